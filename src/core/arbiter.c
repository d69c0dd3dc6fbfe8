/* Grants a member's closings onto the bank. docs/bank.md describes it.
 *
 * Nothing but resistance limits the current between two packs. So the arbiter finds what holds the
 * bus, predicts the current that a closing would cause, and withholds it when in doubt. */
#include <math.h>

#include "bank_internal.h"

/* The estimate is of a pulse of ten seconds. Until steps of the current have shown a cell's
 * resistance, only this share of it is relied on in the first instant. */
#define UNMEASURED_INSTANT_SHARE 0.5
/* Members this near in voltage hold the bus together. One further off is behind its diode. */
#define TOGETHER_V 1.0
/* Any member may take this share of its rating while it evens out with the others. */
#define LEAST_ALLOWED_SHARE 0.1
#define STEERING_DELAY SECONDS(10)
#define STEERING_MARGIN 0.8

/* The members that hold the bus against one of a newcomer's switches, seen as one pack. */
struct bus {
    double volts;   /* NaN if none does */
    double siemens; /* INFINITY where only a terminal reading shows it */
    double instant_siemens;
    double current_a; /* into them */
    double allowed_a; /* that they may pass toward or from the newcomer */
};

static bool may_be_welded(const struct core *core) {
    return core->faults & FAULT_BIT(FAULT_SWITCH_FAILURE);
}

unsigned member_paths(const struct core *core) {
    const struct afe_status *status = &core->status;
    unsigned welded = switches_in(core, SWITCH_WELDED);

    if (!switches_known(core) || status->standby || (may_be_welded(core) && !welded))
        return BOTH;
    return status->closed | status->closing | status->bypassed | core->decision.close | welded |
           switches_in(core, SWITCH_PRECHARGING);
}

bool member_only_feeds_host(const struct core *core) {
    return (faults_block(core->faults) & DISCHARGE) &&
           core_switch(core, DISCHARGE)->state == SWITCH_CLOSED;
}

bool member_only_backs(const struct core *core) {
    return core->member.apart && member_paths(core) == DISCHARGE && core->flow != DISCHARGE &&
           arbiter_gap_v(core, CHARGE) > 0;
}

enum member_state member_state(const struct core *core) {
    if (!core->bank)
        return MEMBER_NONE;
    if (may_be_welded(core))
        return MEMBER_WELDED;
    if (member_paths(core) && !core_valid(core))
        return MEMBER_UNKNOWN;
    if (member_paths(core) && !member_only_backs(core))
        return MEMBER_CONNECTED;
    return switches_in(core, SWITCH_WAITING) ? MEMBER_WAITING : MEMBER_ISOLATED;
}

const char *member_state_name(enum member_state state) {
    static const char *const names[] = {
        [MEMBER_NONE] = "",           [MEMBER_ISOLATED] = "isolated",
        [MEMBER_WAITING] = "waiting", [MEMBER_CONNECTED] = "connected",
        [MEMBER_WELDED] = "welded",   [MEMBER_UNKNOWN] = "unknown",
    };

    return names[state];
}

double member_siemens(const struct core *core) {
    double ohms = 0;

    for (unsigned i = 0; i < core->settings->cells; i++)
        ohms += core->estimate.cells[i].present_resistance_ohm;
    return 1 / ohms;
}

/* The wiring and the switches add to this, by how much bmsd cannot tell. */
static double instant_ohm(const struct core *core) {
    const struct cell_filter *cells = core->estimator.cells;
    double ohms = 0;

    for (unsigned i = 0; i < core->settings->cells; i++)
        ohms += isnan(cells[i].resistance.ratio)
                    ? UNMEASURED_INSTANT_SHARE * core->estimate.cells[i].present_resistance_ohm
                    : cells[i].resistance.ratio * cells[i].values[CELL_OHMIC] /
                          core->settings->capacity_ah;
    return ohms;
}

static double allowed_a(const struct core *core, unsigned direction) {
    return fmax(limits_own_a(core, direction),
                LEAST_ALLOWED_SHARE * rating_a(core->settings, direction));
}

static double sign_of(unsigned direction) {
    return direction == CHARGE ? 1 : -1;
}

/* Current comes in through our charge switch from the highest members that can discharge, and goes
 * out through our discharge switch to the lowest that can be charged. */
static struct bus bus_against(const struct core *core, unsigned which) {
    const struct bank *bank = core->bank;
    double sign = sign_of(which), extreme_v = NAN, weighted_v = 0;
    struct bus bus = {0};

    for (unsigned pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < bank->count; i++) {
            const struct core *other = bank->members[i];
            bool behind_diode = which == CHARGE && member_paths(other) == DISCHARGE &&
                                (other->member.apart || faults_blocking(other->faults, CHARGE));
            double volts = other->readings.stack_v - (behind_diode ? DIODE_V : 0);

            if (other == core || !core_valid(other) || !(member_paths(other) & opposite(which)))
                continue;
            if (pass == 0) {
                extreme_v = sign * fmax(sign * extreme_v, sign * volts);
            } else if (member_paths(other) == BOTH || fabs(volts - extreme_v) < TOGETHER_V) {
                bus.siemens += member_siemens(other);
                bus.instant_siemens += 1 / instant_ohm(other);
                weighted_v += member_siemens(other) * volts;
                bus.current_a += other->readings.current_a;
                bus.allowed_a += allowed_a(other, opposite(which));
            }
        }
    bus.volts = weighted_v / bus.siemens;
    return bus;
}

/* How far the bus would stand from this member with no load on it, toward `which`. */
static double resting_gap_v(const struct core *core, const struct bus *bus, unsigned which) {
    return sign_of(which) * (bus->volts - bus->current_a / bus->siemens - core->readings.stack_v);
}

static double loop_ohm(const struct core *core, const struct bus *bus) {
    return 1 / member_siemens(core) + 1 / bus->siemens;
}

static double evening_out_a(const struct core *core, const struct bus *bus, unsigned which) {
    return resting_gap_v(core, bus, which) / (instant_ohm(core) + 1 / bus->instant_siemens);
}

double arbiter_gap_v(const struct core *core, unsigned which) {
    const struct bus bus = bus_against(core, which);

    return resting_gap_v(core, &bus, which);
}

/* The newcomer evens out with the others, and takes its share of the inverter's current besides. */
static bool is_gentle_at(const struct core *core, const struct bus *bus, unsigned which,
                         double flow_a) {
    double own_a = evening_out_a(core, bus, which) + flow_a / bus->siemens / loop_ohm(core, bus);

    return own_a <= 0 || (resting_gap_v(core, bus, which) <= core->settings->bank.window_v &&
                          own_a <= allowed_a(core, which) && own_a - flow_a <= bus->allowed_a);
}

/* That current may stop at any moment, so a gap that it hides counts too. */
static bool is_gentle(const struct core *core, const struct bus *bus, unsigned which) {
    return isnan(bus->volts) || (is_gentle_at(core, bus, which, sign_of(which) * bus->current_a) &&
                                 is_gentle_at(core, bus, which, 0));
}

static unsigned too_hard(const struct core *core) {
    unsigned switches = 0;

    for (unsigned which = CHARGE; which <= DISCHARGE; which++) {
        const struct bus bus = bus_against(core, which);

        switches |= is_gentle(core, &bus, which) ? 0 : which;
    }
    return switches;
}

bool arbiter_admits(const struct core *core) {
    return !too_hard(core);
}

/* A member that cannot be read may be holding the bus at any voltage. Only a terminal can tell. */
static unsigned too_hard_by_terminal(const struct core *core) {
    const struct bus bus = {core->readings.terminal_v, INFINITY, INFINITY, 0, INFINITY};

    if (isnan(bus.volts))
        return BOTH;
    /* A precharge into a pack stalls, and closing.c then closes across no more than window_v. */
    if (bus.volts < core->readings.stack_v / 2 || switches_in(core, SWITCH_PRECHARGING) ||
        (switches_in(core, SWITCH_CLOSING) & DISCHARGE))
        return 0;
    return (is_gentle(core, &bus, CHARGE) ? 0 : CHARGE) |
           (is_gentle(core, &bus, DISCHARGE) ? 0 : DISCHARGE);
}

static bool are_near(const struct core *a, const struct core *b) {
    return fabs(a->readings.stack_v - b->readings.stack_v) <= a->settings->bank.window_v;
}

static bool is_ready(const struct core *member, const struct core *asking) {
    return member == asking ||
           (core_valid(member) && core_switch(member, DISCHARGE)->wait == WAIT_BANK);
}

/* The capacity that could follow `leader` onto a dead bus at once. */
static double following_ah(const struct core *leader, const struct core *asking) {
    double sum_ah = 0;

    for (size_t i = 0; i < asking->bank->count; i++) {
        const struct core *member = asking->bank->members[i];

        if (is_ready(member, asking) && are_near(member, leader))
            sum_ah += member->settings->capacity_ah;
    }
    return sum_ah;
}

/* The first pack to close sets the voltage for the rest, so one odd pack must not be it. */
static bool has_better_leader(const struct core *core) {
    double own_ah = following_ah(core, core);

    for (size_t i = 0; i < core->bank->count; i++) {
        const struct core *other = core->bank->members[i];
        double other_ah = is_ready(other, core) ? following_ah(other, core) : 0;

        if (!are_near(core, other) &&
            (other_ah > own_ah ||
             (other_ah == own_ah && other->readings.stack_v > core->readings.stack_v)))
            return true;
    }
    return false;
}

/* Its readings do not show yet what its closing does, or it has not been read at all. */
static bool is_unsettled(const struct core *other) {
    if (other->state == STATE_STARTING)
        return member_paths(other);
    for (unsigned which = CHARGE; core_valid(other) && which <= DISCHARGE; which++) {
        const struct switch_machine *machine = core_switch(other, which);

        if (machine->state == SWITCH_PRECHARGING || machine->state == SWITCH_CLOSING ||
            (machine->state == SWITCH_CLOSED && machine->since > other->readings.time))
            return true;
    }
    return false;
}

static bool may_serve_load(const struct core *core) {
    return (member_paths(core) & DISCHARGE) &&
           limits_own_a(core, DISCHARGE) >= SPENT_SHARE * rating_a(core->settings, DISCHARGE);
}

struct bank_grant bank_grant(const struct core *core, unsigned on, unsigned blocked) {
    struct bank_grant grant = {.bus_v = NAN};
    bool measured = false, alone = true, served = false, unsettled = false, unknown;

    if (!core->bank || on == BOTH)
        return grant;
    unknown = core->bank->has_unsupervised;
    for (size_t i = 0; i < core->bank->count; i++) {
        const struct core *other = core->bank->members[i];

        if (other == core)
            continue;
        unsettled |= is_unsettled(other);
        served |= may_serve_load(other);
        unknown |= member_paths(other) && !core_valid(other);
        alone &= !(member_paths(other) && core_valid(other));
        if (core_valid(other) && (other->status.closed & DISCHARGE))
            grant.bus_v = fmax(grant.bus_v, other->readings.stack_v);
        measured |= core_valid(other) && other->status.closed == BOTH;
    }

    /* One member closes at a time, and one that has begun goes on. */
    bool begun = switches_in(core, SWITCH_PRECHARGING) || switches_in(core, SWITCH_CLOSING);
    grant.in_doubt = unknown && !measured;

    unsigned hard = too_hard(core) | (grant.in_doubt ? too_hard_by_terminal(core) : 0);
    /* A second switch also takes its body diode out of the first one's way. */
    grant.withheld = (on == DISCHARGE && too_hard(core) ? hard | CHARGE : hard) & ~blocked;

    /* It joins with both switches or none, unless it is to back the bus from below. */
    bool backs = core->settings->load.feeds_host || core->member.invited || !(served || unknown);
    bool by_halves = grant.withheld && !(backs && grant.withheld == CHARGE);
    if ((unsettled && !begun) || (!on && (by_halves || (alone && has_better_leader(core)))))
        grant.withheld = BOTH;
    return grant;
}

/* A member may be near enough, and yet its share of the inverter's current be too much for it. */
double arbiter_joining_limit_a(const struct bank *bank, unsigned direction, usec_t now) {
    double limit_a = INFINITY;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];
        const struct switch_machine *machine = core_switch(core, direction);

        if (!(machine->wait == WAIT_BANK || (direction == CHARGE && core->member.apart)) ||
            now - machine->since < STEERING_DELAY || !core_valid(core))
            continue;

        const struct bus bus = bus_against(core, direction);
        double spare_a = STEERING_MARGIN * allowed_a(core, direction) -
                         fmax(0, evening_out_a(core, &bus, direction));

        if (fabs(resting_gap_v(core, &bus, direction)) <= core->settings->bank.window_v &&
            spare_a > LEAST_ALLOWED_SHARE * rating_a(core->settings, direction))
            limit_a = fmin(limit_a, spare_a * bus.siemens * loop_ohm(core, &bus));
    }
    return limit_a;
}
