/* The status registers, and the INT and ACOK pins. */
#include "chip.h"

#define INT_PULSE_US 256

enum {
    SWITCH_IDLE,
    SWITCH_BUCK,
    SWITCH_BUCK_BOOST,
    SWITCH_BOOST
};

/* By bit of the masks, with 0x19 above 0x18. Most fire only when their status appears. */
static const struct {
    uint32_t status;
    bool also_when_gone;
} interrupts[] = {
    [0] = {ST_CHG_STAT, true},
    [1] = {ST_MD_STAT, true},
    [2] = {ST_CHG_TMR_EXP},
    [3] = {ST_NTC_FAULT},
    [4] = {ST_TS_FAULT},
    [5] = {ST_THERM_SHDN},
    [6] = {ST_BATT_MISS_STAT},
    [7] = {ST_VBATT_LOW},
    [8] = {ST_WTD_EXP},
    [9] = {ST_BATFET_OC},
    [10] = {ST_VBATT_OV},
    [11] = {ST_PG_STAT},
    [12] = {ST_VIN_CHG_OV | ST_VADP_OV},
    [13] = {ST_VIN_SRC_OV | ST_VIN_SRC_UV},
    [14] = {ST_VSYS_OV | ST_VSYS_UV},
    [16] = {ST_IIN_LIM_STAT},
    [17] = {ST_VIN_MIN_STAT},
};

static uint32_t switch_stat(const struct chip *chip) {
    bool source = chip->mode == MODE_SOURCE;
    double from_v = source ? chgsim_system_v(chip) : chip->port_v;
    double to_v = source ? chip->port_v : chgsim_system_v(chip);

    if (chip->mode == MODE_STANDBY)
        return SWITCH_IDLE;
    if (from_v > 1.2 * to_v)
        return SWITCH_BUCK;
    return from_v > 0.9 * to_v ? SWITCH_BUCK_BOOST : SWITCH_BOOST;
}

static bool interrupts_host(const struct chip *chip, uint32_t status) {
    uint32_t unmasked = chip->reg[REG_MASK_0] | (uint32_t)chip->reg[REG_MASK_1] << 16;
    uint32_t changed = status ^ chip->status;

    for (unsigned i = 0; changed && i < ARRAY_SIZE(interrupts); i++)
        if (unmasked & BIT(i) && changed & interrupts[i].status &&
            (status & interrupts[i].status || interrupts[i].also_when_gone))
            return true;
    return false;
}

void chgsim_publish(struct chip *chip) {
    bool good = chgsim_input_good(chip);
    uint32_t status = chip->faults | chip->lasting.injected | chip->zone |
                      (uint32_t)chip->phase << ST_CHG_STAT_SHIFT |
                      switch_stat(chip) << ST_SWITCH_STAT_SHIFT | (good ? ST_PG_STAT : 0) |
                      (chip->mode != MODE_STANDBY ? ST_MD_STAT : 0);

    expired(chip, TIMER_INT);
    if (interrupts_host(chip, status) && chip->timer[TIMER_INT] == USEC_NEVER)
        chip->timer[TIMER_INT] = chip->now + INT_PULSE_US;
    chip->status = status;
    chip->reg[REG_STATUS_0] = (uint16_t)(status >> 16);
    chip->reg[REG_STATUS_1] = (uint16_t)status;
    chip->drive.pins_high =
        (chip->timer[TIMER_INT] == USEC_NEVER ? BIT(PIN_INT) : 0) | (good ? 0 : BIT(PIN_ACOK));
}
