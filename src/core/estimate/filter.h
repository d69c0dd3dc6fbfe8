/* One cell's filter. Charge is in rated capacities, and current in C-rates. */
#pragma once

#include <math.h>

#include "bmsd/cellfilter.h"

#define HOUR_S 3600.0
#define SLOW_LAG (CELL_LAG + 2)

#define GAIN_MIN 0.6
#define GAIN_MAX 4.0
#define OFFSET_MAX 0.03

/* Standard deviations. */
#define SOC_SIGMA_UNKNOWN 1.0
#define SENSOR_SIGMA_V 0.005
#define BLIND_C_RATE 0.5    /* of a current that nobody measures */
#define UNKNOWN_C_RATE 0.35 /* of its mean over some minutes */

static inline double square(double value) {
    return value * value;
}

/* The model, at the pack's present temperature. */
struct cell_context {
    const struct cell_model *model;
    const struct cell_blend *blend;
};

/* A measurement, linearised. */
struct observation {
    double h[CELL_STATES];
    double surprise; /* measured less expected */
    double noise;    /* a variance */
};

/* Of a state of charge. */
struct belief {
    double mean, sigma;
    double conflict; /* the least distance from both prior and voltage, in standard deviations */
};
#define BELIEF_NONE ((struct belief){0.5, SOC_SIGMA_UNKNOWN})

/* filter.c */
void filter_init(struct cell_filter *filter, const struct cell_model *model);

/* Gives a state a value that owes nothing to the other states. */
void filter_set(struct cell_filter *filter, enum cell_state state, double value, double sigma);
double filter_sigma(const struct cell_filter *filter, enum cell_state state);
void filter_forget_hysteresis(struct cell_filter *filter);
void filter_forget_load(struct cell_filter *filter, double c_rate);

/* Nobody watched for `time_s`, during which about `c_rate` may have flowed either way. */
void filter_lose_track(struct cell_filter *filter, double time_s, double c_rate);

/* Every step counts, and adds its voltage, if it has one, to the window. */
void filter_count(struct cell_filter *filter, double dt_s, double moved);
void filter_sample(struct cell_filter *filter, double dt_s, double voltage_v);

/* Brings all but the state of charge, which is counted already, to the end of the window. */
void filter_predict(struct cell_filter *filter, const struct cell_model *model);
void filter_update(struct cell_filter *filter, const struct observation *seen);

/* Of the observation's surprise. */
double filter_variance(const struct cell_filter *filter, const struct observation *seen);

/* The voltage across the resistances of terms `first` to before `end`, by the model alone. */
double filter_drop_v(const double values[CELL_TABLES], const double inputs[CELL_TERMS],
                     enum cell_table first, enum cell_table end);

/* correct.c. One of the first two ends each window, according to whether the current is known. */
void filter_correct(struct cell_filter *filter, struct cell_context context);
void filter_follow_voltage(struct cell_filter *filter, struct cell_context context);

/* Takes the cell as full if its voltage allows that. */
void filter_full(struct cell_filter *filter, struct cell_context context);

/* Of the state of charge, at about 95 %. */
double filter_uncertainty(const struct cell_filter *filter);

/* search.c */
struct belief search_soc(struct cell_context context, struct belief prior, double rest_v,
                         double hysteresis, double variance_v);

/* resistance.c */
void resistance_learn(struct cell_filter *filter, double dt_s, double voltage_v);
void resistance_restore(struct cell_filter *filter, double ratio);

/* In ohm ampere-hours, over a pulse of 10 s. */
double resistance_of_pulse(const double values[CELL_TABLES]);
