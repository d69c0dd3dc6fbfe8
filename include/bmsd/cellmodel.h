/* What a kind of cell's voltage does, as tables over state of charge and temperature:
 *
 *     voltage = sum over the terms of (table value x input)
 *
 * Currents are C-rates (amperes per ampere-hour) and resistances are ohm ampere-hours, so one model
 * serves any capacity. States of charge run from 0 to 1. docs/estimation.md has the file format. */
#pragma once

#include "bmsd/base.h"

#define CELL_TEMPERATURES_MAX 6
#define CELL_LAGS 4
#define CELL_FINE_KNOTS 47
#define CELL_COARSE_KNOTS 14

enum cell_table {
    CELL_OCV,        /* input 1 */
    CELL_HYSTERESIS, /* input from -1 after a discharge to 1 after a charge */
    CELL_OHMIC,      /* input the C-rate */
    CELL_KINETIC,    /* input 0.4 asinh(C-rate / 0.4): resistance eases at high current */
    CELL_LAG, /* CELL_LAGS tables; input the C-rate (the last: the kinetic one), low-passed */
    CELL_TERMS = CELL_LAG + CELL_LAGS,
    CELL_ERROR = CELL_TERMS, /* no term: the standard error of the sum, in volts */
    CELL_TABLES
};

#define CELL_VALUES (CELL_OHMIC * CELL_FINE_KNOTS + (CELL_TABLES - CELL_OHMIC) * CELL_COARSE_KNOTS)

struct cell_model {
    char chemistry[8];       /* "nmc", "lfp" or "lto" */
    bool generic;            /* typical of the chemistry, and not fitted to one kind of cell */
    double hysteresis_width; /* the change of state of charge that leads from branch to branch */
    unsigned temperatures;
    double temperature_c[CELL_TEMPERATURES_MAX];      /* rising */
    float values[CELL_TEMPERATURES_MAX][CELL_VALUES]; /* laid out by cell_table_layout() */
};

extern const double cell_lag_s[CELL_LAGS];

struct cell_table_layout {
    unsigned first, knots; /* in each row of `values` */
    const double *soc;     /* of each knot */
};

struct cell_table_layout cell_table_layout(enum cell_table table);

/* How the two nearest of the model's temperatures make up a value at another. */
struct cell_blend {
    unsigned row[2];
    double voltage[2], resistance[2];
    double beyond_v; /* the standard error that comes of being outside them */
};

struct cell_blend cell_model_blend(const struct cell_model *model, double temperature_c);

/* The factor by which resistance typically exceeds that at 25 degrees C. */
double cell_cold_factor(double temperature_c);

static inline bool cell_table_is_resistance(enum cell_table table) {
    return table >= CELL_OHMIC && table < CELL_TERMS;
}

/* The knot at or below `soc`, and in *share how far `soc` has come towards the next. */
unsigned cell_table_locate(enum cell_table table, double soc, double *share);

/* Every table's value. Past empty and full, the open-circuit voltage keeps its slope. */
void cell_model_at(const struct cell_model *model, const struct cell_blend *blend, double soc,
                   double values[CELL_TABLES]);

/* The voltage after a long rest, and its inverse within 0 to 1. */
double cell_model_rest_v(const struct cell_model *model, const struct cell_blend *blend, double soc,
                         double hysteresis);
double cell_model_soc(const struct cell_model *model, const struct cell_blend *blend,
                      double wanted_v, double hysteresis);

/* The share of its way to the present current that each lag goes in `dt_s`. */
void cell_lag_shares(double dt_s, double shares[CELL_LAGS]);

/* Moves the inputs of the resistive terms on by one interval of constant current. */
void cell_inputs_advance(double inputs[CELL_TERMS], double c_rate, const double shares[CELL_LAGS]);
