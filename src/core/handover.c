/* How the bus passes between members that are too far apart to share it. docs/bank.md describes it.
 *
 * The members that leave open one switch, and carry on through its body diode. No current can then
 * run between them and their successor, so it may close, and its voltage turns those diodes off. */
#include <math.h>

#include "bank_internal.h"

#define HANDOVER_AFTER_S 3
/* The diodes carry the current until the successor has closed, so it gets only a few cycles. */
#define HANDOVER_CYCLES_MAX 6
/* After one that failed, and while an inverter comes back from a trickle. */
#define HANDOVER_PAUSE SECONDS(20)
/* An inverter stops at a reserve of its own, often 10 or 20 %, and would never empty a member. */
#define LOW_PERCENT 25
#define GAIN_PERCENT 10
/* Below this an inverter may stay at its reserve, though the emptier members are being charged. */
#define RESERVE_PERCENT 15
#define CLEAR_OF_RESERVE_PERCENT 18

#define CATCH_UP_PAUSE MINUTES(5)
#define CATCH_UP_TRY SECONDS(20)
/* Of the laggard's rating: a current that can be measured, and that does a diode no harm. */
#define TRICKLE_SHARE 0.05
#define TRICKLE_TOLERANCE 0.3

static bool waits_for_bank(const struct core *core, unsigned which) {
    return core_fresh(core) && (core_switch(core, which)->wait == WAIT_BANK ||
                                (which == CHARGE && core->member.apart &&
                                 core_switch(core, CHARGE)->wait == WAIT_SHED));
}

/* The discharge goes to a higher voltage, and the charge to a lower one. */
static bool succeeds(const struct core *next, const struct core *core, unsigned direction) {
    return direction == DISCHARGE ? next->readings.stack_v > core->readings.stack_v
                                  : next->readings.stack_v < core->readings.stack_v;
}

/* A member that is welded or cannot be read would stay on the bus, and keep a successor off it. */
static bool all_can_leave(const struct bank *bank) {
    for (size_t i = 0; i < bank->count; i++) {
        enum member_state state = member_state(bank->members[i]);

        if (state == MEMBER_WELDED || state == MEMBER_UNKNOWN)
            return false;
    }
    return true;
}

static void begin_handover(struct bank *bank, const struct core *successor, unsigned direction,
                           usec_t now) {
    for (size_t i = 0; i < bank->count; i++) {
        struct core *core = bank->members[i];

        if (core == successor || !member_paths(core) || !succeeds(successor, core, direction))
            continue;
        core->member.handing_over = direction;
        core->member.apart = false;
        core->member.shed |= opposite(direction);
        core->member.shed_at = now;
    }
}

static bool is_relieved(const struct bank *bank, const struct core *core) {
    unsigned direction = core->member.handing_over;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *other = bank->members[i];

        if (!other->member.handing_over && core_switch(other, direction)->state == SWITCH_CLOSED &&
            succeeds(other, core, direction))
            return true;
    }
    return false;
}

static usec_t longest_period(const struct bank *bank) {
    usec_t longest = 0;

    for (size_t i = 0; i < bank->count; i++)
        longest = usec_max(longest, MSEC(bank->members[i]->settings->period_ms));
    return longest;
}

/* It ends with both switches open, and the member then waits like any other. */
static void follow_handover(struct bank *bank, struct core *core, usec_t now) {
    struct member *member = &core->member;
    usec_t patience = SECONDS(1) + HANDOVER_CYCLES_MAX * longest_period(bank);

    if (member->shed != BOTH && is_relieved(bank, core)) {
        member->shed = BOTH;
        member->shed_at = now;
    }
    if (member_paths(core) && now - member->shed_at <= patience)
        return;
    if (member_paths(core) || member->handing_over == CHARGE)
        bank->handover_not_before = now + HANDOVER_PAUSE;
    member->handing_over = member->shed = 0;
}

/* Those that carry the load now, or would at once if the others failed. */
struct feeders {
    unsigned count;
    double fullest_percent;
    bool all_spent, feed_host;
};

static struct feeders find_feeders(const struct bank *bank) {
    struct feeders feeders = {.all_spent = true};

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        if (!member_takes_part(core, DISCHARGE))
            continue;
        feeders.count++;
        feeders.fullest_percent = fmax(feeders.fullest_percent, core->estimate.soc_percent);
        feeders.all_spent &= member_is_spent(core, DISCHARGE);
        feeders.feed_host |= core->settings->load.feeds_host;
    }
    return feeders;
}

static const struct core *find_fullest_waiting(const struct bank *bank) {
    const struct core *best = NULL;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        if (waits_for_bank(core, DISCHARGE) && member_is_fit(core, DISCHARGE) &&
            (!best || succeeds(core, best, DISCHARGE)))
            best = core;
    }
    return best;
}

static bool should_take_load(const struct bank *bank, const struct core *core, usec_t now) {
    const struct feeders feeders = find_feeders(bank);
    bool fuller = core->estimate.soc_percent > feeders.fullest_percent + GAIN_PERCENT;

    /* A charge brings the others up to it, though a weak one may pause. */
    if (bank->flow == CHARGE ||
        (!bank->flow && !feeders.all_spent && now < bank->catch_up_not_before))
        return fuller && bank->report.soc_percent < RESERVE_PERCENT && !core->limits.full;
    if (feeders.all_spent)
        return true;
    if (-bank->report.current_a >= SPENT_SHARE * limits_own_a(core, DISCHARGE))
        return false;
    /* From above the bus it cannot back a lone feeder, but that one can back it from below. */
    return (fuller && feeders.fullest_percent < LOW_PERCENT) ||
           (feeders.count == 1 && feeders.feed_host && bank->flow == DISCHARGE);
}

static bool hand_load_over(struct bank *bank, usec_t now) {
    const struct core *successor = find_fullest_waiting(bank);
    bool due = successor && all_can_leave(bank) && should_take_load(bank, successor, now);

    if (!debounce(&bank->handover_due, due, HANDOVER_AFTER_S, now) || !due)
        return false;
    bank->handover_due.samples = 0;
    begin_handover(bank, successor, DISCHARGE, now);
    return true;
}

static double trickle_a(const struct core *laggard) {
    return TRICKLE_SHARE * rating_a(laggard->settings, CHARGE);
}

static struct core *find_laggard(const struct bank *bank) {
    struct core *lowest = NULL;

    for (size_t i = 0; i < bank->count; i++) {
        struct core *core = bank->members[i];

        if (waits_for_bank(core, CHARGE) && limits_own_a(core, CHARGE) > 2 * trickle_a(core) &&
            arbiter_gap_v(core, CHARGE) > 0 && (!lowest || succeeds(core, lowest, CHARGE)))
            lowest = core;
    }
    return lowest;
}

/* A gap of about a body diode needs no handover. The others open their charge switches, and still
 * back the load. */
static bool is_within_a_diode(const struct core *laggard) {
    return arbiter_gap_v(laggard, CHARGE) < DIODE_V + laggard->settings->bank.window_v;
}

static void yield(struct bank *bank, usec_t now) {
    for (size_t i = 0; i < bank->count; i++)
        if (bank->members[i]->decision.close == BOTH)
            member_set_apart(bank->members[i], now + CATCH_UP_TRY);
}

static double pooled_percent(const struct bank *bank, const struct core *laggard) {
    double sum = 0, capacity_ah = 0;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        if (core != laggard && !member_is_online(core) && !waits_for_bank(core, CHARGE))
            continue;
        sum += core->estimate.soc_percent * core->settings->capacity_ah;
        capacity_ah += core->settings->capacity_ah;
    }
    return sum / capacity_ah;
}

/* Alone on the bus, it must be able to carry the load when a cloud comes. */
static bool may_take_charge(const struct bank *bank, const struct core *laggard) {
    return !((faults_block(laggard->faults) | ordered_open(laggard)) & DISCHARGE) &&
           !member_is_spent(laggard, DISCHARGE) && all_can_leave(bank) &&
           (pooled_percent(bank, laggard) >= CLEAR_OF_RESERVE_PERCENT ||
            find_feeders(bank).fullest_percent < laggard->estimate.soc_percent + GAIN_PERCENT);
}

/* It can give and take as much as those that it would replace, so no inverter is the worse for it.
 */
static bool is_as_strong(const struct bank *bank, const struct core *laggard) {
    double rated_a = 0;

    for (size_t i = 0; i < bank->count; i++)
        if (bank->members[i]->decision.close == BOTH)
            rated_a += rating_a(bank->members[i]->settings, DISCHARGE);
    return rating_a(laggard->settings, DISCHARGE) >= rated_a &&
           bank->report.current_a < rating_a(laggard->settings, CHARGE);
}

/* A charge would carry the others ever further from a member that waits below them. */
static void help_laggard(struct bank *bank, usec_t now) {
    struct core *laggard = bank->flow == CHARGE ? find_laggard(bank) : NULL;
    double current_a = bank->report.current_a;

    if (!laggard || now < bank->catch_up_not_before)
        return;
    if (is_within_a_diode(laggard) && current_a < limits_own_a(laggard, CHARGE)) {
        yield(bank, now);
    } else if (current_a > 2 * trickle_a(laggard) &&
               (is_within_a_diode(laggard) || may_take_charge(bank, laggard))) {
        laggard->member.invited = true;
        laggard->member.invited_at = now;
    } else {
        return;
    }
    bank->catch_up_not_before = now + CATCH_UP_PAUSE;
}

/* The bank first asks for a trickle. That spares the diodes, and shows that the inverter follows
 * the limits: one that does not could overload a weaker laggard. */
static void follow_invitation(struct bank *bank, struct core *laggard, usec_t now) {
    bool trickles = fabs(bank->report.current_a / trickle_a(laggard) - 1) < TRICKLE_TOLERANCE;
    bool ignored = now - laggard->member.invited_at > CATCH_UP_TRY / 2 && bank->flow == CHARGE;
    bool ready = (trickles || (ignored && is_as_strong(bank, laggard))) &&
                 core_switch(laggard, DISCHARGE)->state == SWITCH_CLOSED;

    if (!waits_for_bank(laggard, CHARGE) || now - laggard->member.invited_at > CATCH_UP_TRY) {
        laggard->member.invited = false;
        bank->handover_due.samples = 0;
    } else if (debounce(&bank->handover_due, ready, HANDOVER_AFTER_S, now)) {
        bank->handover_due.samples = 0;
        if (!is_within_a_diode(laggard) && may_take_charge(bank, laggard))
            begin_handover(bank, laggard, CHARGE, now);
        else
            yield(bank, now);
    }
}

void handover_update(struct bank *bank, usec_t now) {
    struct core *invited = NULL;
    bool under_way = false;

    for (size_t i = 0; i < bank->count; i++) {
        struct core *core = bank->members[i];

        under_way |= core->member.handing_over != 0;
        if (core->member.invited)
            invited = core;
        if (core->member.handing_over)
            follow_handover(bank, core, now);
    }
    if (under_way)
        return;
    if (invited)
        follow_invitation(bank, invited, now);
    else if (now >= bank->handover_not_before && !hand_load_over(bank, now))
        help_laggard(bank, now);
}

double handover_charge_limit_a(const struct bank *bank) {
    for (size_t i = 0; i < bank->count; i++)
        if (bank->members[i]->member.invited)
            return trickle_a(bank->members[i]);
    return INFINITY;
}
