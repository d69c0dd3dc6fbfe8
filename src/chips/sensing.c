#include "sensing.h"

#include <math.h>

#include "bmsd/defaults.h"

#define NOMINAL_K (25 + ZERO_CELSIUS_K)
#define COLDEST_CREDIBLE_C (-50)
#define HOTTEST_CREDIBLE_C 150

double sensed_charge_as(const struct pack_config *config, double shunt_vs, double span_s) {
    const struct sensing *sensing = &config->sensing;

    return shunt_a(config, sensing->invert_current ? -shunt_vs : shunt_vs) -
           sensing->current_offset_a * span_s;
}

double sensed_current_a(const struct pack_config *config, double shunt_v) {
    return sensed_charge_as(config, shunt_v, 1);
}

static double beta(const struct pack_config *config, enum thermistor_role role) {
    return role == THERMISTOR_BOARD ? config->sensing.board_thermistor_beta
                                    : config->sensing.thermistor_beta;
}

double divider_celsius(double ratio, double pullup, double beta_k) {
    if (ratio <= 0 || ratio >= 1)
        return NAN;

    double per_kelvin = 1 / NOMINAL_K + log(pullup * ratio / (1 - ratio)) / beta_k;
    return per_kelvin > 0 ? 1 / per_kelvin - ZERO_CELSIUS_K : NAN;
}

double credible_celsius(double celsius) {
    return celsius >= COLDEST_CREDIBLE_C && celsius <= HOTTEST_CREDIBLE_C ? celsius : NAN;
}

double thermistor_celsius(const struct pack_config *config, enum thermistor_role role,
                          double ratio) {
    return divider_celsius(ratio, config->sensing.pullup_kohm / config->sensing.thermistor_kohm,
                           beta(config, role));
}

double thermistor_ratio(const struct pack_config *config, enum thermistor_role role,
                        double celsius) {
    double kohm = config->sensing.thermistor_kohm *
                  exp(beta(config, role) * (1 / (celsius + ZERO_CELSIUS_K) - 1 / NOMINAL_K));

    return kohm / (kohm + config->sensing.pullup_kohm);
}

double sensed_temperature_c(const struct pack_config *config, unsigned input, double ratio) {
    enum thermistor_role role = config->settings.thermistors[input];

    return role == THERMISTOR_NONE ? NAN
                                   : credible_celsius(thermistor_celsius(config, role, ratio));
}

void sense_thermistor(const struct pack_config *config, unsigned input, double ratio,
                      struct readings *readings) {
    readings->thermistor_c[input] = sensed_temperature_c(config, input, ratio);
    if (config->settings.thermistors[input] != THERMISTOR_NONE &&
        isnan(readings->thermistor_c[input]))
        readings->broken_thermistors |= BIT(input);
}

int sensing_check_range(const struct pack_config *config, double full_scale_v,
                        struct review *review) {
    const struct protection *protections = config->settings.protections;
    double trip_a = fmax(protections[FAULT_CHARGE_OVERCURRENT].trip,
                         protections[FAULT_DISCHARGE_OVERCURRENT].trip);

    if (trip_a < shunt_a(config, full_scale_v))
        return 0;
    return review_object(review, "afe", "shunt_mohm",
                         "lets the chip measure only %.4g A, but over-current trips at %g A; use "
                         "less than %.3g mOhm",
                         shunt_a(config, full_scale_v), trip_a, 1000 * full_scale_v / trip_a);
}

int sensing_check_supply(const struct pack_settings *settings, double least_v,
                         struct review *review) {
    double nominal_v = settings->cells * chemistry_info(settings->chemistry)->nominal_v;
    double empty_v = settings->cells * settings->protections[FAULT_CELL_UNDERVOLTAGE].trip;

    if (nominal_v < least_v)
        return review_object(review, "pack", "cells",
                             "gives %.1f V, but the chip needs %g V; use more cells", nominal_v,
                             least_v);
    if (empty_v < least_v)
        review_note(review,
                    "An empty pack has %.1f V, but the chip needs %g V. It may stop, with its "
                    "switches open, before cell_undervoltage trips.",
                    empty_v, least_v);
    return 0;
}
