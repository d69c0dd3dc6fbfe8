/* The NTC windows, the TS pin and the junction. */
#include "chip.h"

#define NTC_HYSTERESIS 0.012
#define SHUTDOWN_C 150.0
#define SHUTDOWN_RELEASE_C 120.0

double chgsim_ntc_ratio(const struct chip *chip) {
    return chip->lasting.thermistor ? chip->senses.charger_ntc_ratio : 0.5;
}

static enum zone ntc_zone(const struct chip *chip) {
    static const double cold[] = {0.784, 0.742, 0.696, 0.648},
                        cool[] = {0.742, 0.696, 0.648, 0.599};
    static const double warm[] = {0.365, 0.326, 0.291, 0.259}, hot[] = {0.291, 0.259, 0.230, 0.204};
    double ratio = chgsim_ntc_ratio(chip);
    enum zone was = chip->zone;

    if (ratio > (was == ZONE_FLOAT ? 0.92 : 0.95))
        return ZONE_FLOAT;
    if (ratio > cold[get(chip, VCOLD)] - (was == ZONE_COLD ? NTC_HYSTERESIS : 0))
        return ZONE_COLD;
    if (ratio < hot[get(chip, VHOT)] + (was == ZONE_HOT ? NTC_HYSTERESIS : 0))
        return ZONE_HOT;
    if (get(chip, SRC_EN))
        return ZONE_NORMAL;
    if (ratio >
        cool[get(chip, VCOOL)] - (was == ZONE_COOL || was == ZONE_COLD ? NTC_HYSTERESIS : 0))
        return ZONE_COOL;
    if (ratio < warm[get(chip, VWARM)] + (was == ZONE_WARM || was == ZONE_HOT ? NTC_HYSTERESIS : 0))
        return ZONE_WARM;
    return ZONE_NORMAL;
}

void chgsim_watch_temperatures(struct chip *chip) {
    static const double ts_hot[] = {0.09, 0.10, 0.113, 0.127, 0.143, 0.161, 0.182, 0.206};
    double shutdown_c = chip->faults & ST_THERM_SHDN ? SHUTDOWN_RELEASE_C : SHUTDOWN_C;

    chip->zone = get(chip, NTC_EN) ? ntc_zone(chip) : ZONE_NORMAL;
    chip->ts_ratio = sim_103at_ratio(chip->lasting.ts_c);
    flag(chip, ST_TS_FAULT,
         get(chip, TS_EN) && !get(chip, TS_IMON) && chip->ts_ratio < ts_hot[get(chip, VTS_HOT)]);
    flag(chip, ST_THERM_SHDN, chip->lasting.junction_c >= shutdown_c);
}

/* What the thermal loops leave of the charge current. Nothing here heats itself, so they cannot
 * find a balance: the junction's folds back in a line, and the BATFET's halves the current. */
double chgsim_thermal_share(const struct chip *chip) {
    static const double regulation_c[] = {80, 90, 95, 100, 105, 110, 115, 120};
    double span_c = SHUTDOWN_C - regulation_c[get(chip, TJ_REG)], share = 1;

    if (get(chip, TJ_REG_EN))
        share = clamp((SHUTDOWN_C - chip->lasting.junction_c) / span_c, 0, 1);
    if (faulted(chip, ST_TS_FAULT) && get(chip, TS_ACT) && get(chip, TS_OPTION) && chip->linear)
        share /= 2;
    return share;
}
