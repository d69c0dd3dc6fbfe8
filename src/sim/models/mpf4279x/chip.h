/* The state of one MPF4279x, and what the model's files ask of each other. */
#pragma once

#include <math.h>

#include "model.h"
#include "registers.h"

#define CHANNELS 16
#define SENSORS 4
#define LED_COUNT 5
#define LEARNED_COUNT 5
#define TEMPERATURE_BANDS 14
#define VERSION_LENGTH 5
#define SOH_LSB 1e-9

enum access {
    UNMAPPED,
    GAP, /* undocumented, between two registers of one block */
    INPUT,
    BACKUP,
    OUTPUT,
    LOG,
    SETTING,
    LED_SETTING,
    CELL_MODEL,
    COMMAND,
    FOREIGN, /* a setting of the documented map, where the MPF42791 keeps something else */
};

enum pin {
    PIN_IRQ,
    PIN_CE,
    PIN_NRST,
    PIN_WAKE,
};

/* The keys that choose between words. The first word is the default. */
enum choice {
    PROBE_WAKES,
    VERSION_ORDER,
    CCRDG_UNIT,
    GAPS,
    END_EDIT_STORES,
    IRQ_LEVEL,
    STATE,
    POWER,
    CHOICE_COUNT,
};

struct variant {
    const char *version;
    unsigned cells_max;
    bool leds, own_map;
};

/* The input registers as an execution found them. */
struct feed {
    double cell_v[CHANNELS], cell_a[CHANNELS], sensor_c[SENSORS];
    double pack_v, pack_a, die_c, ambient_c;
    double charge_ah; /* of this period */
    uint32_t balancing;
};

/* The feed as the settings tell the gauge to take it. */
struct period {
    unsigned cells, sensors;
    double seconds, pack_v, pack_a, charge_ah;
    double cell_a[CHANNELS];
    enum status status;
};

/* What is lost with power. */
struct running {
    uint32_t flags;
    uint32_t resets; /* RESETS bits that the execution in progress carries out */
    usec_t ready_at, sleep_at, executed_at, stored_at, button_until;
    bool irq, started;
    unsigned read_address, read_length;
    double soc[CHANNELS], health[CHANNELS], pack_soc;
    double learned[LEARNED_COUNT]; /* in register units; 0 while nothing is learned */
    double led_change_s, unsaved_s;
    double balanced_s[CHANNELS], band_s[TEMPERATURE_BANDS], charged_from_soc;
    bool was_low;
};

struct chip {
    const struct variant *variant;
    struct sim_reporter reporter;
    usec_t now, wake_low_since;
    uint32_t pins_low;
    unsigned choice[CHOICE_COUNT];
    double soc_error_percent, fed_charge_ah;
    unsigned nvm_writes, setting_writes, log_saves, iterations;
    bool corrupt;
    struct feed fed;
    struct running run;

    /* By the address on the wire: what it allows, and where `memory` keeps it. */
    uint8_t access[ADDRESS_COUNT];
    uint16_t home[ADDRESS_COUNT];
    uint8_t memory[ADDRESS_COUNT], nvm[ADDRESS_COUNT], factory[ADDRESS_COUNT];
};

static inline uint32_t load_le(const uint8_t *bytes, unsigned size) {
    uint32_t value = 0;

    while (size-- > 0)
        value = value << 8 | bytes[size];
    return value;
}

static inline void store_le(uint8_t *bytes, unsigned size, uint32_t value) {
    for (unsigned i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
}

static inline uint32_t peek(const struct chip *chip, unsigned address, unsigned size) {
    return load_le(chip->memory + address, size);
}

/* Rounds, and saturates at the register's width. */
static inline void poke(struct chip *chip, unsigned address, unsigned size, double value) {
    double most = (double)((UINT64_C(1) << (8 * size)) - 1);

    store_le(chip->memory + address, size, (uint32_t)(clamp(value, 0, most) + 0.5));
}

static inline unsigned series_cells(const struct chip *chip) {
    return chip->memory[NCELLS_SER];
}

/* Whether a key has been moved off its default. */
static inline bool switched(const struct chip *chip, enum choice choice) {
    return chip->choice[choice] != 0;
}

enum {
    IRQ_HIGH,
    IRQ_LOW,
    IRQ_NONE
};
enum {
    STATE_OK,
    STATE_SILENT,
    STATE_STUCK
};

/* model.c */
void fgsim_violation(const struct chip *chip, const char *format, ...) _printf_(2, 3);
void fgsim_restart(struct chip *chip);
bool fgsim_listening(const struct chip *chip);
void fgsim_wake(struct chip *chip, usec_t delay);

/* map.c */
void fgsim_build_map(struct chip *chip);
/* Copies the registers whose access is a bit of `kinds`. */
void fgsim_copy(uint8_t *to, const uint8_t *from, uint32_t kinds);
#define CONFIGURATION (BIT(SETTING) | BIT(LED_SETTING) | BIT(CELL_MODEL))
bool fgsim_in_range(const struct chip *chip, unsigned address, const uint8_t *data,
                    unsigned length);

/* wire.c */
int fgsim_i2c(void *context, const struct sim_i2c_message *messages, size_t count);
uint8_t fgsim_read_byte(const struct chip *chip, unsigned address);

/* commands.c */
void fgsim_command(struct chip *chip, unsigned address, uint8_t value);
void fgsim_finish_execution(struct chip *chip);
void fgsim_finish_store(struct chip *chip);
void fgsim_default_show(struct chip *chip);

/* estimate.c */
void fgsim_estimate(struct chip *chip, const struct period *period);

/* learning.c */
void fgsim_forget(struct chip *chip, uint32_t resets);
void fgsim_learn(struct chip *chip, const struct period *period);
void fgsim_publish_learned(struct chip *chip);
void fgsim_restore(struct chip *chip, unsigned home);

/* log.c */
void fgsim_log(struct chip *chip, const struct period *period);
void fgsim_clear_log(struct chip *chip);
void fgsim_save_log(struct chip *chip);
void fgsim_count(struct chip *chip, unsigned address);

/* leds.c */
void fgsim_follow_charging(struct chip *chip, const struct period *period);
void fgsim_press_button(struct chip *chip);
uint32_t fgsim_led_flags(const struct chip *chip);
uint32_t fgsim_lit_leds(const struct chip *chip);

/* keys.c */
int fgsim_set(void *context, const char *key, const char *value, struct error *error);
int fgsim_get(const void *context, const char *key, char *value, size_t size);
