/* Which members stand aside, so that the rest of the bank can do more. docs/bank.md describes it.
 */
#include <math.h>

#include "bank_internal.h"
#include "bmsd/defaults.h"

/* A spent member is fit again above this share of its rating. */
#define FIT_SHARE 0.5
/* An empty member's voltage recovers as soon as it rests, so it must be well clear to come back. */
#define RECOVERED_SHARE 0.9
/* It holds the others back if they could do this many times as much without it. */
#define HELD_BACK_FACTOR 2
#define OVERDRIVEN_SHARE 0.5
#define SHED_AFTER_S 3
#define SHED_AT_LEAST MINUTES(1)

/* A heater that is broken or too weak holds the others up for no longer. */
#define WARMING_WAIT_S 7200

static double own_share(const struct core *core, unsigned direction) {
    return limits_own_a(core, direction) / rating_a(core->settings, direction);
}

/* A member that is nearly full has a low charge limit, and so has one that is deeply discharged.
 * Both need that charge, so neither is spent. */
bool member_is_spent(const struct core *core, unsigned direction) {
    if (direction == DISCHARGE || core->limits.full)
        return own_share(core, direction) < SPENT_SHARE;
    return limits_derated_a(core, CHARGE) < SPENT_SHARE * rating_a(core->settings, CHARGE) &&
           lowest_cell_v(core).value > core->settings->limits.discharge_v;
}

bool member_is_fit(const struct core *core, unsigned direction) {
    return own_share(core, direction) >= FIT_SHARE;
}

/* How far its first cell has come from the voltage that the limits aim at (0) toward its trip (1).
 */
static double overshoot(const struct core *core, unsigned direction) {
    const struct pack_settings *settings = core->settings;
    double goal_v = direction == CHARGE ? settings->limits.charge_v : settings->limits.discharge_v;

    if (direction == CHARGE)
        return (highest_cell_v(core).value - goal_v) / (first_overvoltage_v(settings) - goal_v);
    return (lowest_cell_v(core).value - goal_v) / (first_undervoltage_v(settings) - goal_v);
}

static bool is_only_one_left(const struct bank *bank, const struct core *core, unsigned direction) {
    for (size_t i = 0; i < bank->count; i++)
        if (bank->members[i] != core && member_takes_part(bank->members[i], direction))
            return false;
    return true;
}

/* No limit stops the current between members, nor an inverter that does not listen. */
static bool is_overdriven(const struct bank *bank, const struct core *core, unsigned direction) {
    return member_takes_part(core, direction) && core->flow != opposite(direction) &&
           overshoot(core, direction) > OVERDRIVEN_SHARE &&
           (direction == CHARGE || !is_only_one_left(bank, core, DISCHARGE));
}

static bool holds_back(const struct bank *bank, const struct core *core, unsigned direction) {
    /* A fault leaves the switch closed for the host's sake, which another member now sees to. */
    if (direction == DISCHARGE && member_only_feeds_host(core))
        return !is_only_one_left(bank, core, DISCHARGE);
    if (!member_takes_part(core, direction) || !member_is_spent(core, direction) ||
        (direction == CHARGE && heater_will_help(core)))
        return false;

    double without_a = shared_limit_a(bank, direction, core);
    /* One behind its body diode holds nothing back yet, but a surge would draw it in. */
    bool lurks = direction == DISCHARGE && core->decision.close != BOTH;

    return without_a > SPENT_SHARE * rating_a(core->settings, direction) &&
           (lurks || without_a > HELD_BACK_FACTOR * shared_limit_a(bank, direction, NULL));
}

static bool may_return(const struct bank *bank, const struct core *core, unsigned direction,
                       usec_t now) {
    bool rested = now - core->member.shed_at >= SHED_AT_LEAST;
    bool refilling = core->flow == opposite(direction) && !member_is_spent(core, direction);

    if (is_only_one_left(bank, core, direction))
        return direction == DISCHARGE || member_is_fit(core, CHARGE) ||
               (rested && overshoot(core, CHARGE) <= 0);
    return rested && (refilling || own_share(core, direction) >=
                                       (direction == CHARGE ? FIT_SHARE : RECOVERED_SHARE));
}

static void shed_or_return(const struct bank *bank, struct core *core, unsigned direction,
                           usec_t now) {
    struct member *member = &core->member;
    struct debounce *holding = &member->holding_back[direction == DISCHARGE];
    bool overdriven = is_overdriven(bank, core, direction);

    if (member->shed & direction) {
        if (may_return(bank, core, direction, now))
            member->shed &= ~direction;
    } else if (debounce(holding, overdriven || holds_back(bank, core, direction),
                        overdriven ? 0 : SHED_AFTER_S, now)) {
        holding->samples = 0;
        member->shed |= direction;
        member->shed_at = now;
    }
}

void member_set_apart(struct core *core, usec_t until) {
    core->member.apart = true;
    core->member.apart_until = until;
    core->member.shed |= CHARGE;
}

static bool is_overcharged_beside(const struct bank *bank, const struct core *core) {
    for (size_t i = 0; i < bank->count; i++) {
        const struct core *other = bank->members[i];

        if (other->readings.current_a > rating_a(other->settings, CHARGE) &&
            other->readings.stack_v < core->readings.stack_v)
            return true;
    }
    return false;
}

/* A charge switch that the arbiter withholds may have to close for its diode's sake. It is shed, so
 * that it opens again when that current ends. */
static void follow_apart(const struct bank *bank, struct core *core, usec_t now) {
    struct member *member = &core->member;
    bool feeds = core->decision.close & DISCHARGE;

    if (!member->apart) {
        if (feeds && core_switch(core, CHARGE)->wait == WAIT_BANK && !arbiter_admits(core))
            member_set_apart(core, now);
    } else if (!feeds || is_overcharged_beside(bank, core) ||
               (now >= member->apart_until && arbiter_admits(core))) {
        member->apart = false;
        member->shed &= DISCHARGE;
    }
}

void shedding_update(struct bank *bank, usec_t now) {
    for (size_t i = 0; i < bank->count; i++) {
        struct core *core = bank->members[i];

        if (core->member.handing_over || !core_fresh(core))
            continue;
        follow_apart(bank, core, now);
        if (!core->member.apart)
            shed_or_return(bank, core, CHARGE, now);
        shed_or_return(bank, core, DISCHARGE, now);
    }
}

/* A member that took charge while another was still being warmed would rise out of that one's
 * reach, and leave it out for the rest of the day. */
bool shedding_awaits_heater(const struct bank *bank) {
    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        if (core->decision.heat && core->heater.heated_s < WARMING_WAIT_S &&
            (core->status.closed & BOTH) == DISCHARGE &&
            core->readings.stack_v >
                bank->report.voltage_v - DIODE_V - core->settings->bank.window_v)
            return true;
    }
    return false;
}
