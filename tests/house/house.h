/* The House's campaign: three packs in parallel behind a solar inverter, with nobody there. The
 * judges see the simulated world. Of bmsd they take only its admission of a trip. */
#pragma once

#include "bridge_loop.h"
#include "household.h"
#include "inverter.h"
#include "site.h"
#include "watch.h"

#define MEMBERS 3
#define CELLS 16
#define TICK SECONDS(1)
#define HOST_W 8.0

struct options {
    enum inverter_make make;
    const char *front_end;
    unsigned days, first_day, seed, period_ms, trace_minutes;
    bool faults, verbose;
};

/* faults.c: what goes wrong. */

enum mishap {
    MISHAP_CRASH,
    MISHAP_REBOOT,
    MISHAP_CABLE,
    MISHAP_BUS,
    MISHAP_LEAVE,
    MISHAP_HEAT,
    MISHAP_SENSOR,
    MISHAP_WIRE,
    MISHAP_SHORT,
    MISHAP_GRID,
    MISHAP_DISK,
    MISHAP_COUNT,
};

struct faults {
    uint64_t random, count;
    bool under_way[MISHAP_COUNT];
    unsigned victim[MISHAP_COUNT];
    usec_t due[MISHAP_COUNT], next;
};

/* host.c: the computer on the terminals, with bmsd and bmsd-can. */

struct host {
    bool powered;
    unsigned drops;
    usec_t boot_at, restart_at; /* USEC_NEVER unless it is booting, or bmsd has crashed */
    struct bridge_loop *bridge; /* NULL while it does not run */
};

/* The judges. */

enum outcome {
    OUTCOME_SAFETY,
    OUTCOME_POWER_RETURNS,
    OUTCOME_GENTLE,
    OUTCOME_DIODES,
    OUTCOME_FULL,
    OUTCOME_INVERTER,
    OUTCOME_COUNT,
};

/* The situations in which an outcome was really at stake. */
enum trial {
    TRIAL_BACKSTOP,
    TRIAL_FROST,
    TRIAL_REVIVAL,
    TRIAL_MEMBER_LOST,
    TRIAL_STRANDED,
    TRIAL_OVERLOAD,
    TRIAL_DEAD_CLOSING,
    TRIAL_JOINING,
    TRIAL_DIODE,
    TRIAL_SPARE_SUN,
    TRIAL_FILLED,
    TRIAL_SURGE,
    TRIAL_AT_LIMIT,
    TRIAL_SERVED_SHORT,
    TRIAL_RESUMED,
    TRIAL_EXCUSED_TRIP,
    TRIAL_COUNT,
};

struct pack {
    double cell_ah[CELLS];

    /* The truth at the last tick. */
    struct sighting seen;
    double low_percent, high_percent;
    bool blind;                /* its bus is dead */
    bool ailing;               /* turned off, or with a broken wire or sensor */
    bool heated;               /* from outside */
    bool sound;                /* it could feed the load */
    unsigned switches, usable; /* those that are closed; none is usable while it is blind */
    bool was_serving, empty, too_hot, too_cold, frozen;
    usec_t unsound_at, troubled_at;
    usec_t attended;                  /* for how long bmsd could read it, and so report a trip */
    usec_t suffered_at[MISHAP_COUNT]; /* by that clock; USEC_NEVER before the first */

    struct watch watch;
    fault_set standing;
    unsigned closed, events, violations, frozen_charge_s;
    double wasted_ah, spare_h; /* of sun, since it was last full */
    bool full;
    unsigned fillings;
    usec_t full_at, longest_unfilled;
    double first_imbalance_percent;
};

struct service_judge {
    usec_t cause_at;   /* when the bank last had a reason not to feed the terminals */
    usec_t excused_at; /* or the inverter one not to run */
    usec_t unheard_at; /* when the inverter last could not be told */
    /* These three are by house.attended. */
    usec_t starved_at;       /* when the inverter last stood idle in an outage */
    usec_t member_lost_at;   /* when a switch last opened, or a member fell silent */
    usec_t overloaded_at[2]; /* when the inverter last passed the packs' ratings, in and out */
    unsigned drops, sound_count;
    bool fed, stranded, overloaded, inverting, surging;
};

/* energy.c */

struct ideal {
    double ohm, hysteresis_v;
    double stored_wh, bought_wh, spilled_wh;
    double branch; /* of the hysteresis: -1 after a discharge, and 1 after a charge */
};

struct energy {
    double needed_wh, bought_wh; /* from the grid, with no battery and with this one */
    double spilled_wh;           /* of the sun, that nothing took */
    double load_wh, solar_wh, heaters_wh;
    double capacity_wh;
    struct ideal ideal;
    struct ideal lossless; /* the same, with no hysteresis and no resistance in the cables */
};

struct house {
    struct options options;
    struct site site;
    struct pack members[MEMBERS];
    struct household household;
    struct inverter inverter;
    struct inverter_inputs inputs;
    struct inverter_output output;
    double load_a, source_a, source_v; /* as last set on the bus */
    struct faults faults;
    struct host host;

    usec_t attended; /* for how long bmsd has run: it reports a trip only when it is back */
    struct service_judge service;
    struct energy energy;
    uint64_t trials[TRIAL_COUNT], breaches[OUTCOME_COUNT], trips;
    usec_t breached_at[OUTCOME_COUNT];
};

static inline usec_t house_now(const struct house *house) {
    return site_now(&house->site);
}

static inline bool house_has_bmsd(const struct house *house) {
    return house->site.rigs[0].supervisor;
}

static inline bool house_ignores_limit(const struct house *house, unsigned direction) {
    return house->options.make == INVERTER_SOC_ONLY ||
           (house->options.make == INVERTER_VICTRON && !house->inputs.grid &&
            direction == DISCHARGE);
}

/* run.c */
void house_run(struct house *house);
void tell(const struct house *house, const char *format, ...) _printf_(2, 3);
/* Breaches of one outcome that follow each other within ten minutes count as one. */
void breach(struct house *house, enum outcome outcome, const char *format, ...) _printf_(3, 4);

/* design.c */
void design_build(struct house *house);

void faults_start(struct house *house);
void faults_step(struct house *house);
/* Notes which mishaps each member is suffering now. */
void faults_note(struct house *house);

void host_start(struct house *house);
/* Returns when it next has something to do. */
usec_t host_step(struct house *house);
void host_crash_bmsd(struct house *house);
void host_reboot(struct house *house);
void host_end(struct house *house);

/* Each judges every tick. judge_packs_closely() follows every step of the boards. */
void judge_packs(struct house *house);
void judge_packs_closely(struct house *house);
void judge_service(struct house *house);
void judge_charge(struct house *house);
void judge_balance(struct house *house); /* at the end */
/* How far apart the cells are at the top, as a share of the pack's rated capacity. */
double imbalance_percent(const struct house *house, unsigned member);

void energy_start(struct house *house);
void energy_follow(struct house *house, double elapsed_s);
double energy_delivered_wh(const struct house *house, const struct ideal *against);
double energy_ideal_wh(const struct house *house, const struct ideal *ideal);

/* report.c */
const char *outcome_name(enum outcome outcome);
void report_print(const struct house *house);
