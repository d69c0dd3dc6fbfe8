/* The model's own keys, as docs/simulator/mp2760-model.md lists them. */
#include <string.h>

#include "chip.h"
#include "model_keys.h"

struct number_key {
    const char *name;
    size_t offset;
    struct range range;
};

static const struct number_key numbers[] = {
    {"input_voltage", offsetof(struct lasting, adapter_v), {0, 28, "V"}},
    {"input_limit_a", offsetof(struct lasting, adapter_limit_a), {0, 10, "A"}},
    {"source_load", offsetof(struct lasting, source_load_a), {0, 100, "A"}},
    {"junction_temperature", offsetof(struct lasting, junction_c), {-100, 200, "C"}},
    {"ts_temperature", offsetof(struct lasting, ts_c), {-100, 200, "C"}},
};

static const struct {
    const char *name;
    uint32_t status;
} faults[] = {
    {"none", 0},
    {"input_overvoltage", ST_VIN_CHG_OV},
    {"adapter_overvoltage", ST_VADP_OV},
    {"system_overvoltage", ST_VSYS_OV},
    {"system_undervoltage", ST_VSYS_UV},
    {"battery_overvoltage", ST_VBATT_OV},
    {"battery_missing", ST_BATT_MISS_STAT},
    {"batfet_overcurrent", ST_BATFET_OC},
    {"safety_timer", ST_CHG_TMR_EXP},
    {"thermal_shutdown", ST_THERM_SHDN},
    {"source_overvoltage", ST_VIN_SRC_OV},
    {"source_undervoltage", ST_VIN_SRC_UV},
};

static const char *const phase_names[] = {
    [PHASE_OFF] = "off",
    [PHASE_TRICKLE] = "trickle",
    [PHASE_PRECHARGE] = "precharge",
    [PHASE_CC] = "constant_current",
    [PHASE_CV] = "constant_voltage",
    [PHASE_DONE] = "done",
};

static const char *const mode_names[] = {
    [MODE_STANDBY] = "standby", [MODE_CHARGE] = "charge", [MODE_SOURCE] = "source"};

static const struct number_key *find_number(const char *key) {
    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
        if (strcmp(key, numbers[i].name) == 0)
            return &numbers[i];
    return NULL;
}

static int find_register(const char *key) {
    int address = sim_register_in_key(key, UINT8_MAX);

    return address >= 0 && chgsim_register_exists((unsigned)address) ? address : -ENOENT;
}

static int set_number(struct chip *chip, const struct number_key *key, const char *value,
                      struct error *error) {
    double number;
    int r = parse_number(value, key->range, &number, error);

    if (r < 0)
        return r;
    memcpy((char *)&chip->lasting + key->offset, &number, sizeof(number));
    return 0;
}

static int set_register(struct chip *chip, int address, const char *value, struct error *error) {
    int word = sim_parse_register(value, UINT16_MAX, error);

    if (word < 0)
        return word;
    chip->reg[address] = (uint16_t)word;
    return 0;
}

static int set_fault(struct chip *chip, const char *value, struct error *error) {
    const char *names[ARRAY_SIZE(faults) + 1] = {0};

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++)
        names[i] = faults[i].name;
    int choice = parse_choice(value, names, error);
    if (choice < 0)
        return choice;
    chip->lasting.fault = (unsigned)choice;
    chip->lasting.injected = faults[choice].status;
    return 0;
}

static int set_key(struct chip *chip, const char *key, const char *value, struct error *error) {
    const struct number_key *number = find_number(key);
    int address = find_register(key);

    if (number)
        return set_number(chip, number, value, error);
    if (address >= 0)
        return set_register(chip, address, value, error);
    if (strcmp(key, "fault") == 0)
        return set_fault(chip, value, error);
    if (strcmp(key, "junction_glitch") == 0)
        return parse_bool(value, &chip->lasting.junction_glitch, error);
    return sim_refuse_key(&sim_mp2760, chip, key, error);
}

int chgsim_set(void *context, const char *key, const char *value, struct error *error) {
    int r = set_key(context, key, value, error);

    if (r < 0)
        return r;
    chgsim_settle(context);
    return 0;
}

static int get_number(const struct chip *chip, const char *key, double *value) {
    const struct number_key *number = find_number(key);

    if (number)
        memcpy(value, (const char *)&chip->lasting + number->offset, sizeof(*value));
    else if (strcmp(key, "charge_voltage") == 0)
        *value = get(chip, VBATT_REG) * 0.01;
    else if (strcmp(key, "charge_current") == 0)
        *value = get(chip, ICC) * 0.05;
    else if (strcmp(key, "cells") == 0)
        *value = cells(chip);
    else if (strcmp(key, "port_voltage") == 0)
        *value = chip->port_v;
    else if (strcmp(key, "port_current") == 0)
        *value = chip->port_a;
    else if (strcmp(key, "resets") == 0)
        *value = chip->lasting.resets;
    else
        return -ENOENT;
    return 0;
}

int chgsim_get(const void *context, const char *key, char *value, size_t size) {
    const struct chip *chip = context;
    int address = find_register(key);
    double number;

    if (get_number(chip, key, &number) == 0)
        snprintf(value, size, "%.9g", number);
    else if (address >= 0)
        snprintf(value, size, "0x%04X", chip->reg[address]);
    else if (strcmp(key, "fault") == 0)
        snprintf(value, size, "%s", faults[chip->lasting.fault].name);
    else if (strcmp(key, "junction_glitch") == 0)
        snprintf(value, size, "%s", chip->lasting.junction_glitch ? "on" : "off");
    else if (strcmp(key, "phase") == 0)
        snprintf(value, size, "%s", phase_names[chip->phase]);
    else if (strcmp(key, "mode") == 0)
        snprintf(value, size, "%s", chip->unpowered ? "unpowered" : mode_names[chip->mode]);
    else
        return -ENOENT;
    return 0;
}
