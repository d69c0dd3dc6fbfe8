/* Source mode: the converter runs backward, and feeds the input port from the battery. */
#include "chip.h"

double chgsim_source_setting_v(const struct chip *chip) {
    return get(chip, VIN_SRC) * 0.02 + get(chip, VIN_SRC_OS) * 0.64;
}

/* Returns whether the battery lets the converter run. */
static bool watch_low_battery(struct chip *chip) {
    double low_v = 3.0 + get(chip, VBATT_LOW) * 0.1 + (chip->holds[BATTERY_LOW] ? 0.2 : 0);
    bool running = chip->mode == MODE_SOURCE;
    bool low = get(chip, SRC_EN) && get(chip, VBATT_LOW_EN) && battery_cell_v(chip) < low_v;

    low = chgsim_deglitch(chip, BATTERY_LOW, low, running ? MSEC(30) : 0, 0);
    if (!get(chip, SRC_EN) || chgsim_input_good(chip))
        chip->source_latched = false;
    else if (low && get(chip, BATTLOW_ACT))
        chip->source_latched = true;
    flag(chip, ST_VBATT_LOW, low || chip->source_latched);
    return !chip->source_latched && (running || !low);
}

/* The load is a resistor, so a current limit lowers its voltage and current by the same share. */
static double output_share(const struct chip *chip) {
    double load_a = chip->lasting.source_load_a;

    if (load_a <= 0)
        return 1;
    double share = fmin(1, get(chip, IIN_SRC) * 0.05 * input_scale(chip) / load_a);
    if (!get(chip, IBATT_DSCHG_EN))
        return share;

    double battery_w =
        get(chip, IBATT_DSCHG) * 0.05 * battery_scale(chip) * chip->senses.terminal_v;
    return fmin(share, sqrt(battery_w * EFFICIENCY / (load_a * chgsim_source_setting_v(chip))));
}

void chgsim_source(struct chip *chip) {
    static const double undervoltage_share[] = {0.75, 0.80, 0.85, 0.30};
    bool runs = watch_low_battery(chip) && get(chip, SRC_EN) && get(chip, DCDC_EN) &&
                !faulted(chip, ST_THERM_SHDN);

    flag(chip, ST_VIN_SRC_UV, false);
    if (!runs) {
        if (chip->mode == MODE_SOURCE)
            chip->mode = MODE_STANDBY;
        return;
    }
    chip->mode = MODE_SOURCE;
    if (!chip->holds[INPUT_LOW])
        return; /* the adapter holds the port, and feeds its load */

    double share = output_share(chip);
    flag(chip, ST_VIN_SRC_UV, share < undervoltage_share[get(chip, VSYS_UV)]);
    if (faulted(chip, ST_VIN_SRC_UV | ST_VIN_SRC_OV))
        return;
    chip->port_v = chgsim_source_setting_v(chip) * share;
    chip->port_a = chip->lasting.source_load_a * share;
    chip->drive.converter.supply_w = -chip->port_v * chip->port_a / EFFICIENCY;
}
