/* The model's keys: readings of the datasheet, faults to inject, and state to inspect. */
#include <string.h>

#include "chip.h"
#include "model_keys.h"

static const struct {
    const char *name;
    const char *words[4];
} choices[CHOICE_COUNT] = {
    [PROBE_WAKES] = {"probe_wakes", {"yes", "no"}},
    [VERSION_ORDER] = {"version_order", {"text", "reversed"}},
    [CCRDG_UNIT] = {"ccrdg", {"charge", "current"}},
    [GAPS] = {"gaps", {"invalid", "reserved"}},
    [END_EDIT_STORES] = {"end_edit_stores", {"no", "yes"}},
    [IRQ_LEVEL] = {"irq", {"high", "low", "none"}},
    [STATE] = {"state", {"ok", "silent", "stuck"}},
    [POWER] = {"power", {"on", "off"}},
};

static int choose(struct chip *chip, enum choice choice, const char *value, struct error *error) {
    int word = parse_choice(value, choices[choice].words, error);

    if (word < 0)
        return word;
    bool changed = chip->choice[choice] != (unsigned)word;
    chip->choice[choice] = (unsigned)word;
    if (choice != POWER || !changed)
        return 0;
    if (switched(chip, POWER))
        fgsim_restart(chip);
    else
        sim_mpf4279x.reset(chip);
    return 0;
}

static void set_soc_error(struct chip *chip, double percent) {
    chip->soc_error_percent = percent;
}

static void set_health(struct chip *chip, double percent) {
    for (unsigned i = 0; i < CHANNELS; i++)
        chip->run.health[i] = percent / 100;
    fgsim_publish_learned(chip);
}

static void set_cell_capacity(struct chip *chip, double capacity_ah) {
    poke(chip, MDL_QNOM, 2, capacity_ah * 1000);
    poke(chip, MDL_QMEAS, 2, capacity_ah * 1000);
    fgsim_copy(chip->nvm, chip->memory, BIT(CELL_MODEL));
    fgsim_copy(chip->factory, chip->memory, BIT(CELL_MODEL));
}

static const struct {
    const char *name;
    struct range range;
    void (*set)(struct chip *chip, double value);
} numbers[] = {
    {"soc_error", {-100, 100, "%"}, set_soc_error},
    {"health", {1, 255, "%"}, set_health},
    {"cell_capacity_ah", {0.001, 65.535, "Ah"}, set_cell_capacity},
};

int fgsim_set(void *context, const char *key, const char *value, struct error *error) {
    struct chip *chip = context;
    double number;

    for (enum choice choice = 0; choice < CHOICE_COUNT; choice++)
        if (strcmp(key, choices[choice].name) == 0)
            return choose(chip, choice, value, error);
    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
        if (strcmp(key, numbers[i].name) != 0)
            continue;
        int r = parse_number(value, numbers[i].range, &number, error);
        if (r >= 0)
            numbers[i].set(chip, number);
        return r;
    }
    if (strcmp(key, "button") == 0) {
        int r = parse_choice(value, (const char *const[]){"press", NULL}, error);
        if (r < 0)
            return r;
        fgsim_press_button(chip);
        return 0;
    }
    return sim_refuse_key(&sim_mpf4279x, chip, key, error);
}

/* The N of "PREFIX.N", or -ENOENT. */
static long index_of(const char *key, const char *prefix, long last) {
    size_t length = strlen(prefix);
    char *end;

    if (strncmp(key, prefix, length) != 0)
        return -ENOENT;
    long n = strtol(key + length, &end, 10);
    return end == key + length || *end || n < 1 || n > last ? -ENOENT : n;
}

static double find_number(const struct chip *chip, const char *key) {
    const struct feed *fed = &chip->fed;
    double health = chip->run.health[0];

    for (unsigned i = 1; i < series_cells(chip); i++)
        health = fmin(health, chip->run.health[i]);

    const struct {
        const char *name;
        const double *values;
        long count; /* 0 for a key without an index */
    } rows[] = {
        {"soc_error", &chip->soc_error_percent},
        {"soc", &(double){peek(chip, SOC_PACK, 2) * 0.002}},
        {"health", &(double){health * 100}},
        {"cell_capacity_ah", &(double){peek(chip, MDL_QNOM, 2) * 1e-3}},
        {"nvm_writes", &(double){chip->nvm_writes}},
        {"setting_writes", &(double){chip->setting_writes}},
        {"log_saves", &(double){chip->log_saves}},
        {"iterations", &(double){chip->iterations}},
        {"fed.cell.", fed->cell_v, CHANNELS},
        {"fed.current.", fed->cell_a, CHANNELS},
        {"fed.temperature.", fed->sensor_c, SENSORS},
        {"fed.voltage", &fed->pack_v},
        {"fed.current", &fed->pack_a},
        {"fed.die_temperature", &fed->die_c},
        {"fed.ambient_temperature", &fed->ambient_c},
        {"fed.charge_ah", &chip->fed_charge_ah},
    };

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
        long n = index_of(key, rows[i].name, rows[i].count);

        if (n > 0)
            return rows[i].values[n - 1];
        if (rows[i].count == 0 && strcmp(key, rows[i].name) == 0)
            return *rows[i].values;
    }
    return NAN;
}

static void list_bits(uint32_t bits, char *value, size_t size) {
    snprintf(value, size, "%s", bits ? "" : "none");
    for (unsigned i = 0; i < CHANNELS; i++)
        if (bits & BIT(i))
            text_append(value, size, "%s%u", bits & (BIT(i) - 1) ? "," : "", i + 1);
}

static const char *mode(const struct chip *chip) {
    if (switched(chip, POWER) || chip->pins_low & BIT(PIN_NRST))
        return "off";
    if (chip->pins_low & BIT(PIN_CE))
        return "disabled";
    return chip->now < chip->run.sleep_at ? "active" : "standby";
}

static const char *find_word(const struct chip *chip, const char *key) {
    for (enum choice choice = 0; choice < CHOICE_COUNT; choice++)
        if (strcmp(key, choices[choice].name) == 0)
            return choices[choice].words[chip->choice[choice]];
    if (strcmp(key, "corrupt") == 0)
        return chip->corrupt ? "yes" : "no";
    return strcmp(key, "mode") == 0 ? mode(chip) : NULL;
}

int fgsim_get(const void *context, const char *key, char *value, size_t size) {
    const struct chip *chip = context;
    const char *word = find_word(chip, key);
    double number = find_number(chip, key);
    int address = sim_register_in_key(key, UINT16_MAX);

    if (word)
        snprintf(value, size, "%s", word);
    else if (!isnan(number))
        snprintf(value, size, "%.10g", number);
    else if (address >= 0)
        snprintf(value, size, "0x%02X", fgsim_read_byte(chip, (unsigned)address));
    else if (strcmp(key, "leds") == 0)
        list_bits(fgsim_lit_leds(chip), value, size);
    else if (strcmp(key, "fed.balancing") == 0)
        list_bits(chip->fed.balancing, value, size);
    else
        return -ENOENT;
    return 0;
}
