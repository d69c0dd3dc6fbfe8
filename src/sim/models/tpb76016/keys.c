/* The model's own keys: answers to open points, faults to inject and state to inspect. */
#include <inttypes.h>
#include <string.h>

#include "chip.h"
#include "model_keys.h"

struct choice {
    const char *key;
    const char *values[4]; /* the default first */
    size_t offset;
};

#define CHOICE(member) offsetof(struct tpb_choices, member)

static const struct choice choices[] = {
    {"read_command", {"0x80", "0xc0"}, CHOICE(read_is_c0)},
    {"data_byte", {"first", "second", "pair"}, CHOICE(data_byte)},
    {"block_order", {"descending", "ascending"}, CHOICE(blocks_ascend)},
    {"waking_frame", {"lost", "kept"}, CHOICE(waking_frame_kept)},
    {"rdauxa", {"0x406", "0x405"}, CHOICE(rdauxa_as_printed)},
    {"fet_sync_enable", {"0", "1"}, CHOICE(sync_enabled_by_1)},
    {"register_control", {"both", "reg_ctrl"}, CHOICE(reg_ctrl_alone)},
    {"alert", {"held", "pulse"}, CHOICE(alert_only_pulses)},
    {"clear_bits", {"self", "stay"}, CHOICE(clear_bits_stay)},
    {"balance_without_rlx", {"charging", "never"}, CHOICE(balance_needs_rlx)},
    {"coulomb_overflow", {"wrap", "saturate"}, CHOICE(counter_saturates)},
    {"clr_cc", {"flags", "counter"}, CHOICE(clr_cc_zeroes_counter)},
    {"host_counting", {"off", "on"}, CHOICE(counts_in_host_mode)},
    {"mux", {"ok", "fail"}, CHOICE(mux_fails)},
};

static const char *const mode_names[] = {
    [MODE_SHUTDOWN] = "shutdown", [MODE_INITIATION] = "initiation", [MODE_NORMAL] = "normal",
    [MODE_SLEEP] = "sleep",       [MODE_DEEP_SLEEP] = "deep_sleep",
};

static const struct choice *find_choice(const char *key) {
    for (size_t i = 0; i < ARRAY_SIZE(choices); i++)
        if (strcmp(key, choices[i].key) == 0)
            return &choices[i];
    return NULL;
}

static int set_key(struct tpb_chip *chip, const char *key, const char *value, struct error *error) {
    const struct choice *choice = find_choice(key);
    int address = sim_register_in_key(key, UINT8_MAX), r;
    double number;

    if (choice) {
        r = parse_choice(value, choice->values, error);
        if (r >= 0)
            ((uint8_t *)&chip->choices)[choice->offset] = (uint8_t)r;
    } else if (address >= 0) {
        r = sim_parse_register(value, UINT8_MAX, error);
        if (r >= 0)
            chip->state.registers[address] = (uint8_t)r;
    } else if (strcmp(key, "coulomb_counter") == 0) {
        r = parse_whole(value, (struct range){INT32_MIN, INT32_MAX}, &number, error);
        if (r >= 0)
            tpb_coulomb_set(chip, (int32_t)number);
    } else if (strcmp(key, "current_offset_uv") == 0) {
        r = parse_number(value, (struct range){-100000, 100000, "uV"}, &number, error);
        if (r >= 0)
            chip->current_offset_uv = number;
    } else {
        r = sim_refuse_key(&sim_tpb76016, chip, key, error);
    }
    return r;
}

int tpb_set(void *context, const char *key, const char *value, struct error *error) {
    struct tpb_chip *chip = context;

    int r = set_key(chip, key, value, error);
    if (r < 0)
        return r;
    tpb_loops_schedule(chip);
    tpb_settle(chip);
    return 0;
}

int tpb_get(const void *context, const char *key, char *value, size_t size) {
    const struct tpb_chip *chip = context;
    const struct choice *choice = find_choice(key);
    int address = sim_register_in_key(key, UINT8_MAX);

    if (choice)
        snprintf(value, size, "%s",
                 choice->values[((const uint8_t *)&chip->choices)[choice->offset]]);
    else if (address >= 0)
        snprintf(value, size, "0x%02X", chip->state.registers[address]);
    else if (strcmp(key, "coulomb_counter") == 0)
        snprintf(value, size, "%" PRId32, tpb_coulomb_get(chip));
    else if (strcmp(key, "current_offset_uv") == 0)
        snprintf(value, size, "%g", chip->current_offset_uv);
    else if (strcmp(key, "mode") == 0)
        snprintf(value, size, "%s", mode_names[chip->state.mode]);
    else if (strcmp(key, "writes") == 0)
        snprintf(value, size, "%" PRIu64, chip->writes);
    else if (strcmp(key, "resets") == 0)
        snprintf(value, size, "%" PRIu64, chip->resets);
    else
        return -ENOENT;
    return 0;
}
