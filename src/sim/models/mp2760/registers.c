/* Reset values, what a write may change and sets off, and the watchdog that undoes it. */
#include "chip.h"

#define ONE_SHOT_US 370

static const struct {
    uint16_t reset, writable, by_watchdog;
} map[REGISTER_COUNT] = {
    [0x05] = {0x0200, 0x0200, 0x0000}, [0x06] = {0x0039, 0x00ff, 0x00ff},
    [0x07] = {0x0020, 0x007f, 0x007f}, [0x08] = {0x000a, 0x007f, 0x007f},
    [0x09] = {0x00f9, 0x0fff, 0x0000}, [0x0a] = {0x0028, 0x3f7f, 0x3f7f},
    [0x0b] = {0x3080, 0x3fff, 0x2800}, [0x0c] = {0x3410, 0x7ff0, 0x7ff0},
    [0x0d] = {0xf399, 0xffff, 0x6100}, [0x0e] = {0x0010, 0x01f0, 0x0070},
    [0x0f] = {0xf244, 0xffff, 0xffff}, [0x10] = {0x0a74, 0x7fdf, 0x1f9f},
    [0x11] = {0x60e8, 0x7fe8, 0x03c0}, [0x12] = {0x3c73, 0x3fff, 0x3fff},
    [0x14] = {0x0a00, 0x3fc0, 0x3fc0}, [0x15] = {0x3480, 0x7ff0, 0x7ff0},
    [0x18] = {0x0000, 0x7fff, 0x7fff}, [0x19] = {0x0000, 0x0003, 0x0003},
};

bool chgsim_register_exists(unsigned address) {
    return address < REGISTER_COUNT && (map[address].writable || address == REG_STATUS_0 ||
                                        address == REG_STATUS_1 || address >= REG_IIN_DPM);
}

void chgsim_load_defaults(struct chip *chip) {
    for (unsigned i = 0; i < REGISTER_COUNT; i++)
        if (map[i].writable)
            chip->reg[i] = map[i].reset;
    put(chip, ADDR, chip->lasting.address);
}

static void feed_watchdog(struct chip *chip) {
    chip->timer[TIMER_WATCHDOG] = USEC_NEVER;
    flag(chip, ST_WTD_EXP, false);
}

void chgsim_run_watchdog(struct chip *chip) {
    static const unsigned period_s[] = {0, 40, 80, 175};

    if (expired(chip, TIMER_WATCHDOG)) {
        flag(chip, ST_WTD_EXP, true);
        chgsim_publish(chip); /* while the host's mask still stands */
        for (unsigned i = 0; i < REGISTER_COUNT; i++)
            chip->reg[i] ^= (chip->reg[i] ^ map[i].reset) & map[i].by_watchdog;
        chip->lasting.resets++;
    }
    if (get(chip, WTD) == 0 || (!get(chip, WD_SET) && chip->holds[INPUT_LOW]))
        chip->timer[TIMER_WATCHDOG] = USEC_NEVER;
    else if (chip->timer[TIMER_WATCHDOG] == USEC_NEVER)
        chip->timer[TIMER_WATCHDOG] = chip->now + SECONDS(period_s[get(chip, WTD)]);
}

/* Where the datasheet gives two ranges, these are the wider. */
static void check_ranges(const struct chip *chip, unsigned address) {
    double source_v = chgsim_source_setting_v(chip);

    if (address == ICC >> 8 && get(chip, ICC) * 50 > 6350)
        chgsim_violation(chip, "a charge current of %u mA is above 6350 mA", get(chip, ICC) * 50);
    if (address == IIN_LIM >> 8 && get(chip, IIN_LIM) * 50 > 5800)
        chgsim_violation(chip, "an input limit of %u mA is above 5800 mA", get(chip, IIN_LIM) * 50);
    if (address != VIN_SRC >> 8)
        return;
    if (source_v < 2.999 || source_v > 21.001)
        chgsim_violation(chip, "a source voltage of %.2f V is outside 3 to 21 V", source_v);
    if (get(chip, VIN_SRC_CFG) && get(chip, VIN_SRC) != 249 && get(chip, VIN_SRC) != 250)
        chgsim_violation(chip, "VIN_SRC must stay at 5 V while the FB pin sets the voltage");
}

static void obey_config_4(struct chip *chip, uint16_t before) {
    if (get(chip, SRC_EN) && !(before & field_mask(SRC_EN)) && !chip->holds[INPUT_LOW])
        chgsim_violation(chip, "source mode was enabled against a live adapter");
    if (get(chip, WTD_RST))
        feed_watchdog(chip);
    if ((before ^ chip->reg[REG_CONFIG_4]) & field_mask(WTD))
        chip->timer[TIMER_WATCHDOG] = USEC_NEVER;
    put(chip, WTD_RST, 0);
    if (get(chip, REG_RST)) {
        chgsim_load_defaults(chip);
        chgsim_restart_safety_timers(chip);
    }
}

void chgsim_write(struct chip *chip, unsigned address, uint16_t word) {
    uint16_t before = chip->reg[address], writable = map[address].writable;
    /* The address and its two option bits are read-only, not reserved. */
    unsigned reserved = address == REG_ADDRESS ? 0xfc00 : (uint16_t)~writable;

    if (!writable) {
        chgsim_violation(chip, "register 0x%02X is read-only", address);
        return;
    }
    if ((word ^ before) & reserved)
        chgsim_violation(chip, "0x%04X changes reserved bits 0x%04X of register 0x%02X", word,
                         (word ^ before) & reserved, address);
    chip->reg[address] ^= (before ^ word) & writable;
    check_ranges(chip, address);

    if (address == REG_CONFIG_0 && get(chip, ADC_START))
        chip->timer[TIMER_ONE_SHOT] = chip->now + ONE_SHOT_US;
    if (address == REG_CONFIG_4)
        obey_config_4(chip, before);
    if (address == REG_CHARGE_CURRENT || address == REG_CHARGE_VOLTAGE)
        feed_watchdog(chip);
    chgsim_settle(chip);
}
