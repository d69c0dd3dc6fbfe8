/* What the two converters find at their inputs, and how they turn it into codes. */
#include <math.h>

#include "chip.h"

/* Over a half, so that an input exactly on a code varies too. */
#define DITHER_LSB 0.6
/* The node behind an open wire sags on its filter capacitors, by leakage. */
#define LOOSE_NODE_SAG_V 0.03
#define LOOSE_NODE_SAG_TIME_S 1.0
/* The converter draws 1.2 uA at 5 V, and CELL_1K_COMP adds what that drops across 1 kOhm. */
#define FILTER_COMPENSATION (1.2e-3 / 5)

static double dither(struct chip *chip) {
    uint64_t *state = &chip->lasting.noise;

    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (double)((int32_t)(*state >> 48) - 32768) * (DITHER_LSB / 32768);
}

static int32_t nearest(double code, int32_t low, int32_t high) {
    return low + (int32_t)(clamp(code, low, high) - low + 0.5);
}

/* Never more than one LSB from an input that is in range. */
int32_t mpsim_quantise(struct chip *chip, double code, int32_t low, int32_t high) {
    int32_t result = nearest(chip->senses.quiet ? code : code + dither(chip), low, high);

    return fabs(result - code) <= 1 ? result : nearest(code, low, high);
}

uint16_t mpsim_convert(struct chip *chip, double share, unsigned bits) {
    return (uint16_t)mpsim_quantise(chip, share * BIT(bits), 0, (int32_t)BIT(bits) - 1);
}

static double open_wire_error_v(const struct chip *chip, unsigned cell) {
    int wire = chip->senses.open_wire;

    if (wire != (int)cell && wire != (int)cell + 1)
        return 0;

    double open_s = usec_to_s(chip->now - chip->lasting.wire_opened_at);
    double shift_v =
        chip->lasting.wire_pushed_v + LOOSE_NODE_SAG_V * expm1(-open_s / LOOSE_NODE_SAG_TIME_S);

    /* At either end of the stack there is only one capacitor, and it can only lose charge. */
    if (wire == 0 || wire == (int)chip->senses.cells)
        return -fabs(shift_v);
    return wire == (int)cell ? -shift_v : shift_v;
}

/* The inputs above the top cell are tied together. */
double mpsim_cell_v(const struct chip *chip, unsigned cell) {
    if (cell >= chip->senses.cells)
        return 0;

    double volts = chip->senses.cell_v[cell] + open_wire_error_v(chip, cell);
    return get(chip, CELL_1K_COMP) ? volts * (1 + FILTER_COMPENSATION) : volts;
}

double mpsim_ntc_share(const struct chip *chip, unsigned ntc) {
    if ((ntc == 2 && get(chip, NTC3_PD_EN)) || (ntc == 3 && get(chip, NTC4_PD_EN)))
        return 0;
    return chip->senses.thermistor_ratio[ntc];
}

double mpsim_rail_v(const struct chip *chip, enum rail rail) {
    static const struct {
        double nominal_v, low_v;
    } rails[] = {[RAIL_REGIN] = {5.1, 4.4}, [RAIL_3V3] = {3.3, 2.8}, [RAIL_VDD] = {1.8, 1.6}};

    return option(chip, OPTION_LOW_RAIL) == rail ? rails[rail].low_v : rails[rail].nominal_v;
}

/* Before quantising. The offset and the trim belong to the converter, not to the comparators. */
double mpsim_current_code(const struct chip *chip) {
    int trim = (int)(get(chip, I_PCB_GAIN_VALUE) ^ 0x200) - 0x200;
    double code = (chip->senses.shunt_v + chip->lasting.current_offset_v) * (32768 / 0.1);

    return clamp(clamp(code, INT16_MIN, INT16_MAX) * (1 + trim / 4096.0), INT16_MIN, INT16_MAX);
}
