/* The high-resolution scan. Each channel takes one conversion time, and sees the circuit as it is
 * when that time ends. */
#include "chip.h"

/* The bleed current flows through the switch's 28 Ohm and two filter resistors of 20 Ohm. Each
 * resistor's drop is missing from that cell's reading, and added to a neighbour's. */
#define FILTER_DROP (20.0 / (20 + 28 + 20))

/* In the datasheet's order. */
static const struct {
    enum field enable, channels;
    int first, step;
    unsigned count;
} classes[] = {
    {SCAN_DIE_T, NO_FIELD, REG_RD_TDIE, 0, 1},
    {SCAN_NTCS_EN, NTCS_READ_EN, REG_RD_VNTC1, -1, THERMISTORS_MAX},
    {SCAN_VCELLS_EN, CELLS_VI_READ_EN, REG_RD_VCELL1, 2, CHANNELS_MAX},
    {SCAN_VTOP_EN, NO_FIELD, REG_RD_VTOP, 0, 1},
    {SCAN_PACKP_EN, NO_FIELD, REG_RD_VPACKP, 0, 1},
    {SCAN_GPIO_EN, GPIOS_READ_EN, REG_RD_VGPIO1, -1, 3},
    {SCAN_LDOS_EN, NO_FIELD, REG_RD_V1P8, 1, 3},
};

static void list_channels(struct chip *chip) {
    for (size_t i = 0; i < ARRAY_SIZE(classes); i++) {
        unsigned wanted = classes[i].channels ? get(chip, classes[i].channels) : ~0U;

        if (!get(chip, classes[i].enable))
            continue;
        for (unsigned n = 0; n < classes[i].count; n++)
            if (wanted & BIT(n))
                chip->scan.results[chip->scan.count++] =
                    (uint8_t)(classes[i].first + classes[i].step * (int)n);
    }
}

void mpsim_command_scan(struct chip *chip, bool go) {
    chip->scan.count = chip->scan.done = 0;
    stop_timer(chip, TIMER_SCAN);
    put(chip, SCAN_DONE_STS, 0);
    put(chip, SCAN_ERROR_STS, 0);
    if (!go || mpsim_refuse_during_open_wire(chip, SCAN_ERROR_STS, "ADC_SCAN_GO"))
        return;
    list_channels(chip);
    chip->scan.next_at = chip->now + CONVERSION_TIME;
    start_timer(chip, TIMER_SCAN, chip->scan.count * CONVERSION_TIME);
}

static double bleed_drop_v(const struct chip *chip, unsigned cell) {
    return chip->balancer.bleeding & BIT(cell) ? mpsim_cell_v(chip, cell) * FILTER_DROP : 0;
}

static double disturbed_cell_v(const struct chip *chip, unsigned cell) {
    double volts = mpsim_cell_v(chip, cell);

    if (!chip->balancer.bleeding || cell >= chip->senses.cells)
        return volts;
    return volts - 2 * bleed_drop_v(chip, cell) + bleed_drop_v(chip, cell + 1) +
           (cell > 0 ? bleed_drop_v(chip, cell - 1) : 0);
}

static double share_of_full_scale(const struct chip *chip, unsigned address) {
    switch (address) {
    case REG_RD_VPACKP:
        return chip->senses.terminal_v / 80;
    case REG_RD_VTOP:
        return chip->senses.stack_v / 80;
    case REG_RD_VNTC4 ... REG_RD_VNTC1:
        return mpsim_ntc_share(chip, REG_RD_VNTC1 - address);
    case REG_RD_VGPIO1 - 2 ... REG_RD_VGPIO1:
        return mpsim_gpio_v(chip, REG_RD_VGPIO1 - address) / 3.3;
    case REG_RD_TDIE:
        return (chip->senses.die_c + 269.12) / 0.01481 / 32768;
    case REG_RD_V1P8:
        return mpsim_rail_v(chip, RAIL_VDD) / 3.3;
    case REG_RD_V3P3:
        return mpsim_rail_v(chip, RAIL_3V3) / 6.6;
    case REG_RD_V5:
        return mpsim_rail_v(chip, RAIL_REGIN) / 6.6;
    default:
        return disturbed_cell_v(chip, (address - REG_RD_VCELL1) / 2) / 5;
    }
}

static bool has_synchronous_current(const struct chip *chip, unsigned address) {
    if (address == REG_RD_VTOP)
        return get(chip, VTOP_SYNC_EN);
    return address >= REG_RD_VCELL1 && address < REG_RD_VNTC4 && get(chip, CELL_SYNC_EN);
}

void mpsim_advance_scan(struct chip *chip, usec_t until) {
    if (chip->scan.done == chip->scan.count)
        return;

    double current = mpsim_current_code(chip);
    while (chip->scan.done < chip->scan.count && chip->scan.next_at <= until) {
        unsigned address = chip->scan.results[chip->scan.done++];

        chip->scan.next_at += CONVERSION_TIME;
        if (chip->senses.frozen)
            continue;
        chip->reg[address] = mpsim_convert(chip, share_of_full_scale(chip, address), 15);
        if (has_synchronous_current(chip, address))
            chip->reg[address + 1] = (uint16_t)mpsim_quantise(chip, current, INT16_MIN, INT16_MAX);
    }
}

void mpsim_update_scan(struct chip *chip) {
    if (!expired(chip, TIMER_SCAN))
        return;
    put(chip, SCAN_DONE_STS, 1);
    mpsim_interrupt(chip, INT_VSCAN_DONE);
}
