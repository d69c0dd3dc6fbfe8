/* The interrupt controller. A flag, and the latched status behind it, are set only while that
 * interrupt is enabled and not masked. */
#include "chip.h"

enum trigger {
    ON_LEVEL = 0,
    ON_RISE = 1,
    ON_FALL = 2,
};

static const struct source {
    enum check check;
    enum interrupt interrupt;
    enum field type;
    enum field enable; /* its own, where several checks share a flag */
} sources[] = {
    {CHECK_CELL_UV, INT_CELL_UV, CELL_UV_INT_TYPE},
    {CHECK_CELL_OV, INT_CELL_OV, CELL_OV_INT_TYPE},
    {CHECK_CELL_DEAD, INT_CELL_DEAD, CELL_DEAD_INT_TYPE},
    {CHECK_MISMATCH, INT_MISMATCH, CELL_MISMATCH_INT_TYPE},
    {CHECK_VTOP_UV, INT_VTOP_UV, VTOP_UV_INT_TYPE},
    {CHECK_VTOP_OV, INT_VTOP_OV, VTOP_OV_INT_TYPE},
    {CHECK_PCB_HOT, INT_PCB_HOT, PCB_MNTR_TEMP_INT_TYPE},
    {CHECK_NTC_HOT, INT_NTC_HOT, NTC_HOT_INT_TYPE},
    {CHECK_NTC_COLD, INT_NTC_COLD, NTC_COLD_INT_TYPE},
    {CHECK_OC1_DCHG, INT_OVER_CURR, OC_DCHG_INT_TYPE, OC1_DCHG_INT_EN},
    {CHECK_OC2_DCHG, INT_OVER_CURR, OC_DCHG_INT_TYPE, OC2_DCHG_INT_EN},
    {CHECK_OC_CHG, INT_OVER_CURR, OC_CHG_INT_TYPE, OC_CHG_INT_EN},
    {CHECK_SC_DCHG, INT_SHORT_CURR, SC_DCHG_INT_TYPE, SC_DCHG_INT_EN},
    {CHECK_SC_CHG, INT_SHORT_CURR, SC_CHG_INT_TYPE, SC_CHG_INT_EN},
    {CHECK_DIE_HOT, INT_DIE_TEMP, DIE_TEMP_INT_TYPE},
    {CHECK_3V3, INT_3V3, V3V3_INT_TYPE},
    {CHECK_VDD, INT_VDD, VDD_INT_TYPE},
    {CHECK_REGIN, INT_REGIN, REGIN_INT_TYPE},
    {CHECK_SELF_TEST, INT_SELF_TEST, SELF_TEST_INT_TYPE},
};

/* Every mask bit lies where its flag does, but for the self-test's. */
static uint32_t masked(const struct chip *chip) {
    return (chip->reg[REG_MASK_INT0] & 0x00FFU) | (chip->reg[REG_MASK_INT1] & 0x01CEU) << 16 |
           get(chip, SELF_TEST_MASK) << INT_SELF_TEST;
}

static bool may_interrupt(const struct chip *chip, enum interrupt interrupt) {
    uint32_t enabled = chip->reg[REG_INT0_EN] | (uint32_t)chip->reg[REG_INT1_EN] << 16;

    return enabled & ~masked(chip) & BIT(interrupt);
}

void mpsim_interrupt(struct chip *chip, enum interrupt interrupt) {
    if (may_interrupt(chip, interrupt))
        chip->interrupts |= BIT(interrupt);
}

void mpsim_clear_interrupts(struct chip *chip, uint32_t interrupts) {
    chip->interrupts &= ~interrupts;
    for (size_t i = 0; i < ARRAY_SIZE(sources); i++)
        if (interrupts & BIT(sources[i].interrupt))
            chip->latched[sources[i].check] = 0;
}

static void sample(struct chip *chip, const struct source *source) {
    unsigned live = chip->live[source->check], seen = chip->seen[source->check];
    unsigned type = get(chip, source->type);
    unsigned fired = (type == ON_LEVEL ? live : 0) | (type & ON_RISE ? live & ~seen : 0) |
                     (type & ON_FALL ? seen & ~live : 0);

    chip->seen[source->check] = (uint16_t)live;
    if (!fired || !may_interrupt(chip, source->interrupt) ||
        !mpsim_check_enabled(chip, source->check) || (source->enable && !get(chip, source->enable)))
        return;
    chip->latched[source->check] |= (uint16_t)fired;
    chip->interrupts |= BIT(source->interrupt);
}

void mpsim_update_interrupts(struct chip *chip) {
    if (chip->interrupts & masked(chip))
        mpsim_clear_interrupts(chip, masked(chip));
    for (size_t i = 0; i < ARRAY_SIZE(sources); i++)
        if (chip->live[sources[i].check] | chip->seen[sources[i].check])
            sample(chip, &sources[i]);
}
