/* A seeded campaign of abuse on the virtual clock. What is done to the pack and what is demanded of
 * it both come from the simulated board, so bmsd is never the judge of itself. */
#pragma once

#include "rig.h"

enum bus_state {
    BUS_OK,
    BUS_NOISY,
    BUS_DEAD,
    BUS_HUNG,
    BUS_FROZEN,
};

/* A limit that the pack can be past, and since when it has been. */
enum excess {
    EXCESS_HIGH_CELL,
    EXCESS_LOW_CELL,
    EXCESS_CHARGE_CURRENT,
    EXCESS_DISCHARGE_CURRENT,
    EXCESS_HOT_CHARGE,
    EXCESS_COLD_CHARGE,
    EXCESS_HOT_DISCHARGE,
    EXCESS_COLD_DISCHARGE,
    EXCESS_COUNT,
};

struct run {
    struct rig rig;
    uint64_t random;
    char settings[400];
    bool verbose;

    /* What has been done to it. */
    enum bus_state bus;
    unsigned disabled;
    unsigned broken_sensors;
    bool safe, wire_open;
    bool overloaded;       /* the demand is too high, though it may flow too briefly to be seen */
    bool unprogrammed;     /* the chip has been reset, and bmsd has not had the time to notice */
    usec_t attended_since; /* bmsd has been alive on a working bus; USEC_NEVER while it is not */

    /* What the judge remembers. */
    usec_t past_backstop[EXCESS_COUNT], past_trip[EXCESS_COUNT];
    usec_t blind_since, wire_open_since, disobeyed_since, last_cause;
    bool excused;
    unsigned closed, drops, charge_openings;
    unsigned closings;
};

/* abuse.c */
void abuse_configure(struct run *run);
void abuse_once(struct run *run, bool harsh);
void abuse_end(struct run *run);
double random_between(struct run *run, double low, double high);
void narrate(const struct run *run, const char *format, ...) _printf_(2, 3);

/* judge.c: each returns the broken invariant, or NULL. */
void judge_start(struct run *run);
const char *judge(struct run *run);
const char *judge_latched(const struct run *run);
