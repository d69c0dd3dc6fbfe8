/* The state of a simulated MP2760, shared by the files of its model. */
#pragma once

#include <math.h>

#include "fields.h"
#include "model.h"

#define EFFICIENCY 0.95

enum pin {
    PIN_INT,
    PIN_ACOK
};

/* The codes of CHG_STAT. */
enum phase {
    PHASE_OFF,
    PHASE_TRICKLE,
    PHASE_PRECHARGE,
    PHASE_CC,
    PHASE_CV,
    PHASE_DONE
};

/* The codes of NTC_FAULT. */
enum zone {
    ZONE_NORMAL,
    ZONE_COLD,
    ZONE_COOL,
    ZONE_WARM,
    ZONE_HOT,
    ZONE_FLOAT = 7
};

enum mode {
    MODE_STANDBY,
    MODE_CHARGE,
    MODE_SOURCE
};

/* Conditions that must last a while before the chip believes them. */
enum condition {
    INPUT_LOW,
    INPUT_HIGH,
    ADAPTER_HIGH,
    BATTERY_HIGH,
    BATTERY_LOW,
    BELOW_FAST_CHARGE,
    TAPERED,
    RECHARGE_DUE,
    VOLTAGE_MISSET,
    CONDITION_COUNT,
};

enum timer {
    TIMER_INT = CONDITION_COUNT, /* each condition has one before these */
    TIMER_WATCHDOG,
    TIMER_SAFETY,
    TIMER_ONE_SHOT,
    TIMER_BATTERY_MISSING,
    TIMER_COUNT,
};

/* The chip's wiring and surroundings, which a reset leaves alone. */
struct lasting {
    struct sim_reporter reporter;
    uint8_t address;
    bool thermistor;
    double battery_shunt_mohm, input_shunt_mohm;
    double adapter_v, adapter_limit_a, source_load_a;
    double junction_c, ts_c;
    unsigned fault; /* a row of the table in keys.c */
    uint32_t injected;
    bool junction_glitch;
    uint64_t random;
    unsigned resets;
};

struct chip {
    struct lasting lasting;
    struct sim_senses senses;
    usec_t now;

    uint16_t reg[REGISTER_COUNT];
    uint8_t pointer;
    bool unpowered;
    bool holds[CONDITION_COUNT];
    usec_t timer[TIMER_COUNT];
    uint32_t faults; /* of the status word, without the injected ones */
    uint32_t status;

    enum mode mode;
    enum phase phase;
    enum zone zone;
    double ts_ratio;
    double port_v, port_a; /* at the IN pin, in the direction of the mode */
    bool source_latched;
    unsigned terminations;

    /* The safety timers count half microseconds, so that they can run at half speed. */
    bool linear;
    unsigned safety_rate;
    uint64_t safety_count[2]; /* by `linear` */

    struct sim_drive drive;
};

static inline unsigned field_mask(enum field field) {
    return (2U << (field >> 4 & 15)) - (1U << (field & 15));
}

static inline unsigned get(const struct chip *chip, enum field field) {
    return (chip->reg[field >> 8] & field_mask(field)) >> (field & 15);
}

static inline void put(struct chip *chip, enum field field, unsigned value) {
    uint16_t *word = &chip->reg[field >> 8];

    *word = (uint16_t)((*word & ~field_mask(field)) | value << (field & 15));
}

static inline bool faulted(const struct chip *chip, uint32_t bits) {
    return (chip->faults | chip->lasting.injected) & bits;
}

static inline void flag(struct chip *chip, uint32_t bits, bool raised) {
    chip->faults = raised ? chip->faults | bits : chip->faults & ~bits;
}

/* Stops a timer that has run out, and says whether it had. */
static inline bool expired(struct chip *chip, enum timer timer) {
    if (chip->timer[timer] > chip->now)
        return false;
    chip->timer[timer] = USEC_NEVER;
    return true;
}

/* The count that the chip was told, which need not be the pack's. */
static inline unsigned cells(const struct chip *chip) {
    return get(chip, BAT_NUM) + 1;
}

static inline double battery_cell_v(const struct chip *chip) {
    return chip->senses.terminal_v / cells(chip);
}

/* True amperes for each ampere that the chip believes: 1 when the gain bit suits the resistor. */
static inline double battery_scale(const struct chip *chip) {
    return (get(chip, IBATT_RSNS) ? 5 : 10) / chip->lasting.battery_shunt_mohm;
}

static inline double input_scale(const struct chip *chip) {
    return (get(chip, IN_RSNS) ? 5 : 10) / chip->lasting.input_shunt_mohm;
}

/* model.c */
void chgsim_settle(struct chip *chip);
bool chgsim_deglitch(struct chip *chip, enum condition condition, bool seen, usec_t rise,
                     usec_t fall);
void chgsim_violation(const struct chip *chip, const char *format, ...) _printf_(2, 3);

/* registers.c */
bool chgsim_register_exists(unsigned address);
void chgsim_load_defaults(struct chip *chip);
void chgsim_write(struct chip *chip, unsigned address, uint16_t word);
void chgsim_run_watchdog(struct chip *chip);

/* wire.c */
int chgsim_i2c(void *context, const struct sim_i2c_message *messages, size_t count);

/* input.c */
void chgsim_qualify_input(struct chip *chip);
bool chgsim_input_good(const struct chip *chip);
void chgsim_draw_input(struct chip *chip);

/* temperatures.c */
double chgsim_ntc_ratio(const struct chip *chip);
void chgsim_watch_temperatures(struct chip *chip);
double chgsim_thermal_share(const struct chip *chip);

/* charging.c */
void chgsim_charge(struct chip *chip);
void chgsim_time_charge(struct chip *chip);
void chgsim_restart_safety_timers(struct chip *chip);

/* source.c */
double chgsim_source_setting_v(const struct chip *chip);
void chgsim_source(struct chip *chip);

/* adc.c */
double chgsim_system_v(const struct chip *chip);
void chgsim_convert(struct chip *chip);

/* status.c */
void chgsim_publish(struct chip *chip);

/* keys.c */
int chgsim_set(void *context, const char *key, const char *value, struct error *error);
int chgsim_get(const void *context, const char *key, char *value, size_t size);
