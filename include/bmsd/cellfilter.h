/* What the estimator keeps for each cell. It is here so that `struct estimator` has a size; only
 * src/core/estimate looks inside. */
#pragma once

#include "bmsd/cellmodel.h"

/* The Kalman filter's states. */
enum cell_state {
    STATE_SOC,
    STATE_GAIN,       /* rated capacity over true capacity */
    STATE_OFFSET,     /* the C-rate that the sensor shows when the cell neither gains nor loses */
    STATE_HYSTERESIS, /* the input of CELL_HYSTERESIS */
    STATE_SENSOR_V,   /* the voltage sensor's offset */
    STATE_MISFIT,     /* the model's error here, in standard errors */
    STATE_FAST_SCALE, /* the cell's fast resistances over the model's */
    STATE_SLOW_SCALE, /* the same for the two slowest lags */
    STATE_LAG,        /* what the inputs of those two lags miss, as after an unknown past */
    CELL_STATES = STATE_LAG + 2
};

struct cell_filter {
    double x[CELL_STATES];
    double p[CELL_STATES][CELL_STATES];
    double inputs[CELL_TERMS];
    double values[CELL_TABLES]; /* of the model, at the last correction */
    double slope_v;             /* of the rest voltage over state of charge, likewise */
    double voltage_v;           /* the latest */

    /* How far below and above the estimate no voltage has yet ruled the truth out. */
    double unrefuted[2];

    bool lost;              /* the next correction must search for the state of charge */
    double since_lost_s;    /* the fast lags are unknown for a while */
    double disbelief_s;     /* how long the voltage has been far from any that was expected */
    double settled_gain;    /* STATE_GAIN over about the last cycle */
    double lowest, highest; /* states of charge seen lately: the evidence for capacity */
    bool capacity_known;

    /* Sums since the last correction. */
    struct cell_window {
        double time_s, moved;
        double weight, voltage_v, moved_by_then, inputs[CELL_TERMS];
    } window;

    /* Regression of the voltage's steps on those that the model expects. */
    struct cell_resistance {
        double last_v, last_c_rate, last_model_v;
        double expected_squares, products, steps;
        double ratio; /* NaN until there is evidence */
    } resistance;
};
