/* A Kalman filter that counts charge. Most of its states stand for errors that last, of the sensors
 * and of the model, so that hearing the same wrong voltage a thousand times does not make it sure.
 */
#include "filter.h"

/* Standard deviations at the start. A generic model comes with a nameplate, not with a test. */
#define GAIN_SIGMA 0.03
#define GENERIC_GAIN_SIGMA 0.06
#define OFFSET_SIGMA 0.003
#define FAST_SCALE_SIGMA 0.5
#define SLOW_SCALE_SIGMA 0.08
#define GENERIC_SCALE_SIGMA 0.7

/* Random walks, as the standard deviation after one capacity of charge or after one hour. */
#define SOC_WALK 0.001
#define GAIN_WALK 0.003
#define GAIN_WALK_PER_CORRECTION 1.5
#define OFFSET_WALK_PER_HOUR 5e-5
#define FAST_SCALE_WALK 0.6
#define SLOW_SCALE_WALK 0.03
#define HYSTERESIS_WALK 0.4

/* The model's error is another after this much charge, or this much time. */
#define MISFIT_SPAN 0.03
#define MISFIT_SPAN_S (200 * HOUR_S)

#define GAIN_SWING_MIN 0.3

void filter_set(struct cell_filter *filter, enum cell_state state, double value, double sigma) {
    for (unsigned i = 0; i < CELL_STATES; i++)
        filter->p[state][i] = filter->p[i][state] = 0;
    filter->x[state] = value;
    filter->p[state][state] = square(sigma);
}

double filter_sigma(const struct cell_filter *filter, enum cell_state state) {
    return sqrt(fmax(filter->p[state][state], 0));
}

void filter_forget_hysteresis(struct cell_filter *filter) {
    /* Charges tend to run to full, so a cell that is found part full was more likely discharged. */
    filter_set(filter, STATE_HYSTERESIS, -0.3, 1.0);
}

void filter_forget_load(struct cell_filter *filter, double c_rate) {
    for (unsigned i = 0; i < 2; i++)
        filter_set(filter, STATE_LAG + i, 0, c_rate);
}

void filter_init(struct cell_filter *filter, const struct cell_model *model) {
    *filter = (struct cell_filter){
        .voltage_v = NAN,
        .lost = true,
        .settled_gain = 1,
        .lowest = 1,
        .resistance = {.last_v = NAN, .ratio = NAN},
    };
    filter_set(filter, STATE_SOC, 0.5, SOC_SIGMA_UNKNOWN);
    filter_set(filter, STATE_GAIN, 1, model->generic ? GENERIC_GAIN_SIGMA : GAIN_SIGMA);
    filter_set(filter, STATE_OFFSET, 0, OFFSET_SIGMA);
    filter_forget_hysteresis(filter);
    filter_set(filter, STATE_SENSOR_V, 0, SENSOR_SIGMA_V);
    filter_set(filter, STATE_MISFIT, 0, 1);
    filter_set(filter, STATE_FAST_SCALE, 1,
               model->generic ? GENERIC_SCALE_SIGMA : FAST_SCALE_SIGMA);
    filter_set(filter, STATE_SLOW_SCALE, 1,
               model->generic ? GENERIC_SCALE_SIGMA : SLOW_SCALE_SIGMA);
    filter_forget_load(filter, UNKNOWN_C_RATE);
}

void filter_lose_track(struct cell_filter *filter, double time_s, double c_rate) {
    double moved = c_rate * time_s / HOUR_S;
    double hysteresis_room = fmax(0.5 - filter->p[STATE_HYSTERESIS][STATE_HYSTERESIS], 0);

    filter->p[STATE_SOC][STATE_SOC] += square(fmin(moved, SOC_SIGMA_UNKNOWN));
    filter->p[STATE_HYSTERESIS][STATE_HYSTERESIS] += fmin(square(10 * moved), hysteresis_room);
    for (unsigned i = 0; i < 2; i++) {
        double missed = c_rate * (1 - exp(-time_s / cell_lag_s[SLOW_LAG - CELL_LAG + i]));
        double *variance = &filter->p[STATE_LAG + i][STATE_LAG + i];

        *variance = fmax(*variance, fmin(*variance + square(missed), square(c_rate)));
    }
    filter->since_lost_s = 0;
    filter->resistance.last_v = NAN;
    /* A small doubt is for the filter proper, which keeps what it knows of how its states relate.
     */
    filter->lost |= moved > 0.03;
}

void filter_count(struct cell_filter *filter, double dt_s, double moved) {
    moved -= filter->x[STATE_OFFSET] * dt_s / HOUR_S;
    filter->x[STATE_SOC] += filter->x[STATE_GAIN] * moved;
    filter->window.time_s += dt_s;
    filter->window.moved += moved;
}

void filter_sample(struct cell_filter *filter, double dt_s, double voltage_v) {
    struct cell_window *window = &filter->window;
    double weight = fmax(dt_s, 1e-3);

    filter->voltage_v = voltage_v;
    window->weight += weight;
    window->voltage_v += weight * voltage_v;
    window->moved_by_then += weight * window->moved;
    for (unsigned term = CELL_OHMIC; term < CELL_TERMS; term++)
        window->inputs[term] += weight * filter->inputs[term];
}

double filter_drop_v(const double values[CELL_TABLES], const double inputs[CELL_TERMS],
                     enum cell_table first, enum cell_table end) {
    double sum_v = 0;

    for (unsigned term = first; term < end; term++)
        sum_v += values[term] * inputs[term];
    return sum_v;
}

static void keep_possible(struct cell_filter *filter) {
    double *x = filter->x;

    x[STATE_SOC] = clamp(x[STATE_SOC], -0.03, 1.01);
    x[STATE_GAIN] = clamp(x[STATE_GAIN], GAIN_MIN, GAIN_MAX);
    x[STATE_OFFSET] = clamp(x[STATE_OFFSET], -OFFSET_MAX, OFFSET_MAX);
    x[STATE_HYSTERESIS] = clamp(x[STATE_HYSTERESIS], -1, 1);
    x[STATE_SENSOR_V] = clamp(x[STATE_SENSOR_V], -0.02, 0.02);
    x[STATE_FAST_SCALE] = clamp(x[STATE_FAST_SCALE], 0.05, 20);
    x[STATE_SLOW_SCALE] = clamp(x[STATE_SLOW_SCALE], 0, 20);
}

/* The covariance after state `to` has gained `factor` times state `from`. */
static void couple(struct cell_filter *filter, enum cell_state to, enum cell_state from,
                   double factor) {
    for (unsigned i = 0; i < CELL_STATES; i++)
        filter->p[to][i] += factor * filter->p[from][i];
    for (unsigned i = 0; i < CELL_STATES; i++)
        filter->p[i][to] += factor * filter->p[i][from];
}

/* Keeps a share of a state's distance from `mean`. Its spread tends to `sigma`. */
static void fade(struct cell_filter *filter, enum cell_state state, double kept, double mean,
                 double sigma) {
    /* What has faded away is dropped before it turns into slow subnormal numbers. */
    if (sigma == 0 && filter->p[state][state] < 1e-12) {
        filter_set(filter, state, mean, 0);
        return;
    }
    filter->x[state] = mean + kept * (filter->x[state] - mean);
    couple(filter, state, state, kept - 1);
    filter->p[state][state] += square(sigma) * (1 - square(kept));
}

/* Hysteresis is slack: it follows the charge until it meets a branch, and there its past fades. */
static void predict_hysteresis(struct cell_filter *filter, double width, double hours) {
    double rate = 2 * filter->x[STATE_GAIN] / width;
    double free = filter->x[STATE_HYSTERESIS] + rate * filter->window.moved;
    double held = clamp(free, -1, 1);

    filter->x[STATE_HYSTERESIS] = held;
    if (held == free)
        couple(filter, STATE_HYSTERESIS, STATE_OFFSET, -rate * hours);
    else
        fade(filter, STATE_HYSTERESIS, exp(-fabs(free - held)), held, 0.05);
    filter->p[STATE_HYSTERESIS][STATE_HYSTERESIS] +=
        square(HYSTERESIS_WALK) * fabs(filter->window.moved);
}

void filter_predict(struct cell_filter *filter, const struct cell_model *model) {
    double time_s = filter->window.time_s, hours = time_s / HOUR_S;
    double travel = fabs(filter->window.moved);

    couple(filter, STATE_SOC, STATE_GAIN, filter->window.moved);
    couple(filter, STATE_SOC, STATE_OFFSET, -filter->x[STATE_GAIN] * hours);
    predict_hysteresis(filter, model->hysteresis_width, hours);
    fade(filter, STATE_MISFIT, exp(-travel / MISFIT_SPAN - time_s / MISFIT_SPAN_S), 0, 1);
    for (unsigned i = 0; i < 2; i++)
        fade(filter, STATE_LAG + i, exp(-time_s / cell_lag_s[SLOW_LAG - CELL_LAG + i]), 0, 0);

    filter->p[STATE_SOC][STATE_SOC] += square(SOC_WALK) * travel;
    /* While the capacity keeps being corrected one way, it is less certain than it seems. */
    filter->settled_gain += (filter->x[STATE_GAIN] - filter->settled_gain) * fmin(travel, 1);
    filter->p[STATE_GAIN][STATE_GAIN] +=
        (square(GAIN_WALK) +
         square(GAIN_WALK_PER_CORRECTION * (filter->x[STATE_GAIN] - filter->settled_gain))) *
        travel;
    filter->p[STATE_OFFSET][STATE_OFFSET] += square(OFFSET_WALK_PER_HOUR) * hours;
    filter->p[STATE_FAST_SCALE][STATE_FAST_SCALE] += square(FAST_SCALE_WALK) * travel;
    filter->p[STATE_SLOW_SCALE][STATE_SLOW_SCALE] += square(SLOW_SCALE_WALK) * travel;
    filter->since_lost_s += time_s;
    keep_possible(filter);
}

/* Returns the variance of the surprise, and in `ph` its covariance with each state. */
static double spread(const struct cell_filter *filter, const struct observation *seen,
                     double ph[CELL_STATES]) {
    double variance = seen->noise;

    for (unsigned i = 0; i < CELL_STATES; i++) {
        ph[i] = 0;
        for (unsigned j = 0; j < CELL_STATES; j++)
            ph[i] += filter->p[i][j] * seen->h[j];
        variance += seen->h[i] * ph[i];
    }
    return variance;
}

void filter_update(struct cell_filter *filter, const struct observation *seen) {
    double ph[CELL_STATES];
    double weight = 1 / spread(filter, seen, ph);
    double gain = filter->x[STATE_GAIN], gain_variance = filter->p[STATE_GAIN][STATE_GAIN];

    for (unsigned i = 0; i < CELL_STATES; i++) {
        filter->x[i] += ph[i] * weight * seen->surprise;
        for (unsigned j = 0; j <= i; j++)
            filter->p[j][i] = filter->p[i][j] -= ph[i] * ph[j] * weight;
    }
    /* Shallow cycles meet the same flaw of the model each time, and would learn it as capacity. */
    if (filter->highest - filter->lowest < GAIN_SWING_MIN) {
        filter->x[STATE_GAIN] = gain;
        filter->p[STATE_GAIN][STATE_GAIN] = gain_variance;
    }
    keep_possible(filter);
}

double filter_variance(const struct cell_filter *filter, const struct observation *seen) {
    double ph[CELL_STATES];

    return spread(filter, seen, ph);
}
