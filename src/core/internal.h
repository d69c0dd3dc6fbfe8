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
struct observation only_chip_can_tell(const struct core *core);

/* faults.c */
struct observation fault_observe(const struct core *core, enum fault fault);
unsigned faults_block(fault_set faults);

/* guard.c */
bool debounce(struct debounce *state, bool holds, double delay_s, usec_t now);
void guards_restore(struct core *core, const struct core_memory *memory, usec_t now);
void guards_update(struct core *core, usec_t now);
void guards_take_chip_trips(struct core *core, usec_t now);
int guards_clear(struct core *core, usec_t now, struct error *error);
void warn_about(struct core *core, enum fault fault, unsigned index, const char *detail);

/* switches.c */
void diodes_update(struct core *core, usec_t now);
void diodes_stop(struct core *core, usec_t now);
void switches_decide(struct core *core);

/* balancing.c */
uint32_t balancing_choose(const struct core *core);

/* estimate.c */
void estimate_init(struct core *core, const struct core_memory *memory, double down_s);
void estimate_reconfigure(struct core *core);
void estimate_update(struct core *core, const struct sample *sample, double elapsed_s,
                     double moved_as, bool gap);
void estimate_remember(const struct core *core, struct core_memory *memory);
void estimate_hide(struct core *core);

/* gauge.c, mains.c */
void gauge_overlay(struct core *core, double shown_before, double elapsed_s, usec_t now);
bool would_be_charged(double soc_percent, double charge_limit_a);
void mains_watch(struct mains_watch *watch, unsigned flow, bool feeds_load, bool hungry,
                 double loss_s, usec_t now);

/* bank_window.c: the switches that may not close, given those that are `on`. */
unsigned bank_withholds(const struct core *core, unsigned on);

/* limits.c */
void limits_update(struct core *core, double elapsed_s, usec_t now);
void limits_cut(struct core *core);

/* meter.c: returns the charge that moved since the last readings, in ampere-seconds. */
double meter_update(struct meter *meter, const struct sample *sample, double mean_a,
                    double elapsed_s);

/* The current in one direction, as a magnitude; negative while it flows the other way. */
static inline double current_toward(const struct core *core, unsigned direction) {
    return direction == CHARGE ? core->readings.current_a : -core->readings.current_a;
}

/* Old readings stay on show for a cycle, but permit nothing and count toward no trip or release. */
static inline bool fresh(const struct core *core) {
    return core->valid && core->misses == 0;
}

static inline bool held_safe(const struct core *core) {
    return core->orders.mode == MODE_SAFE || core->orders.mode == MODE_SHIP;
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
