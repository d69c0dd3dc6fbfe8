/* How a charger chip's converter, the system's load and the pack share one rail. */
#pragma once

#include "model.h"

/* The stack as a source behind a resistance, or one cell of it. */
struct sim_source {
    double v, ohm;
};

/* The voltage that the converter holds the pack to, with impedance compensation. */
double sim_regulation_v(const struct sim_converter *converter, struct sim_source stack);

/* The current left for the pack when the load is served. Negative: the pack must give that much. */
double sim_spare_a(const struct sim_converter *converter, struct sim_source stack, double load_a);
