/* The 10-bit ADC. It is so fast that a running one always shows the present. */
#include "chip.h"

#define IMON_V_PER_A 0.1
#define REFERENCE_V 1.28

static uint16_t code(double value, double step) {
    return (uint16_t)clamp(value / step + 0.5, 0, 1023);
}

double chgsim_system_v(const struct chip *chip) {
    double battery_v = chip->senses.terminal_v;

    if (chip->mode != MODE_CHARGE || chip->senses.current_a < 0)
        return battery_v;
    if (chip->drive.converter.charge_a <= 0)
        battery_v += get(chip, VTRACK) * 0.005 * cells(chip);
    return fmax(battery_v, chip->drive.converter.system_min_v);
}

static void sample(struct chip *chip) {
    bool source = chip->mode == MODE_SOURCE;
    double battery_a = chip->senses.current_a / battery_scale(chip);
    double charge_a = source ? 0 : fmax(0, battery_a), discharge_a = source ? -battery_a : 0;
    double port_a = chip->port_a / input_scale(chip);
    double imon_ratio = (charge_a + discharge_a) * IMON_V_PER_A / REFERENCE_V;
    uint16_t *reg = chip->reg;

    reg[REG_VIN_ADC] = source ? 0 : code(chip->port_v, 0.02);
    reg[REG_IIN_ADC] = source ? 0 : code(port_a, 0.00625);
    reg[REG_VBATT_ADC] = code(battery_cell_v(chip), 0.005);
    reg[REG_VSYS_ADC] = code(chgsim_system_v(chip), 0.02);
    reg[REG_IBATT_ADC] = code(charge_a, 0.0125);
    reg[REG_NTC_ADC] = code(chgsim_ntc_ratio(chip), 1.0 / 1024);
    reg[REG_TS_ADC] = code(get(chip, TS_IMON) ? imon_ratio : chip->ts_ratio, 1.0 / 1024);
    reg[REG_TJ_ADC] = code(314 - chip->lasting.junction_c, 0.5703);
    reg[REG_IBATT_DIS_ADC] = code(discharge_a, 0.0125);
    reg[REG_VIN_SRC_ADC] = source ? code(chip->port_v, 0.02) : 0;
    reg[REG_IIN_SRC_ADC] = source ? code(port_a, 0.00625) : 0;
}

void chgsim_convert(struct chip *chip) {
    bool running = chip->mode != MODE_STANDBY || get(chip, ADC_CONV);
    bool shot = expired(chip, TIMER_ONE_SHOT);

    if ((running || shot) && !chip->senses.frozen)
        sample(chip);
    put(chip, ADC_START, running || chip->timer[TIMER_ONE_SHOT] != USEC_NEVER);
}
