/* The life of a protection: warning, trip, release and latch. It is the same for every row. */
#include <math.h>
#include <string.h>

#include "internal.h"

/* Samples come a little early or late. That must not cost a delay a whole period. */
#define JITTER_S 0.04
/* After this long without its fault, a protection's recoveries no longer count as in a row. */
#define CALM_TIME MINUTES(10)
/* Unlimited retries are still limited in rate. Past this many in a row, each waits SLOW_RETRY_TIME.
 */
#define QUICK_RECOVERIES 10
#define SLOW_RETRY_TIME SECONDS(30)

bool debounce(struct debounce *state, bool holds, double delay_s, usec_t now) {
    if (!holds) {
        state->samples = 0;
        return false;
    }
    if (state->samples == 0) {
        *state = (struct debounce){1, now};
        return false;
    }
    return usec_to_s(now - state->since) + JITTER_S >= delay_s;
}

bool guard_is_past(enum fault fault, double value, double level) {
    const struct fault_info *info = fault_info(fault);

    return info->quantity == QUANTITY_NONE ? value > 0 : info->sense * (value - level) > 0;
}

static void publish(struct core *core, enum fault fault) {
    const struct guard *guard = &core->guards[fault];
    fault_set bit = FAULT_BIT(fault);
    bool alarm = guard->active || guard->trip_change.samples > 0;

    core->faults = (core->faults & ~bit) | (guard->active ? bit : 0);
    core->latched = (core->latched & ~bit) | (guard->latched ? bit : 0);
    core->warnings = (core->warnings & ~bit) | (guard->warning ? bit : 0);
    core->decision.alarms = (core->decision.alarms & ~bit) | (alarm ? bit : 0);
}

static void tell(struct core *core, struct event event, const struct observation *seen) {
    event.index = seen->index;
    event.value =
        fault_info(event.fault)->quantity == QUANTITY_NONE || seen->absent ? NAN : seen->value;
    snprintf(event.detail, sizeof(event.detail), "%s", seen->detail);
    if (core->event_count < EVENTS_MAX)
        core->events[core->event_count++] = event;
}

static void trip(struct core *core, struct event event, const struct observation *seen,
                 usec_t now) {
    enum fault fault = event.fault;
    const struct protection *protection = &core->settings->protections[fault];
    struct guard *guard = &core->guards[fault];

    guard->active = true;
    guard->latched =
        protection->recovery == RECOVERY_MANUAL || guard->recoveries >= protection->retries;
    guard->doubtful = fault == FAULT_CELL_DEAD && !isnan(core->settings->wire_check_s);
    /* review_dead_cell() latches it after all, if the cell is as low on sound wires. */
    if (guard->doubtful && (core->faults & FAULT_BIT(FAULT_OPEN_WIRE)))
        guard->latched = false;
    guard->raised_at = now;
    guard->trip_change.samples = guard->unheeded.samples = 0;
    event.raised = true;
    tell(core, event, seen);
    publish(core, fault);
}

void guard_trip(struct core *core, enum fault fault, const char *detail, usec_t now) {
    struct observation seen = {NAN};

    snprintf(seen.detail, sizeof(seen.detail), "%s", detail);
    trip(core, (struct event){fault, .threshold = NAN}, &seen, now);
}

static void release(struct core *core, enum fault fault, const struct observation *seen,
                    usec_t now) {
    struct guard *guard = &core->guards[fault];

    guard->active = guard->latched = guard->doubtful = false;
    guard->cleared_at = now;
    guard->trip_change.samples = 0;
    tell(core, (struct event){fault, .threshold = core->settings->protections[fault].release},
         seen);
}

static double warning_hysteresis(enum quantity quantity, double level) {
    switch (quantity) {
    case QUANTITY_VOLTAGE:
        return 0.005 + 0.002 * level;
    case QUANTITY_CURRENT:
        return 0.05 * level;
    default:
        return 1;
    }
}

/* A condition has no lesser level, so it warns while it waits out its delay. */
static void update_warning(struct core *core, enum fault fault, const struct observation *seen,
                           usec_t now) {
    const struct protection *protection = &core->settings->protections[fault];
    const struct fault_info *info = fault_info(fault);
    struct guard *guard = &core->guards[fault];
    bool condition = info->quantity == QUANTITY_NONE;
    double level = protection->warn;

    if (guard->warning)
        level -= info->sense * warning_hysteresis(info->quantity, level);
    bool due = guard_is_past(fault, seen->value, level) && !(condition && protection->delay_s == 0);

    if (!debounce(&guard->warn_change, due != guard->warning, condition ? 0 : protection->delay_s,
                  now))
        return;
    guard->warning = due;
    guard->warn_change.samples = 0;
    tell(core, (struct event){fault, .raised = due, .warning = true, .threshold = protection->warn},
         seen);
}

static bool has_waited(const struct core *core, enum fault fault, usec_t now) {
    const struct guard *guard = &core->guards[fault];
    const struct fault_info *info = fault_info(fault);
    bool chatters = guard->recoveries >= QUICK_RECOVERIES && info->blocks;

    if (core->status.persisting & FAULT_BIT(fault))
        return false;
    /* A load that could not be started has been started by something else. */
    if (info->class == CLASS_START && info->blocks == DISCHARGE && terminals_are_live(core))
        return true;
    return usec_to_s(now - guard->raised_at) >= core->settings->protections[fault].retry_s &&
           (!chatters || now - guard->raised_at >= SLOW_RETRY_TIME);
}

static void update_trip(struct core *core, enum fault fault, const struct observation *seen,
                        usec_t now) {
    const struct protection *protection = &core->settings->protections[fault];
    struct guard *guard = &core->guards[fault];
    bool changing = guard->active ? !guard_is_past(fault, seen->value, protection->release)
                                  : guard_is_past(fault, seen->value, protection->trip);

    if (!guard->active && now - guard->cleared_at >= CALM_TIME)
        guard->recoveries = 0;
    if (!debounce(&guard->trip_change, changing, protection->delay_s, now))
        return;

    if (!guard->active) {
        trip(core, (struct event){fault, .threshold = protection->trip}, seen, now);
    } else if (!guard->latched && has_waited(core, fault, now)) {
        guard->recoveries++;
        release(core, fault, seen, now);
    }
}

/* A cell beside an open wire can read as dead, and that is no damage. So its latch is in doubt
 * until the wires have been checked, and it latches again if it still reads dead on sound ones. */
static void review_dead_cell(struct core *core) {
    const struct protection *protection = &core->settings->protections[FAULT_CELL_DEAD];
    struct guard *dead = &core->guards[FAULT_CELL_DEAD];

    if (!dead->doubtful || !core->status.wires_checked)
        return;
    if (core->wires.failures > 0) {
        dead->latched = false;
    } else if (core_fresh(core)) {
        bool still_dead =
            guard_is_past(FAULT_CELL_DEAD, lowest_cell_v(core).value, protection->trip);

        dead->latched |= still_dead && protection->recovery == RECOVERY_MANUAL;
        dead->doubtful = false;
    }
    publish(core, FAULT_CELL_DEAD);
}

void guards_update(struct core *core, usec_t now) {
    usec_t unseen = core_fresh(core) ? 0 : now - core->guarded_at;

    core->guarded_at = now;
    review_dead_cell(core);
    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        struct observation seen = fault_observe(core, fault);

        /* A lost sample only pauses a delay. If it ended it, a bad bus could hold a trip off for
         * ever; if it counted, two glitches around an outage would make one. */
        if (isnan(seen.value)) {
            core->guards[fault].warn_change.since += unseen;
            core->guards[fault].trip_change.since += unseen;
            continue;
        }
        update_warning(core, fault, &seen, now);
        update_trip(core, fault, &seen, now);
        publish(core, fault);
    }
}

static double backstop_in_force(const struct core *core, enum fault fault, unsigned closed) {
    const struct pack_settings *settings = core->settings;
    double level = settings->protections[fault].hardware;

    if (fault_info(fault)->class == CLASS_OVERCURRENT && settings->one_switch_max_a > 0 &&
        (closed == CHARGE || closed == DISCHARGE))
        return fmin(level, settings->one_switch_max_a);
    return level;
}

void guards_take_chip_trips(struct core *core, unsigned closed_before, usec_t now) {
    for (enum fault fault = 0; core->status.tripped && fault < PROTECTION_COUNT; fault++) {
        if (!(core->status.tripped & FAULT_BIT(fault)) || core->guards[fault].active)
            continue;

        /* The chip is often quicker than the readings, which then say nothing of the cause. */
        struct observation seen = fault_observe(core, fault);
        if (!guard_is_past(fault, seen.value, core->settings->protections[fault].trip)) {
            const char *part = fault_info(fault)->part;
            bool of_cell = part && strcmp(part, "cell") == 0;

            seen = (struct observation){NAN, of_cell ? core->status.tripped_cell : 0};
        }
        if (fault_info(fault)->cause)
            snprintf(seen.detail, sizeof(seen.detail), "%s", fault_info(fault)->cause);

        /* A flag that was left standing is the last trip again, and must not use up a retry. */
        if (core->status.after_gap && core->guards[fault].recoveries > 0)
            core->guards[fault].recoveries--;

        double level =
            backstop_in_force(core, fault, closed_before ? closed_before : core->decision.close);
        if (level < core->settings->protections[fault].hardware)
            snprintf(seen.detail, sizeof(seen.detail),
                     "limit %.4g A, which holds while one switch is open", level);
        /* The chip's narrower window for charging has acted, and this trip is passed as well. */
        if (fault_info(fault)->quantity == QUANTITY_TEMPERATURE && !isnan(seen.value) &&
            !guard_is_past(fault, seen.value, level))
            level = core->settings->protections[fault].trip;
        trip(core, (struct event){fault, .by_chip = true, .threshold = level}, &seen, now);
    }
}

void guards_restore(struct core *core, const struct core_memory *memory, usec_t now) {
    static const struct observation remembered = {NAN, .detail = "latched before the restart"};

    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        const struct protection *protection = &core->settings->protections[fault];
        struct guard *guard = &core->guards[fault];
        /* A failed start harms nothing, so its latch holds only if the pack file asks for one. */
        bool harmless = fault_info(fault)->class == CLASS_START && isnan(protection->retries) &&
                        protection->recovery == RECOVERY_AUTO;

        guard->recoveries = memory->recoveries[fault];
        guard->cleared_at = now;
        if ((memory->latched & FAULT_BIT(fault)) && !harmless) {
            trip(core, (struct event){fault, .threshold = protection->trip}, &remembered, now);
            guard->latched = true;
            guard->doubtful &= !!(memory->standing & FAULT_BIT(fault));
        }
        publish(core, fault);
    }
    core->to_resume = memory->standing & ~memory->latched;
}

/* Between its trip and its release, nothing but this record shows that a fault still stands. The
 * record may be old, so it never opens a switch that is closed. */
void guards_resume(struct core *core, usec_t now) {
    unsigned on = core->status.standby ? BOTH : core->status.closed | core->status.closing;

    for (; core->to_resume; core->to_resume &= core->to_resume - 1) {
        enum fault fault = (enum fault)__builtin_ctzll(core->to_resume);

        if (fault >= PROTECTION_COUNT || (fault_info(fault)->blocks & on))
            continue;
        guard_trip(core, fault, "it stood before the restart", now);
        core->guards[fault].latched = false;
        publish(core, fault);
    }
}

/* A fault of the current ends as soon as its switch is open, and a check of the hardware is soon
 * made again, so only voltages and temperatures need remembering. An open wire is kept too, since
 * it may explain a dead cell that the chip logs meanwhile. */
fault_set guards_standing(const struct core *core) {
    fault_set standing = core->to_resume;

    for (fault_set rest = core->faults; rest; rest &= rest - 1) {
        enum fault fault = (enum fault)__builtin_ctzll(rest);
        enum quantity quantity = fault_info(fault)->quantity;

        if ((quantity == QUANTITY_VOLTAGE || quantity == QUANTITY_TEMPERATURE ||
             fault == FAULT_OPEN_WIRE) &&
            (!core->guards[fault].latched || core->guards[fault].doubtful))
            standing |= FAULT_BIT(fault);
    }
    return standing;
}

void core_succeed(struct core *core, fault_set faults, fault_set warnings) {
    static const struct observation gone = {NAN, .detail = "the pack file describes another pack"};

    for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
        if (faults & ~core->faults & FAULT_BIT(fault))
            tell(core, (struct event){fault, .threshold = NAN}, &gone);
        if (warnings & ~core->warnings & FAULT_BIT(fault))
            tell(core, (struct event){fault, .warning = true, .threshold = NAN}, &gone);
    }
}

static void name_cause(const struct core *core, enum fault fault, const struct observation *seen,
                       char *text, size_t size) {
    const struct fault_info *info = fault_info(fault);
    const char *unit = quantity_unit(info->quantity);

    text_append(text, size, "%s%s persists: ", text[0] ? "; " : "", info->name);
    if (isnan(seen->value)) {
        text_append(text, size, "it cannot be measured now");
        return;
    }
    if (seen->detail[0]) {
        text_append(text, size, "%s", seen->detail);
        return;
    }
    if (seen->index)
        text_append(text, size, "%s %u%s ", info->part, seen->index,
                    info->joint ? info->joint : " at");
    text_append(text, size, "%.4g %s must %s to %.4g %s", seen->value, unit,
                info->sense == TRIP_ABOVE ? "fall" : "rise",
                core->settings->protections[fault].release, unit);
}

int guards_clear(struct core *core, usec_t now, struct error *error) {
    error->text[0] = '\0';
    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        struct observation seen = fault_observe(core, fault);

        if (!core->guards[fault].active)
            continue;
        if (isnan(seen.value) ||
            guard_is_past(fault, seen.value, core->settings->protections[fault].release)) {
            name_cause(core, fault, &seen, error->text, sizeof(error->text));
            continue;
        }
        core->guards[fault].recoveries = 0;
        release(core, fault, &seen, now);
        publish(core, fault);
    }
    return error->text[0] ? -EBUSY : 0;
}

void core_warn(struct core *core, enum fault fault, const char *detail) {
    warn_about(core, fault, 0, detail);
}

void warn_about(struct core *core, enum fault fault, unsigned index, const char *detail) {
    struct observation seen = {NAN, index};

    if (!!(core->warnings & FAULT_BIT(fault)) == !!detail)
        return;
    core->warnings ^= FAULT_BIT(fault);
    snprintf(seen.detail, sizeof(seen.detail), "%s", detail ? detail : "");
    tell(core, (struct event){fault, .raised = detail, .warning = true, .threshold = NAN}, &seen);
}
