/* The MP2760 buck-boost charger: how the files of its driver see each other. */
#pragma once

#include "bmsd/config.h"
#include "bmsd/probe.h"
#include "registers.h"

enum {
    PIN_INT,
    PIN_INPUT_LOST, /* ACOK, which rises when the input goes */
};

enum ts_pin {
    TS_OFF,
    TS_CONNECTOR,
    TS_BATFET,
    TS_CURRENT_MONITOR,
};

struct mp2760_options {
    double battery_shunt_mohm, input_shunt_mohm;
    double input_limit_a, input_min_v, input_undervoltage_v, input_overvoltage_v;
    double system_min_v, track_v, switching_khz, die_limit_c;
    double trickle_a, precharge_a, precharge_v, recharge_drop_v;
    double compensation_mohm, compensation_max_v;
    double safety_timer_h, watchdog_s;
    double thermistor_kohm, pullup_kohm, thermistor_beta;
    double jeita_drop_v, jeita_percent, ts_hot_c;
    double source_cutoff_v;
    unsigned cold, cool, warm, hot, cool_action, warm_action; /* as the chip's codes */
    enum ts_pin ts_pin;
    bool thermistor, termination, timer_stretch;
};

#define WORD_UNKNOWN (-1)

struct mp2760 {
    const struct pack_config *config;
    const struct mp2760_options *options;
    struct link *link;

    /* By address. Only the `owned` bits of `wanted` count: the rest stay as the chip has them. */
    unsigned wanted[REGISTER_END], owned[REGISTER_END];
    int seen[REGISTER_END]; /* as last read, or WORD_UNKNOWN */

    bool identified, adopted;
    bool programmed; /* every setting has been written and read back, and none lost since */
    bool lost;       /* settings were lost, and no report has said so yet */
    usec_t settled_at;
    const char *source_ended_by;
};

static inline const struct mp2760_options *mp2760_options(const struct pack_config *config) {
    return (const void *)config->charger.options;
}

/* The field as last read. */
static inline unsigned mp2760_seen(const struct mp2760 *chip, enum field field) {
    return field_of((unsigned)chip->seen[field_address(field)], field);
}

static inline bool mp2760_wants(const struct mp2760 *chip, enum field flag) {
    return chip->wanted[field_address(flag)] & field_mask(flag);
}

/* wire.c */
/* Returns the word. It leaves `seen` alone, so that no reader can hide a reset from the check. */
int mp2760_read(struct mp2760 *chip, unsigned address);
int mp2760_refresh(struct mp2760 *chip, unsigned address);
int mp2760_write(struct mp2760 *chip, unsigned address, unsigned word);

/* options.c */
extern const struct key mp2760_keys[];
void mp2760_want(struct mp2760 *chip, enum field field, unsigned code);
/* The most steps that the field holds and that do not exceed `limit`. */
unsigned mp2760_want_at_most(struct mp2760 *chip, enum field field, double limit, double step);
void mp2760_want_options(struct mp2760 *chip);
double mp2760_system_min_v(const struct pack_config *config);
double mp2760_precharge_a(const struct pack_config *config);
double mp2760_precharge_v(const struct pack_config *config);

/* plan.c */
int mp2760_plan(const struct pack_config *config, struct charger_plan *plan, struct review *review);

/* sync.c */
void mp2760_want_order(struct mp2760 *chip, const struct charger_order *order);
bool mp2760_in_step(const struct mp2760 *chip);
/* Reads every setting back, and writes those that differ from the options and the order. */
int mp2760_sync(struct mp2760 *chip, const struct charger_order *order);
/* Writes what differs, with no check before. Only for after a sync that succeeded. */
int mp2760_program(struct mp2760 *chip);
int mp2760_feed_watchdog(struct mp2760 *chip);

/* readings.c */
int mp2760_read_status(struct mp2760 *chip);
int mp2760_report(struct mp2760 *chip, struct charger_report *report);

/* source.c */
void mp2760_adopt_source(struct mp2760 *chip);
void mp2760_end_source(struct mp2760 *chip, const char *cause);
double mp2760_source_v(const struct mp2760 *chip);
int mp2760_set_source(void *charger, const struct charger_order *order,
                      const struct charger_source *source, struct error *error);

/* names.c */
extern const struct register_info mp2760_registers[];

/* probe.c */
extern const struct prober mp2760_prober;
