/* Whether the load is on the mains or on the pack. A line or a charger chip can say that the mains
 * has gone. Only the current can say that the supply is really carrying the load. A storage
 * pack carries it by design, so its current is no evidence. */
#include <math.h>

#include "internal.h"

#define HUNGRY_PERCENT 50
/* Pulses that lie further apart than this are separate drains. */
#define DRAIN_MEMORY_S 60
/* A pack that refuses charge gets nothing back after a surge. This many in a row are no outage. */
#define SURGES_ALLOWED 3
#define SURGE_MARGIN_S 1
/* Only a source can hold the terminals this far above the stack. */
#define FED_ABOVE_V 0.3
#define LOW_BELOW_V 1.5
/* A load that stops this far below the stack leaves terminals that every chip sees as low. */
#define SURELY_LOW_BELOW_V 5
/* For a chip to see that the terminals have fallen. */
#define FALL_SEEN_S 1

const char *mains_name(enum mains mains) {
    static const char *const names[] = {
        [MAINS_UNKNOWN] = "unknown", [MAINS_ONLINE] = "online", [MAINS_OFFLINE] = "offline"};

    return names[mains];
}

bool would_be_charged(double soc_percent, double charge_limit_a) {
    return soc_percent < HUNGRY_PERCENT && charge_limit_a > 0;
}

bool terminals_are_fed(const struct core *core) {
    return !core->bank && core->readings.terminal_v > core->readings.stack_v + FED_ABOVE_V &&
           core->status.closed != BOTH;
}

static void follow_drain(struct drain *drain, const struct mains_evidence *seen, usec_t now) {
    double fade = fmax(0, 1 - seen->elapsed_s / DRAIN_MEMORY_S);

    if (!seen->connected)
        drain->active = false; /* what flows now says nothing of the load */
    else if (!drain->active && seen->flow == DISCHARGE)
        *drain =
            (struct drain){.active = true, .began_at = now, .last_at = now, .steady_since = now};
    if (!drain->active)
        return;

    /* A discharge on both sides of a gap in the readings has not paused. */
    bool paused = seen->flow != DISCHARGE || drain->steady_since == USEC_NEVER;
    double pause_s = paused ? usec_to_s(now - drain->last_at) - seen->elapsed_s : 0;

    drain->drawn_as *= fade;
    drain->pause_s *= fade;
    if (seen->flow && !isnan(seen->current_a)) {
        drain->drawn_as -= seen->current_a * seen->elapsed_s;
        drain->net_as -= seen->current_a * seen->elapsed_s;
    }
    drain->steady_since = seen->flow == DISCHARGE ? usec_min(drain->steady_since, now) : USEC_NEVER;
    if (seen->flow == DISCHARGE) {
        drain->pause_s = fmax(drain->pause_s, pause_s);
        drain->last_at = now;
    } else if (drain->drawn_as <= 0 || pause_s > DRAIN_MEMORY_S) {
        drain->active = false;
    }
}

static bool is_outage(const struct drain *drain, const struct mains_evidence *seen, double loss_s,
                      usec_t now) {
    bool surges =
        seen->surge_s > 0 && drain->net_as < SURGES_ALLOWED * seen->surge_a * seen->surge_s;

    if (!drain->active)
        return false;
    if (surges)
        return usec_to_s(now - drain->steady_since) >= fmax(loss_s, seen->surge_s + SURGE_MARGIN_S);
    return usec_to_s(now - drain->began_at) >= loss_s;
}

/* A supply that is too weak for a pulsing load charges between the pulses, and is not back. */
static bool is_between_pulses(const struct drain *drain, usec_t now) {
    return drain->active && usec_to_s(now - drain->last_at) < 2 * drain->pause_s;
}

/* A pack that has cut its load off is idle too, and so is one whose load has halted on a low
 * battery. Neither says anything of the mains, unless a line says that it is there. */
void mains_watch(struct mains_watch *watch, const struct mains_evidence *seen, double loss_s,
                 usec_t now) {
    struct drain *drain = &watch->drain;
    bool unneeded = seen->flow == 0 && seen->connected;
    bool halted = seen->hungry && watch->sensed != MAINS_ONLINE;
    bool rested = debounce(&watch->rested, unneeded && !halted, loss_s, now);
    bool charged = debounce(&watch->charged, seen->flow == CHARGE || seen->terminals_fed, 0, now);

    follow_drain(drain, seen, now);
    if (seen->flow == DISCHARGE) {
        if (is_outage(drain, seen, loss_s, now))
            watch->inferred = MAINS_OFFLINE;
    } else if (watch->inferred != MAINS_OFFLINE) {
        if (charged || unneeded)
            watch->inferred = MAINS_ONLINE;
    } else if ((charged || rested) && !is_between_pulses(drain, now)) {
        watch->inferred = MAINS_ONLINE;
        drain->active = false;
    }
}

/* When the mains comes back, its supply gets a new chance to carry the load. */
void mains_sense(struct mains_watch *watch, enum mains sensed) {
    if (sensed == MAINS_ONLINE && watch->sensed == MAINS_OFFLINE)
        *watch = (struct mains_watch){.inferred = MAINS_ONLINE};
    watch->sensed = sensed;
}

static bool supply_has_failed(const struct mains_watch *watch) {
    return watch->sensed == MAINS_ONLINE && watch->inferred == MAINS_OFFLINE;
}

enum mains mains_verdict(const struct mains_watch *watch, bool valid) {
    if (watch->sensed != MAINS_UNKNOWN)
        return supply_has_failed(watch) ? MAINS_OFFLINE : watch->sensed;
    return valid ? watch->inferred : MAINS_UNKNOWN;
}

static bool terminals_are_low(const struct core *core) {
    return core->status.terminals_low ||
           core->readings.terminal_v < core->readings.stack_v - LOW_BELOW_V;
}

/* How long the declared load takes to pull open terminals down. Infinite if it would not. */
static double fall_time_s(const struct core *core) {
    const struct load_settings *load = &core->settings->load;
    double fall_v = core->readings.stack_v - load->start_v;

    if (!(load->standing_a > 0 && fall_v > SURELY_LOW_BELOW_V))
        return INFINITY;
    return FALL_SEEN_S + load->capacitance_mf / 1000 * fall_v / load->standing_a;
}

/* A supply may be set no higher than a full stack, and a chip may have no terminal voltage. Open
 * terminals show a source even then, if they have risen again or should have fallen by now. */
static bool watch_terminals(struct core *core, usec_t now) {
    bool joined = ((core->status.closed | core->status.closing | core->status.bypassed |
                    core->decision.close) &
                   DISCHARGE) ||
                  core->decision.precharge;
    bool low = terminals_are_low(core);
    bool held = debounce(&core->terminals_held, !joined && !low, fall_time_s(core), now);

    core->terminals_fell = !joined && (core->terminals_fell || low);
    return held || (core->terminals_fell && !low) || terminals_are_fed(core);
}

void mains_update(struct core *core, double elapsed_s, usec_t now) {
    bool terminals_fed = watch_terminals(core, now);
    const struct mains_evidence seen = {
        .flow = core->flow,
        .current_a = core->readings.current_a,
        .elapsed_s = elapsed_s,
        .surge_a = core->settings->surge_current_a,
        .surge_s = core->settings->surge_s,
        .connected = (core->status.closed & DISCHARGE) || core->status.standby,
        /* A load that includes this host has not halted. */
        .hungry = would_be_charged(core->estimate.soc_percent, core->limits.charge_a) &&
                  !core->settings->load.feeds_host,
        .terminals_fed = !core->bank && terminals_fed,
    };

    mains_watch(&core->mains, &seen, core->settings->mains_loss_s, now);
    core_warn(core, FAULT_SUPPLY_FAILURE,
              supply_has_failed(&core->mains) && !core->bank && !core->settings->storage
                  ? "the mains is up, but the pack carries the load; check the charger or supply"
                  : NULL);
}

void core_sense_mains(struct core *core, enum mains mains) {
    mains_sense(&core->mains, mains);
}

/* A member of a bank may only be feeding the others. The bank's own verdict is by their sum. */
enum mains core_mains(const struct core *core) {
    if (core->settings->storage || (core->bank && core->mains.sensed != MAINS_UNKNOWN))
        return core->mains.sensed;
    return mains_verdict(&core->mains, core_valid(core));
}
