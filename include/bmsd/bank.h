/* Packs in parallel, seen as one battery. Each stays under its own supervision. */
#pragma once

#include "bmsd/core.h"

#define BANK_PACKS_MAX 64

enum member_state {
    MEMBER_NONE,     /* the pack is not in a bank */
    MEMBER_ISOLATED, /* a fault or an order holds both switches open */
    MEMBER_WAITING,
    MEMBER_CONNECTED,
    MEMBER_WELDED,
    MEMBER_UNKNOWN, /* it cannot be read, and a switch may be closed */
};

enum member_state member_state(const struct core *core);
const char *member_state_name(enum member_state state);

/* A member's bit in a set is its place in `members`. */
struct bank_report {
    enum pack_state state;
    enum mains mains;
    bool storage; /* as any member is */
    bool valid, full;
    unsigned closed;
    uint64_t online;  /* valid, and with a switch closed */
    fault_set faults; /* that have stopped a direction for the whole bank */
    fault_set warnings;

    double voltage_v, current_a;
    double cell_v[2], cell_c[2]; /* the lowest and the highest */
    double capacity_ah, rated_charge_a, rated_discharge_a;
    double soc_percent, health_percent, remaining_ah, remaining_wh, full_ah;
    double time_to_empty_s, time_to_full_s, runtime_s;
    double charge_a, discharge_a, charge_v, discharge_v;
    enum charge_stage stage;
    bool charge_requested, full_charge_requested, heating;
};

struct bank {
    struct core *members[BANK_PACKS_MAX];
    size_t count;
    bool has_unsupervised; /* set by the owner: a further pack may be on the bus */
    struct bank_report report;
    usec_t updated_at;
    bool started; /* every member has been read, or given up on */
    unsigned flow;
    double mean_a; /* of a charge */
    struct load_average load;
    struct mains_watch mains;
    uint64_t serving[2]; /* the members that took part in a charge, and in a discharge */
    bool ran_empty;      /* it has asked for a charge, and not been refilled since */
    bool keeps_reserve;
    struct debounce handover_due;
    usec_t handover_not_before, catch_up_not_before;
};

/* Forgets the members, which may be gone by now, but not the limits. */
void bank_disband(struct bank *bank);
/* From now on the core closes a switch only when the bank's arbiter grants it. */
void bank_join(struct bank *bank, struct core *core);

/* Renews the report. The bank must have a member. */
void bank_update(struct bank *bank, usec_t now);
