/* One state machine for each switch. docs/switches.md has the diagram.
 *
 * Doubt keeps an open switch open, but only a fault or an order opens a closed one. */
#include <math.h>

#include "internal.h"

/* At a start every member waits a moment for the others, which is no cause to warn. */
#define BANK_WARNING_S 2

static void enter(struct switch_machine *machine, enum switch_state state, usec_t now) {
    if (state != machine->state)
        machine->since = now;
    machine->state = state;
}

static unsigned reported_on(const struct core *core) {
    return core->status.standby ? BOTH : core->status.closed | core->status.closing;
}

/* A switch that the chip has closed without our order is not counted: that is no permission. */
static bool is_on(const struct core *core, unsigned which) {
    return switch_is_commanded(core_switch(core, which)->state) && (reported_on(core) & which);
}

static bool is_blocked(const struct core *core, unsigned which) {
    return (ordered_open(core) & which) || faults_that_open(core, which);
}

/* Taking the order back would keep the chip from bringing the host's power back by itself. */
static bool chip_holds_host(const struct core *core, unsigned which) {
    return core->settings->load.feeds_host && (core->status.held_open & which & DISCHARGE);
}

void core_doubt_off(struct core *core, enum off_trust trust) {
    core->off_trust = trust;
}

/* The chip has kept the last order that it was given, which the disk may have missed. */
static void settle_restored_off(struct core *core) {
    bool may_be_loaded = !core_valid(core) || core->flow == DISCHARGE;

    if ((reported_on(core) & DISCHARGE) &&
        (core->off_trust == OFF_UNLESS_CLOSED ||
         (core->off_trust == OFF_UNLESS_LOADED && may_be_loaded))) {
        core->orders.disabled &= CHARGE;
        core->orders.paused = false;
        core->orders.mode = MODE_ACTIVE;
    }
    core->off_trust = OFF_CERTAIN;
}

void switches_adopt(struct core *core, usec_t now) {
    if (switches_known(core))
        return;
    settle_restored_off(core);
    for (unsigned which = CHARGE; which <= DISCHARGE; which++)
        enter(machine_of(core, which),
              reported_on(core) & which      ? SWITCH_CLOSED
              : chip_holds_host(core, which) ? SWITCH_HELD_OPEN
                                             : SWITCH_WAITING,
              now);
}

static enum switch_wait doubt_about_pack(const struct core *core) {
    bool unchecked = core->wires.checked_at == USEC_NEVER && !isnan(core->settings->wire_check_s);

    if (!core_fresh(core))
        return WAIT_READINGS;
    if (!core->status.armed)
        return WAIT_CHIP;
    return unchecked || core->wires.failures > 0 ? WAIT_WIRES : WAIT_NONE;
}

static enum switch_wait reason_to_wait(const struct core *core, unsigned which) {
    enum switch_wait doubt = doubt_about_pack(core);
    fault_set alarms = core->decision.alarms;

    if (which == DISCHARGE)
        alarms &= ~core->settings->left_to_chip;
    if (doubt)
        return doubt;
    if (faults_block(alarms) & which)
        return WAIT_ALARM;
    return core->member.grant.withheld & which ? WAIT_BANK : WAIT_NONE;
}

static bool is_welded(const struct core *core, unsigned which) {
    return (core->faults & FAULT_BIT(FAULT_SWITCH_FAILURE)) &&
           (core_switch(core, which)->state == SWITCH_WELDED || (leaking_switches(core) & which));
}

static enum switch_state when_blocked(const struct core *core, unsigned which, usec_t now) {
    bool feeds_host = which == DISCHARGE && is_on(core, which) &&
                      core_switch(core, which)->state != SWITCH_SPARING_DIODE;

    if (feeds_host && host_awaits_save(core, now))
        return SWITCH_OPENING;
    return is_welded(core, which) ? SWITCH_WELDED : SWITCH_OPEN;
}

static enum switch_state next_state(struct core *core, unsigned which, usec_t now) {
    struct switch_machine *machine = machine_of(core, which);
    bool bare = core->settings->bare;

    machine->wait = WAIT_NONE;
    if (bare && which == DISCHARGE)
        return SWITCH_CLOSED; /* there is none, so nothing can open it */
    if (is_blocked(core, which))
        return when_blocked(core, which, now);
    if (core->bank && (core->member.shed & which)) {
        machine->wait = WAIT_SHED;
        return SWITCH_WAITING;
    }
    if (is_on(core, which))
        return core->status.closing & which ? SWITCH_CLOSING : SWITCH_CLOSED;
    if (switch_is_commanded(machine->state) && chip_holds_host(core, which) &&
        machine->state != SWITCH_CLOSING)
        return SWITCH_HELD_OPEN;

    machine->wait = reason_to_wait(core, which);
    if (machine->wait)
        return SWITCH_WAITING;
    if (bare)
        return SWITCH_CLOSED; /* the charger may charge */

    switch (machine->state) {
    case SWITCH_PRECHARGING:
        return closing_follow_precharge(core, now);
    case SWITCH_CLOSING:
        return closing_follow_command(core, which, now);
    case SWITCH_CLOSED:
    case SWITCH_HELD_OPEN:
        return core->status.held_open & which ? SWITCH_HELD_OPEN : closing_begin(core, which, now);
    default:
        return closing_begin(core, which, now);
    }
}

/* The current flows whether this switch is closed or not, so doubt about the wires, which can last
 * for minutes, is no reason to leave it in the diode. */
static bool may_close_to_spare(const struct core *core) {
    return core_fresh(core) && core->status.armed;
}

/* A switch that would stay open closes for as long as its diode carries the other one's current. */
static bool spares_diode(const struct core *core, unsigned which, enum switch_state next,
                         enum switch_state other) {
    return (next == SWITCH_OPEN || next == SWITCH_WAITING) && switch_is_commanded(other) &&
           !core->settings->bare && !(core->bank && core->member.handing_over) &&
           core_switch(core, which)->diode.conducting &&
           (may_close_to_spare(core) || is_on(core, which));
}

/* Outside a closing of ours, the chip is left set up for one of its own. */
static bool ramps(const struct core *core, unsigned which) {
    const struct switch_machine *machine = core_switch(core, which);

    if (machine->state == SWITCH_CLOSING)
        return machine->method == CLOSE_BY_RAMP;
    if (machine->state == SWITCH_SPARING_DIODE && !(core->status.closed & which))
        return false;
    return core->settings->closing.ramps_alone & which;
}

static void write_decision(struct core *core) {
    const struct switch_machine *discharge = core_switch(core, DISCHARGE);
    struct decision *decision = &core->decision;

    decision->close = decision->ramp = 0;
    for (unsigned which = CHARGE; which <= DISCHARGE; which++) {
        decision->close |= switch_is_commanded(core_switch(core, which)->state) ? which : 0;
        decision->ramp |= ramps(core, which) ? which : 0;
    }
    decision->spared = switches_in(core, SWITCH_SPARING_DIODE);
    decision->precharge =
        (discharge->state == SWITCH_PRECHARGING || discharge->state == SWITCH_CLOSING) &&
        discharge->method == CLOSE_AFTER_PRECHARGE;
}

void switches_decide(struct core *core, usec_t now) {
    unsigned on = (is_on(core, CHARGE) ? CHARGE : 0) | (is_on(core, DISCHARGE) ? DISCHARGE : 0);
    unsigned blocked =
        (is_blocked(core, CHARGE) ? CHARGE : 0) | (is_blocked(core, DISCHARGE) ? DISCHARGE : 0);

    if (!doubt_about_pack(core))
        core->member.grant = bank_grant(core, on, blocked);
    closing_count_heat(core, now);
    host_update(core, now);

    enum switch_state charge = next_state(core, CHARGE, now);
    enum switch_state discharge = next_state(core, DISCHARGE, now);

    if (spares_diode(core, CHARGE, charge, discharge))
        charge = SWITCH_SPARING_DIODE;
    else if (spares_diode(core, DISCHARGE, discharge, charge))
        discharge = SWITCH_SPARING_DIODE;
    enter(machine_of(core, CHARGE), charge, now);
    enter(machine_of(core, DISCHARGE), discharge, now);
    write_decision(core);

    bool waits_for_bank = core_switch(core, CHARGE)->wait == WAIT_BANK ||
                          core_switch(core, DISCHARGE)->wait == WAIT_BANK;
    core_warn(core, FAULT_BANK_WINDOW,
              debounce(&core->member.waiting, waits_for_bank, BANK_WARNING_S, now)
                  ? "the pack waits for the bank's voltage to come near its own"
                  : NULL);
}

unsigned switches_usable(const struct core *core) {
    return core->decision.close & ~core->decision.spared & ~faults_block(core->faults) &
           ~ordered_open(core);
}
