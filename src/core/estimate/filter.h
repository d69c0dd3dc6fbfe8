/* One cell's filter. Charge is in rated capacities, and current in C-rates. */
#pragma once

#include "bmsd/cellfilter.h"

/* The standard deviation of a state of charge of which nothing is known. */
#define SOC_SIGMA_UNKNOWN 1.0
#define GAIN_MIN 0.6
#define GAIN_MAX 4.0
#define GAIN_SIGMA_START 0.03
#define OFFSET_MAX 0.03
#define OFFSET_SIGMA_START 0.003

/* The model, at the pack's present temperature. */
struct cell_context {
    const struct cell_model *model;
    const struct cell_blend *blend;
};

void filter_init(struct cell_filter *filter, const struct cell_model *model);

/* Gives a state a value that owes nothing to the other states. */
void filter_set(struct cell_filter *filter, enum cell_state state, double value, double sigma);
double filter_sigma(const struct cell_filter *filter, enum cell_state state);

/* Nobody watched for `time_s`, during which about `c_rate` may have flowed either way. */
void filter_lose_track(struct cell_filter *filter, double time_s, double c_rate);

/* Every step counts, and takes a sample if there is one. Every few seconds one of the two
 * corrections follows, according to whether the current is known. */
void filter_count(struct cell_filter *filter, double dt_s, double moved);
void filter_sample(struct cell_filter *filter, double dt_s, double voltage_v);
void filter_correct(struct cell_filter *filter, struct cell_context context);
void filter_follow_voltage(struct cell_filter *filter, struct cell_context context);

/* Takes the cell as full if its voltage allows that. */
void filter_full(struct cell_filter *filter, struct cell_context context);

/* The voltage across the resistances of terms `first` to before `end`, by the model alone. */
double filter_drop_v(const double values[CELL_TABLES], const double inputs[CELL_TERMS],
                     enum cell_table first, enum cell_table end);

bool filter_knows_capacity(const struct cell_filter *filter);

/* resistance.c */
void resistance_learn(struct cell_filter *filter, double dt_s, double voltage_v);
void resistance_restore(struct cell_filter *filter, double ratio);
/* In ohm ampere-hours, over a pulse of 10 s. */
double resistance_of_pulse(const double values[CELL_TABLES]);
