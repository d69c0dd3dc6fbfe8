/* The shunt and the thermistors, which are the same around any front end. */
#pragma once

#include "bmsd/config.h"

/* The current that a voltage across the shunt stands for, before any correction. */
static inline double shunt_a(const struct pack_config *config, double volts) {
    return volts / (config->sensing.shunt_mohm / 1000);
}

/* What the chip read, with the sign and the offset put right. */
double sensed_current_a(const struct pack_config *config, double shunt_v);
double sensed_charge_as(const struct pack_config *config, double shunt_vs, double span_s);

static inline unsigned as_switches(unsigned charge, unsigned discharge) {
    return (charge ? CHARGE : 0) | (discharge ? DISCHARGE : 0);
}

/* Turns the chip's idea of CHARGE and DISCHARGE into the pack's. */
static inline unsigned sensed_flow(const struct pack_config *config, unsigned flow) {
    return flow && config->sensing.invert_current ? flow ^ BOTH : flow;
}

/* A thermistor lies below a pull-up, and `ratio` is its share of the bias. */
double thermistor_celsius(const struct pack_config *config, enum thermistor_role role,
                          double ratio);
double thermistor_ratio(const struct pack_config *config, enum thermistor_role role,
                        double celsius);

/* The same for any divider. `pullup` is a multiple of the thermistor's resistance at 25 C. */
double divider_celsius(double ratio, double pullup, double beta_k);
/* NaN for what only an open or shorted sensor can read. */
double credible_celsius(double celsius);

/* NaN when the input is unused, or reads what only an open or shorted sensor can. */
double sensed_temperature_c(const struct pack_config *config, unsigned input, double ratio);
void sense_thermistor(const struct pack_config *config, unsigned input, double ratio,
                      struct readings *readings);

/* Objects if the converter, which ends at `full_scale_v`, could not see an over-current. */
int sensing_check_range(const struct pack_config *config, double full_scale_v,
                        struct review *review);

/* Objects if the stack is too low to power a chip that needs `least_v`. */
int sensing_check_supply(const struct pack_settings *settings, double least_v,
                         struct review *review);
