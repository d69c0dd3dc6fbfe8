/* How the members share the bank's current, and the limits that keep each within its own. */
#include <math.h>

#include "bank_internal.h"

/* About how long two lithium packs in parallel take to even out. */
#define EQUALISING_H 0.25
/* Of the weakest member's limit. In a surge, any error in the shares looks like a great current
 * between the members, and a limit of zero would stop the inverter for that. */
#define LEAST_DISCHARGE_SHARE 0.25

bool member_is_online(const struct core *core) {
    return core_valid(core) && (core->status.closed || core->status.standby);
}

bool member_takes_part(const struct core *core, unsigned direction) {
    return member_is_online(core) && (switches_usable(core) & direction);
}

/* A member with a welded switch cannot leave the bank, so the bank must stop for it: its charge at
 * once, and its load only when that member needs it. */
unsigned stopped_for_a_member(const struct bank *bank) {
    unsigned stopped = 0;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        stopped |= switches_in(core, SWITCH_WELDED) &
                   (CHARGE | faults_block(core->faults & ~FAULT_BIT(FAULT_SWITCH_FAILURE)));
    }
    return stopped;
}

/* A pack that lags the others goes on passing current to them when the inverter stops, and no limit
 * can prevent that. So its own limit closes in while there is still room for that charge. */
static double pack_limit_a(const struct core *core, unsigned direction, double circulating_a) {
    const struct estimate *estimate = &core->estimate;
    double room_ah =
        direction == CHARGE ? estimate->full_ah - estimate->remaining_ah : estimate->remaining_ah;
    double owed_ah = (circulating_a - core->settings->idle_current_a) * EQUALISING_H;
    double share = owed_ah > 0 ? clamp(room_ah / owed_ah - 1, 0, 1) : 1;

    /* The limit before its ramp: a pack that has just joined must not bring the bank to zero. */
    return share *
           (direction == CHARGE ? core->limits.charge_goal_a : core->limits.discharge_goal_a);
}

/* Its limit dates from before its switch was told to close. */
static bool awaits_its_limit(const struct core *core, unsigned direction) {
    const struct limits *limits = &core->limits;

    return (direction == CHARGE ? limits->charge_goal_a : limits->discharge_goal_a) == 0 &&
           core_switch(core, direction)->since >= core->readings.time;
}

/* Bit N: member N carries current that way. One that is behind its body diode does so only once it
 * has been seen to, or if there is no other. */
static uint64_t carriers(const struct bank *bank, unsigned direction, const struct core *without) {
    uint64_t direct = 0, conducting = 0, any = 0;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];
        uint64_t bit = UINT64_C(1) << i;

        if (core == without || !member_takes_part(core, direction) ||
            awaits_its_limit(core, direction))
            continue;
        any |= bit;
        direct |= core->decision.close == BOTH ? bit : 0;
        conducting |= core->flow == direction ? bit : 0;
    }
    return direct ? direct | conducting : any;
}

static double sampled_a(const struct core *core, unsigned direction, bool earlier) {
    double current_a = earlier ? core->member.earlier_a : core->readings.current_a;

    return direction == CHARGE ? current_a : -current_a;
}

/* The bank's current at which the first pack would reach its own limit. Each carries a share of it
 * by conductance, on top of what circulates between them. */
static double limit_by_samples_a(const struct bank *bank, unsigned direction, uint64_t carrying,
                                 bool earlier) {
    double total_siemens = 0, now_a = 0, sum_a = 0, least_a = INFINITY, weakest_a = INFINITY;

    for (uint64_t rest = carrying; rest; rest &= rest - 1) {
        const struct core *core = bank->members[__builtin_ctzll(rest)];

        total_siemens += member_siemens(core);
        now_a += sampled_a(core, direction, earlier);
    }
    for (uint64_t rest = carrying; rest; rest &= rest - 1) {
        const struct core *core = bank->members[__builtin_ctzll(rest)];
        double share = member_siemens(core) / total_siemens;
        double circulating_a = sampled_a(core, direction, earlier) - share * now_a;
        double limit_a = pack_limit_a(core, direction, circulating_a);

        sum_a += limit_a;
        weakest_a = fmin(weakest_a, core->limits.discharge_goal_a);
        least_a = fmin(least_a, (limit_a - circulating_a) / share);
    }
    return fmax(clamp(least_a, 0, sum_a),
                direction == DISCHARGE && carrying ? LEAST_DISCHARGE_SHARE * weakest_a : 0);
}

/* A member that cannot be read may have a high cell, which only its backstop would stop. So the bus
 * is kept where no cell is near the top. */
static double unseen_limit_a(const struct bank *bank, uint64_t carrying) {
    double limit_a = 0;
    bool unseen = false;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];
        double top_v = core->settings->cells * core->settings->limits.recharge_v;

        unseen |= member_state(core) == MEMBER_UNKNOWN && core->state != STATE_STARTING &&
                  (member_paths(core) & CHARGE);
        if (carrying & UINT64_C(1) << i)
            limit_a +=
                core->readings.current_a + (top_v - core->readings.stack_v) * member_siemens(core);
    }
    return unseen ? fmax(limit_a, 0) : INFINITY;
}

/* Members are read at different instants. A step of the load that only some have seen looks like a
 * great current between them, so that is believed only when two sets of readings show it. */
double shared_limit_a(const struct bank *bank, unsigned direction, const struct core *without) {
    uint64_t carrying = carriers(bank, direction, without);

    if (stopped_for_a_member(bank) & direction)
        return 0;

    double limit_a = fmax(limit_by_samples_a(bank, direction, carrying, false),
                          limit_by_samples_a(bank, direction, carrying, true));
    return direction == CHARGE ? fmin(limit_a, unseen_limit_a(bank, carrying)) : limit_a;
}
