/* What a read shows: the stored word, and the bits that mirror the chip's state. */
#include <math.h>

#include "chip.h"

static unsigned power_state(const struct chip *chip) {
    /* On the MP2790, 0x10 means that one switch is on. */
    if (option(chip, OPTION_ONE_SWITCH_STATE) && chip->mode == MODE_ACTIVE &&
        conducts(chip, DSG) != conducts(chip, CHG))
        return 0x10;
    return BIT(chip->mode);
}

/* A driver counts as on from the start of its ramp, and as changing until the end. */
static unsigned driver_status(const struct chip *chip, enum fet fet) {
    enum gate gate = chip->switches.gate[fet];

    if (gate == GATE_OFF)
        return 0;
    return (gate != GATE_SHORT_CHECK ? BIT(0) : 0) | (gate != GATE_ON ? BIT(8) : 0);
}

static unsigned fet_status(const struct chip *chip) {
    unsigned drivers = driver_status(chip, CHG) | driver_status(chip, DSG) << 1;

    return drivers | (chip->switches.pfet ? BIT(2) : 0) | (drivers ? BIT(11) : 0);
}

static unsigned gpio_status(const struct chip *chip) {
    unsigned levels = 0;

    for (unsigned gpio = 0; gpio < GPIO_COUNT; gpio++)
        levels |= mpsim_gpio_high(chip, gpio) ? BIT(gpio) : 0;
    return levels;
}

static unsigned current_status(const struct chip *chip, enum check first, enum check last) {
    unsigned bits = 0;

    for (enum check check = first; check <= last; check++)
        bits |= (unsigned)(chip->latched[check] | chip->live[check] << 8) << (check - first);
    return bits;
}

static unsigned selected(const struct chip *chip, enum check check, enum field real_time) {
    return get(chip, real_time) ? chip->live[check] : chip->latched[check];
}

static unsigned thermal_status(const struct chip *chip) {
    return (unsigned)(chip->latched[CHECK_NTC_HOT] | chip->latched[CHECK_NTC_COLD] << 4 |
                      chip->live[CHECK_DIE_HOT] << 13 | chip->latched[CHECK_DIE_HOT] << 14) |
           selected(chip, CHECK_PCB_HOT, PCB_MNTR_STS_SEL) << 8;
}

/* The datasheet does not say whether SELF_STS is latched. It shows either kind of failure. */
static unsigned failure(const struct chip *chip, enum check check) {
    return chip->live[check] | chip->latched[check];
}

static unsigned scheduler_status(const struct chip *chip) {
    unsigned job = running(chip, TIMER_SCAN)        ? 1
                   : running(chip, TIMER_BALANCE)   ? 2
                   : running(chip, TIMER_OPEN_WIRE) ? 3
                                                    : 0;

    return job << 8 | (job || mpsim_monitoring(chip) ? 2U << 11 : 0);
}

static uint32_t running_count(const struct chip *chip) {
    return get(chip, CC_B2B_ACC_CTRL) ? 0 : (uint32_t)lround(chip->counter.sum);
}

static unsigned mirrored_bits(const struct chip *chip, unsigned address) {
    switch (address) {
    case REG_PWR_STATUS:
        return power_state(chip) | chip->flow << 7;
    case REG_STB_STATUS:
        return get(chip, STBY_STATE_EN) | (chip->switches.pfet ? BIT(6) : 0) |
               chip->packp_reported << 8;
    case REG_RGL_CFG:
        return get(chip, V3P3_SHDN_EN) << 3;
    case REG_GPIO_STATUS:
        return gpio_status(chip);
    case REG_FET_STATUS:
        return fet_status(chip);
    case REG_RD_INT0:
        return chip->interrupts;
    case REG_RD_INT1:
        return chip->interrupts >> 16;
    case REG_OC_STATUS:
        return current_status(chip, CHECK_OC1_DCHG, CHECK_OC_CHG);
    case REG_SC_STATUS:
        return current_status(chip, CHECK_SC_DCHG, CHECK_SC_CHG);
    case REG_RD_CELL_UV:
        return selected(chip, CHECK_CELL_UV, CELL_UV_STS_SEL);
    case REG_RD_CELL_OV:
        return selected(chip, CHECK_CELL_OV, CELL_OV_STS_SEL);
    case REG_RD_CELL_MSMT:
        return chip->latched[CHECK_MISMATCH];
    case REG_RD_CELL_DEAD:
        return selected(chip, CHECK_CELL_DEAD, CELL_DEAD_STS_SEL);
    case REG_CELL_MSMT_STS:
        return chip->live[CHECK_MISMATCH] ? BIT(14) : 0;
    case REG_PACKFT_CTRL:
        return chip->lasting.dead_cell_logged ? BIT(14) : 0;
    case REG_PACK_UV_OV:
        return chip->live[CHECK_VTOP_UV] | (unsigned)chip->live[CHECK_VTOP_OV] << 8;
    case REG_RD_NTC_DIE:
        return thermal_status(chip);
    case REG_RD_V_NTC4_LR:
        return (unsigned)chip->live[CHECK_NTC_COLD] << 12;
    case REG_RD_V_NTC3_LR:
        return (unsigned)chip->live[CHECK_NTC_HOT] << 12;
    case REG_SELF_STS:
        return failure(chip, CHECK_SELF_TEST) | failure(chip, CHECK_REGIN) << 2 |
               failure(chip, CHECK_3V3) << 3 | failure(chip, CHECK_VDD) << 4;
    case REG_FT_STS1:
        return chip->faults;
    case REG_FT_STS2:
        return chip->faults >> 16 |
               (chip->recovery.step == RECOVERY_PROBING ? field_mask(RMVL_BUSY) : 0);
    case REG_RD_CCACCQL:
        return running_count(chip);
    case REG_RD_CCACCQH:
        return running_count(chip) >> 16 & 0x3FF;
    case REG_CC_STS:
        return running(chip, TIMER_COUNTER);
    case REG_ADC_STS:
        return scheduler_status(chip);
    case REG_MEM_STATUS:
        return (BIT(chip->lasting.stores + option(chip, OPTION_FACTORY_PAGE)) - 1) % 8 << 3;
    default:
        return 0;
    }
}

unsigned mpsim_read(const struct chip *chip, unsigned address) {
    return (chip->reg[address] | mirrored_bits(chip, address)) & 0xFFFF;
}
