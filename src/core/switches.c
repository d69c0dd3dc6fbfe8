/* Which switches may be closed. */
#include <math.h>

#include "internal.h"

/* A spared switch that had to open stays open this long, so a dithering current cannot rattle it.
 */
#define DIODE_HOLD_OFF SECONDS(5)
/* At a start every member waits a moment for the others, which is no cause to warn. */
#define BANK_WARNING_S 2

static struct diode *diode_of(struct core *core, unsigned which) {
    return &core->diodes[which == CHARGE ? 0 : 1];
}

static void diode_stop(struct core *core, unsigned which, usec_t now) {
    struct diode *diode = diode_of(core, which);

    diode->conducting = false;
    diode->onset.samples = 0;
    if (core->decision.spared & which)
        diode->not_before = now + DIODE_HOLD_OFF;
}

/* The chip's comparator sees the current turn round before any sample does. */
void diodes_stop(struct core *core, usec_t now) {
    if (core->status.flow)
        diode_stop(core, core->status.flow, now);
}

/* A switch's body diode carries the current that the switch is not there to stop. */
void diodes_update(struct core *core, usec_t now) {
    for (unsigned which = CHARGE; which <= DISCHARGE; which++) {
        struct diode *diode = diode_of(core, which);
        double threshold_a = core->settings->body_diode_a / (diode->conducting ? 2 : 1);

        if (!(current_toward(core, opposite(which)) > threshold_a) || core->status.flow == which)
            diode_stop(core, which, now);
        else if ((debounce(&diode->onset, true, 0, now) || (core->status.closed & which)) &&
                 now >= diode->not_before)
            diode->conducting = true;
    }
}

static bool wires_sound(const struct core *core) {
    return core->wires.failures == 0 &&
           (core->wires.checked_at != USEC_NEVER || isnan(core->settings->wire_check_s));
}

/* Doubt keeps an open switch open, but only a fault or an order opens a closed one. */
void switches_decide(struct core *core) {
    const struct afe_status *status = &core->status;
    struct decision *decision = &core->decision;
    bool trusted = fresh(core) && status->armed && wires_sound(core);
    unsigned blocked = held_safe(core) ? BOTH : faults_block(core->faults) | core->orders.disabled;
    unsigned doubtful = trusted ? faults_block(decision->alarms) : BOTH;
    unsigned on = status->standby ? BOTH : status->closed | status->closing;

    if (core->decided)
        on &= decision->close;
    unsigned waiting = trusted ? bank_withholds(core, on) & ~(on | blocked | doubtful) : 0;
    decision->close = BOTH & ~blocked & (on | ~(doubtful | waiting));

    decision->spared = 0;
    for (unsigned which = CHARGE; which <= DISCHARGE; which++)
        if (decision->close == opposite(which) && diode_of(core, which)->conducting &&
            (trusted || (on & which)))
            decision->spared = which;
    decision->close |= decision->spared;
    core->decided = true;
    core_warn(core, FAULT_BANK_WINDOW,
              debounce(&core->bank_wait, waiting, BANK_WARNING_S, core->readings.time)
                  ? "the pack waits for the bank's voltage to come within window_v of its own"
                  : NULL);
}
