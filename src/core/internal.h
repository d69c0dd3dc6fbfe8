/* How the files of the core see each other. */
#pragma once

#include "bmsd/core.h"

/* What a protection looks at. A condition is 1 while it holds. NaN gives no verdict. */
struct observation {
    double value;
    unsigned index;
    bool absent; /* the pack has no such sensor or check, so it will always be NaN */
    char detail[DETAIL_SIZE];
};

/* observe.c */
/* Those that pass a current though they are open, or have been told to be. */
unsigned leaking_switches(const struct core *core);
struct observation lowest_cell_v(const struct core *core);
struct observation deadest_cell_v(const struct core *core);
struct observation highest_cell_v(const struct core *core);
struct observation cell_spread_v(const struct core *core);
struct observation stack_v(const struct core *core);
struct observation charge_a(const struct core *core);
struct observation discharge_a(const struct core *core);
struct observation coldest_cell_c(const struct core *core);
struct observation hottest_cell_c(const struct core *core);
struct observation hottest_board_c(const struct core *core);
struct observation die_c(const struct core *core);
struct observation wire_open(const struct core *core);
struct observation switch_disobeys(const struct core *core);
struct observation sensor_broken(const struct core *core);
struct observation afe_untrusted(const struct core *core);
struct observation afe_silent(const struct core *core);
struct observation seen_only_when_closing(const struct core *core);

/* faults.c */
struct observation fault_observe(const struct core *core, enum fault fault);
unsigned faults_block(fault_set faults);
/* Those of `faults` that block the switch `which`, or that are of that class. */
fault_set faults_blocking(fault_set faults, unsigned which);
fault_set faults_of_class(fault_set faults, enum fault_class class);

/* guard.c */
bool debounce(struct debounce *state, bool holds, double delay_s, usec_t now);
void guards_restore(struct core *core, const struct core_memory *memory, usec_t now);
/* Takes up the faults that stood before a restart, once the chip has said how its switches stand.
 */
void guards_resume(struct core *core, usec_t now);
fault_set guards_standing(const struct core *core);
void guards_update(struct core *core, usec_t now);
/* `closed_before` are the switches that were closed until the chip tripped. */
void guards_take_chip_trips(struct core *core, unsigned closed_before, usec_t now);
void guard_trip(struct core *core, enum fault fault, const char *detail, usec_t now);
bool guard_is_past(enum fault fault, double value, double level);
int guards_clear(struct core *core, usec_t now, struct error *error);
void warn_about(struct core *core, enum fault fault, unsigned index, const char *detail);

/* diodes.c */
void diodes_update(struct core *core, usec_t now);
void diodes_stop(struct core *core, usec_t now);

/* closing.c: how a switch that may close gets there. */
bool terminals_are_live(const struct core *core);
/* These three return the next state. They set the machine's method or wait, or trip a fault. */
enum switch_state closing_begin(struct core *core, unsigned which, usec_t now);
enum switch_state closing_follow_precharge(struct core *core, usec_t now);
enum switch_state closing_follow_command(struct core *core, unsigned which, usec_t now);
void closing_take_failed_ramp(struct core *core, usec_t now);
void closing_count_heat(struct core *core, usec_t now);

/* host.c: a pack that feeds bmsd's own host. */
void host_init(struct core *core, const struct core_memory *memory, usec_t now);
void host_update(struct core *core, usec_t now);
void host_take_save(struct core *core, const struct core_memory *memory);
fault_set host_threats(const struct core *core);
bool host_awaits_save(const struct core *core, usec_t now);
/* The faults for which bmsd itself opens the switch. */
fault_set faults_that_open(const struct core *core, unsigned which);

/* switches.c */
void switches_adopt(struct core *core, usec_t now);
void switches_decide(struct core *core, usec_t now);
/* Those that are closed, or on their way, for their own direction's sake. */
unsigned switches_usable(const struct core *core);

/* runtime.c */
void load_average_update(struct load_average *load, const struct mains_watch *mains,
                         double current_a, double surge_s, double elapsed_s);
/* What the load draws, or would in an outage. `declared_a` and `rated_a` stand in for a sight of
 * it. */
double load_in_outage_a(const struct load_average *load, const struct mains_watch *mains,
                        double declared_a, double rated_a);
void runtime_update(struct core *core, double elapsed_s);

/* balancing.c */
void balancing_restore(struct core *core, const struct core_memory *memory);
void balancing_account(struct core *core, const struct sample *sample);
uint32_t balancing_choose(const struct core *core);

/* estimate.c */
void estimate_init(struct core *core, const struct core_memory *memory, double down_s);
void estimate_reconfigure(struct core *core);
void estimate_update(struct core *core, const struct sample *sample, double elapsed_s,
                     double moved_as, bool gap);
void estimate_remember(const struct core *core, struct core_memory *memory);
void estimate_hide(struct core *core);

/* gauge.c */
void gauge_overlay(struct core *core, double shown_before, double elapsed_s, usec_t now);

/* mains.c */
struct mains_evidence {
    unsigned flow;
    double current_a; /* NaN where only the flow is known */
    double elapsed_s;
    double surge_a, surge_s; /* as declared */
    bool connected;          /* the pack could feed the load */
    bool hungry;             /* the mains would be charging it */
    bool terminals_fed;      /* something else holds the terminals up */
};

bool terminals_are_fed(const struct core *core);
bool would_be_charged(double soc_percent, double charge_limit_a);
void mains_sense(struct mains_watch *watch, enum mains sensed);
void mains_watch(struct mains_watch *watch, const struct mains_evidence *seen, double loss_s,
                 usec_t now);
enum mains mains_verdict(const struct mains_watch *watch, bool valid);
void mains_update(struct core *core, double elapsed_s, usec_t now);

/* arbiter.c: `on` are the switches that are closed, and `blocked` those that will not close anyway.
 */
struct bank_grant bank_grant(const struct core *core, unsigned on, unsigned blocked);

/* regimen.c */
void regimen_init(struct core *core, const struct core_memory *memory, double down_s, usec_t now);
void regimen_update(struct core *core, double elapsed_s, usec_t now);

/* heater.c */
void heater_update(struct core *core, double elapsed_s, usec_t now);
bool heater_is_on(const struct core *core);
double heater_offer_a(const struct core *core);

/* limits.c */
void limits_update(struct core *core, double elapsed_s, usec_t now);
/* What the cells could do, whatever the switches: by the curves alone, and by their voltages too.
 */
double limits_derated_a(const struct core *core, unsigned direction);
double limits_own_a(const struct core *core, unsigned direction);
void limits_cut(struct core *core);

/* meter.c: returns the charge that moved since the last readings, in ampere-seconds. */
double meter_update(struct meter *meter, const struct sample *sample, double mean_a,
                    double elapsed_s);

static inline double rating_a(const struct pack_settings *settings, unsigned direction) {
    return direction == CHARGE ? settings->charge_current_a : settings->discharge_current_a;
}

/* The current in one direction, as a magnitude; negative while it flows the other way. */
static inline double current_toward(const struct core *core, unsigned direction) {
    return direction == CHARGE ? core->readings.current_a : -core->readings.current_a;
}

/* What a cell, from 0, would read but for the present current. */
static inline double unloaded_cell_v(const struct core *core, unsigned cell) {
    return core->readings.cell_v[cell] -
           core->readings.cell_current_a[cell] * core->estimate.cells[cell].present_resistance_ohm;
}

static inline struct switch_machine *machine_of(struct core *core, unsigned which) {
    return &core->switches[which == DISCHARGE];
}

static inline unsigned switches_in(const struct core *core, enum switch_state state) {
    return (core_switch(core, CHARGE)->state == state ? CHARGE : 0) |
           (core_switch(core, DISCHARGE)->state == state ? DISCHARGE : 0);
}

/* Whether the chip has ever said how its switches stand. */
static inline bool switches_known(const struct core *core) {
    return core_switch(core, CHARGE)->state != SWITCH_UNKNOWN;
}

static inline bool held_safe(const struct core *core) {
    return core->orders.mode == MODE_SAFE || core->orders.mode == MODE_SHIP;
}

static inline unsigned ordered_open(const struct core *core) {
    return held_safe(core) ? BOTH : core->orders.disabled;
}

/* CHARGE, DISCHARGE or 0. A flow lasts until the current is down to half of what started it. */
static inline unsigned flow_of(unsigned before, double current_a, double idle_a) {
    if (current_a > (before == CHARGE ? idle_a / 2 : idle_a))
        return CHARGE;
    return -current_a > (before == DISCHARGE ? idle_a / 2 : idle_a) ? DISCHARGE : 0;
}

static inline unsigned opposite(unsigned direction) {
    return direction ^ BOTH;
}
