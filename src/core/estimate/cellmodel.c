#include "bmsd/cellmodel.h"

#include <math.h>

/* An activation energy of 25 kJ/mol over the gas constant, usual for a whole lithium-ion cell. */
#define ACTIVATION_K 3000.0
#define BEYOND_V_PER_C 0.0007
#define KNEE_C_RATE 0.4

const double cell_lag_s[CELL_LAGS] = {4, 20, 100, 1000};

static const double fine_soc[CELL_FINE_KNOTS] = {
    0,     0.01, 0.02,  0.03, 0.04,  0.06, 0.08,  0.1,  0.125, 0.15,  0.175, 0.2,
    0.225, 0.25, 0.275, 0.3,  0.325, 0.35, 0.375, 0.4,  0.425, 0.45,  0.475, 0.5,
    0.525, 0.55, 0.575, 0.6,  0.625, 0.65, 0.675, 0.7,  0.725, 0.75,  0.775, 0.8,
    0.825, 0.85, 0.875, 0.9,  0.925, 0.95, 0.965, 0.98, 0.99,  0.995, 1,
};
static const double coarse_soc[CELL_COARSE_KNOTS] = {
    0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1,
};

struct cell_table_layout cell_table_layout(enum cell_table table) {
    if (table < CELL_OHMIC)
        return (struct cell_table_layout){table * CELL_FINE_KNOTS, CELL_FINE_KNOTS, fine_soc};
    return (struct cell_table_layout){
        CELL_OHMIC * CELL_FINE_KNOTS + (table - CELL_OHMIC) * CELL_COARSE_KNOTS,
        CELL_COARSE_KNOTS,
        coarse_soc,
    };
}

double cell_cold_factor(double temperature_c) {
    return exp(ACTIVATION_K / (temperature_c + ZERO_CELSIUS_K) -
               ACTIVATION_K / (25 + ZERO_CELSIUS_K));
}

struct cell_blend cell_model_blend(const struct cell_model *model, double temperature_c) {
    const double *at_c = model->temperature_c;
    unsigned last = model->temperatures - 1, low = 0;

    while (low + 1 < last && at_c[low + 1] <= temperature_c)
        low++;
    unsigned high = low < last ? low + 1 : low;
    double within_c = clamp(temperature_c, at_c[0], at_c[last]);
    double share = high > low ? (within_c - at_c[low]) / (at_c[high] - at_c[low]) : 0;
    double cold = cell_cold_factor(temperature_c);

    return (struct cell_blend){
        .row = {low, high},
        .voltage = {1 - share, share},
        .resistance = {(1 - share) * cold / cell_cold_factor(at_c[low]),
                       share * cold / cell_cold_factor(at_c[high])},
        .beyond_v = BEYOND_V_PER_C * fabs(temperature_c - within_c) * sqrt(cold),
    };
}

unsigned cell_table_locate(enum cell_table table, double soc, double *share) {
    struct cell_table_layout layout = cell_table_layout(table);
    unsigned knot = (unsigned)(clamp(soc, 0, 1) * (layout.knots - 2));

    while (knot > 0 && layout.soc[knot] > soc)
        knot--;
    while (knot + 2 < layout.knots && layout.soc[knot + 1] <= soc)
        knot++;
    *share = (soc - layout.soc[knot]) / (layout.soc[knot + 1] - layout.soc[knot]);
    return knot;
}

static double look_up(const struct cell_model *model, const struct cell_blend *blend,
                      enum cell_table table, unsigned knot, double share) {
    const double *weights = cell_table_is_resistance(table) ? blend->resistance : blend->voltage;
    unsigned index = cell_table_layout(table).first + knot;
    double sum = 0;

    if (table != CELL_OCV)
        share = clamp(share, 0, 1);
    for (unsigned i = 0; i < 2; i++) {
        const float *pair = &model->values[blend->row[i]][index];

        sum += weights[i] * ((1 - share) * pair[0] + share * pair[1]);
    }
    return sum;
}

void cell_model_at(const struct cell_model *model, const struct cell_blend *blend, double soc,
                   double values[CELL_TABLES]) {
    unsigned knot = 0;
    double share = 0;

    for (enum cell_table table = 0; table < CELL_TABLES; table++) {
        if (table == CELL_OCV || table == CELL_OHMIC)
            knot = cell_table_locate(table, soc, &share);
        values[table] = look_up(model, blend, table, knot, share);
    }
}

static double rest_v(const struct cell_model *model, const struct cell_blend *blend, unsigned knot,
                     double share, double hysteresis) {
    return look_up(model, blend, CELL_OCV, knot, share) +
           look_up(model, blend, CELL_HYSTERESIS, knot, share) * hysteresis;
}

double cell_model_rest_v(const struct cell_model *model, const struct cell_blend *blend, double soc,
                         double hysteresis) {
    double share;
    unsigned knot = cell_table_locate(CELL_OCV, soc, &share);

    return rest_v(model, blend, knot, share, hysteresis);
}

double cell_model_soc(const struct cell_model *model, const struct cell_blend *blend,
                      double wanted_v, double hysteresis) {
    unsigned low = 0, high = CELL_FINE_KNOTS - 1;

    while (high - low > 1) {
        unsigned middle = (low + high) / 2;

        if (rest_v(model, blend, middle, 0, hysteresis) <= wanted_v)
            low = middle;
        else
            high = middle;
    }
    double low_v = rest_v(model, blend, low, 0, hysteresis);
    double rise_v = fmax(rest_v(model, blend, low, 1, hysteresis) - low_v, 1e-9);

    return fine_soc[low] +
           (fine_soc[high] - fine_soc[low]) * clamp((wanted_v - low_v) / rise_v, 0, 1);
}

void cell_lag_shares(double dt_s, double shares[CELL_LAGS]) {
    for (unsigned i = 0; i < CELL_LAGS; i++)
        shares[i] = 1 - exp(-dt_s / cell_lag_s[i]);
}

void cell_inputs_advance(double inputs[CELL_TERMS], double c_rate, const double shares[CELL_LAGS]) {
    inputs[CELL_OHMIC] = c_rate;
    inputs[CELL_KINETIC] = KNEE_C_RATE * asinh(c_rate / KNEE_C_RATE);
    for (unsigned i = 0; i < CELL_LAGS; i++) {
        double *lag = &inputs[CELL_LAG + i];

        *lag += shares[i] * (inputs[i + 1 < CELL_LAGS ? CELL_OHMIC : CELL_KINETIC] - *lag);
        /* A long rest would end in subnormal numbers, which are slow. */
        if (fabs(*lag) < 1e-12)
            *lag = 0;
    }
}
