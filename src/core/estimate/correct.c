/* Corrects a cell's count by its voltage. */
#include "filter.h"

/* Standard deviations. */
#define NOISE_V 0.005
#define NOISE_OF_DROP 0.06 /* as a share of the voltage across the resistances */
#define CURVE_SIGMA 0.002  /* of the model's curve, along the state of charge */
#define FAST_LAG_SIGMA 0.7 /* of the two fast lags' inputs, after an unknown past */
#define FULL_SIGMA 0.002

#define FULL_SOC_MIN 0.96
#define FULL_DROP_MAX_V 0.01

/* What the model misses changes slowly, so readings closer together than this are not news. */
#define NOISE_SPAN_S 240

/* A voltage this many standard deviations away is cut short, and disbelieved. After a while it is
 * the state of charge that is disbelieved. */
#define OUTLIER_SIGMAS 6
#define DISBELIEF_MAX_S 60.0

#define REFUTING_SIGMAS 3
/* The bounds are for the worst case, and the uncertainty is not. */
#define UNREFUTED_SHARE 0.75
#define REFUTING_S 60

/* The evidence that a capacity needs. */
#define CAPACITY_SWING 0.45
#define SWING_FADE 0.1 /* of each end of the swing, per capacity of charge */
#define CAPACITY_SIGMA 0.03

/* Sets the window's mean voltage against the model at `soc`. The rest voltage's share of the
 * surprise, and its slope, are left to the caller. */
static struct observation observe(struct cell_filter *filter, struct cell_context context,
                                  double soc) {
    const struct cell_window *window = &filter->window;
    const double *x = filter->x, *values = filter->values;
    struct observation seen = {0};
    double inputs[CELL_TERMS], *h = seen.h;

    cell_model_at(context.model, context.blend, soc, filter->values);
    for (unsigned term = CELL_OHMIC; term < CELL_TERMS; term++)
        inputs[term] = window->inputs[term] / window->weight;
    for (unsigned i = 0; i < 2; i++) {
        inputs[SLOW_LAG + i] += x[STATE_LAG + i];
        h[STATE_LAG + i] = values[SLOW_LAG + i] * x[STATE_SLOW_SCALE];
    }
    h[STATE_HYSTERESIS] = values[CELL_HYSTERESIS];
    h[STATE_SENSOR_V] = 1;
    h[STATE_MISFIT] = sqrt(square(values[CELL_ERROR]) + square(CURVE_SIGMA * filter->slope_v) +
                           square(context.blend->beyond_v));
    h[STATE_FAST_SCALE] = filter_drop_v(values, inputs, CELL_OHMIC, SLOW_LAG);
    h[STATE_SLOW_SCALE] = filter_drop_v(values, inputs, SLOW_LAG, CELL_TERMS);

    seen.surprise = window->voltage_v / window->weight;
    for (unsigned state = STATE_SENSOR_V; state <= STATE_SLOW_SCALE; state++)
        seen.surprise -= h[state] * x[state];

    double drop_v = fabs(h[STATE_FAST_SCALE]) + fabs(h[STATE_SLOW_SCALE]);
    seen.noise = square(NOISE_V) + square(NOISE_OF_DROP * drop_v);
    for (unsigned lag = 0; lag < 2 && filter->since_lost_s < 200; lag++)
        seen.noise += square(FAST_LAG_SIGMA * values[CELL_LAG + lag] *
                             exp(-filter->since_lost_s / cell_lag_s[lag]));
    return seen;
}

/* Searches with all that is uncertain about the voltage taken as noise. Resistance depends on the
 * answer, so the search is repeated. */
static struct belief locate(struct cell_filter *filter, struct cell_context context,
                            struct belief prior, struct observation *seen) {
    struct belief found = prior;

    for (unsigned pass = 0; pass < 3; pass++) {
        *seen = observe(filter, context, found.mean);
        found = search_soc(context, prior, seen->surprise, filter->x[STATE_HYSTERESIS],
                           filter_variance(filter, seen));
    }
    return found;
}

/* Packs spend much of their life full, and little else gives so high a voltage without a charger.
 */
static bool looks_full(struct cell_filter *filter, struct cell_context context) {
    struct observation seen = observe(filter, context, 1);

    return filter->inputs[CELL_OHMIC] < 0.05 &&
           cell_model_soc(context.model, context.blend, seen.surprise, 1) > 0.992;
}

static void find_again(struct cell_filter *filter, struct cell_context context) {
    struct belief prior = {filter->x[STATE_SOC], filter_sigma(filter, STATE_SOC)};
    struct observation seen;

    filter->slope_v = 0;
    filter_set(filter, STATE_MISFIT, 0, 1);
    struct belief found = locate(filter, context, prior, &seen);
    if (found.conflict > 3) {
        prior = BELIEF_NONE;
        filter_forget_hysteresis(filter);
        found = locate(filter, context, prior, &seen);
    }
    if (prior.sigma > 0.01 && looks_full(filter, context)) {
        found = prior = (struct belief){1, FULL_SIGMA};
        filter_set(filter, STATE_HYSTERESIS, 1, 0.1);
        filter_forget_load(filter, 0.03);
    }
    /* A voltage that agrees with what was believed is no reason to move. */
    if (prior.sigma < SOC_SIGMA_UNKNOWN && fabs(found.mean - prior.mean) < found.sigma)
        found.mean = prior.mean;

    /* An update with the slope that would have given this certainty records what the answer owes
     * to each error of the voltage. */
    prior.sigma = fmax(prior.sigma, found.sigma);
    filter_set(filter, STATE_SOC, found.mean, prior.sigma);
    filter->slope_v =
        sqrt(filter_variance(filter, &seen) * (1 / square(found.sigma) - 1 / square(prior.sigma)));
    seen.h[STATE_SOC] = filter->slope_v;
    seen.surprise = 0;
    filter_update(filter, &seen);

    filter->unrefuted[0] = filter->unrefuted[1] = 2.5 * found.sigma;
    filter->lowest = 1;
    filter->highest = filter->disbelief_s = 0;
    filter->lost = false;
}

/* The filter takes each small change of slope for knowledge, and so grows too sure on a plateau.
 * These bounds close in only where the voltage plainly rules a state of charge out. */
static void refute(struct cell_filter *filter, struct cell_context context,
                   const struct observation *seen, double soc) {
    const double *h = seen->h, *x = filter->x;
    double time_s = filter->window.time_s;
    double rest_v = seen->surprise + h[STATE_MISFIT] * x[STATE_MISFIT] + x[STATE_SENSOR_V];
    double variance = square(h[STATE_MISFIT]) + square(SENSOR_SIGMA_V) + seen->noise +
                      square(h[STATE_HYSTERESIS]) * filter->p[STATE_HYSTERESIS][STATE_HYSTERESIS];
    double drift = filter_sigma(filter, STATE_GAIN) * fabs(filter->window.moved) +
                   filter_sigma(filter, STATE_OFFSET) * time_s / HOUR_S;

    for (unsigned side = 0; side < 2; side++) {
        double sign = side ? 1 : -1, *reach = &filter->unrefuted[side];
        double bound = clamp(soc + sign * (*reach + 2 * drift), 0, 1);
        double bound_v =
            cell_model_rest_v(context.model, context.blend, bound, x[STATE_HYSTERESIS]);

        *reach = fmax(sign * (bound - soc), 0);
        if (sign * (bound_v - rest_v) > REFUTING_SIGMAS * sqrt(variance))
            *reach *= 1 - fmin(time_s / REFUTING_S, 0.2);
    }
}

/* The line through the curve across the whole uncertainty, which serves better than its tangent. */
struct chord {
    double rest_v, slope_v;
    double bend_v; /* how far the curve strays from the line */
};

static struct chord chord_at(struct cell_context context, double soc, double sigma,
                             double hysteresis) {
    double reach = sqrt(3) * sigma, rest_v[3];

    for (int i = 0; i < 3; i++) {
        double at = clamp(soc + (i - 1) * reach, fmin(soc, 0) - 1e-3, fmax(soc, 1) + 1e-3);

        rest_v[i] = cell_model_rest_v(context.model, context.blend, at, hysteresis);
    }
    return (struct chord){rest_v[1], fmax(rest_v[2] - rest_v[0], 0) / (2 * reach),
                          (rest_v[0] + rest_v[2] - 2 * rest_v[1]) / 6};
}

static void track(struct cell_filter *filter, struct cell_context context) {
    const struct cell_window *window = &filter->window;
    double *x = filter->x, counted = x[STATE_SOC];
    double soc = counted - x[STATE_GAIN] * (window->moved - window->moved_by_then / window->weight);
    double sigma = fmax(filter_sigma(filter, STATE_SOC), 1e-3);
    struct chord chord = chord_at(context, soc, sigma, x[STATE_HYSTERESIS]);
    double turn_v = (chord.slope_v - filter->slope_v) * sigma;

    filter->slope_v = chord.slope_v;
    struct observation seen = observe(filter, context, soc);
    refute(filter, context, &seen, soc);
    seen.h[STATE_SOC] = chord.slope_v;
    seen.surprise -= chord.rest_v;
    seen.noise += square(4 * chord.bend_v);
    /* A new line is no news about the cell, so the misfit must be free to take up the change. */
    filter->p[STATE_MISFIT][STATE_MISFIT] += fmin(2 * square(turn_v / seen.h[STATE_MISFIT]), 1);

    double limit_v = OUTLIER_SIGMAS * sqrt(filter_variance(filter, &seen));
    filter->disbelief_s = fabs(seen.surprise) > limit_v ? filter->disbelief_s + window->time_s : 0;
    seen.surprise = clamp(seen.surprise, -limit_v, limit_v);
    seen.noise *= fmax(NOISE_SPAN_S / window->weight, 1);
    filter_update(filter, &seen);

    filter->unrefuted[0] = fmax(filter->unrefuted[0] + x[STATE_SOC] - counted, 0);
    filter->unrefuted[1] = fmax(filter->unrefuted[1] - x[STATE_SOC] + counted, 0);
    filter->lowest = fmin(filter->lowest + SWING_FADE * fabs(window->moved), x[STATE_SOC] + sigma);
    filter->highest =
        fmax(filter->highest - SWING_FADE * fabs(window->moved), x[STATE_SOC] - sigma);
    filter->capacity_known |= filter->highest - filter->lowest >= CAPACITY_SWING &&
                              filter_sigma(filter, STATE_GAIN) < CAPACITY_SIGMA * x[STATE_GAIN];
}

void filter_correct(struct cell_filter *filter, struct cell_context context) {
    filter_predict(filter, context.model);
    if (filter->window.weight == 0) {
        cell_model_at(context.model, context.blend, filter->x[STATE_SOC], filter->values);
    } else if (filter->disbelief_s > DISBELIEF_MAX_S) {
        filter_set(filter, STATE_SOC, BELIEF_NONE.mean, BELIEF_NONE.sigma);
        find_again(filter, context);
    } else if (filter->lost) {
        find_again(filter, context);
    } else {
        track(filter, context);
    }
    filter->window = (struct cell_window){0};
}

void filter_follow_voltage(struct cell_filter *filter, struct cell_context context) {
    const struct cell_window *window = &filter->window;
    double soc = filter->x[STATE_SOC], *values = filter->values;
    double sigma = filter_sigma(filter, STATE_SOC) + BLIND_C_RATE * window->time_s / HOUR_S;

    cell_model_at(context.model, context.blend, soc, values);
    if (window->weight > 0) {
        double resistance = 0;

        for (unsigned term = CELL_OHMIC; term < CELL_TERMS; term++)
            resistance += values[term];
        double variance_v = square(BLIND_C_RATE * resistance) + square(values[CELL_ERROR]) +
                            square(values[CELL_HYSTERESIS]);
        struct belief found =
            search_soc(context, BELIEF_NONE, window->voltage_v / window->weight, 0, variance_v);
        /* The same unknown load is in every sample, so many are no better than one. */
        double apart = fabs(found.mean - soc) / hypot(sigma, found.sigma);
        double trust = apart > 3 ? 1 : fmin(square(sigma / found.sigma), 1);
        bool first = sigma >= SOC_SIGMA_UNKNOWN || (filter->lost && apart > 3);

        soc += (found.mean - soc) * (first ? 1 : trust * fmin(window->time_s / 120, 1));
        sigma = first ? found.sigma : fmin(sigma, hypot(found.sigma, found.mean - soc));
        filter->lost = false;
    }
    filter_set(filter, STATE_SOC, soc, fmin(sigma, SOC_SIGMA_UNKNOWN));
    filter->unrefuted[0] = filter->unrefuted[1] = 2 * sigma;
    filter_forget_hysteresis(filter);
    filter_forget_load(filter, UNKNOWN_C_RATE);
    filter->since_lost_s = 0;
    filter->window = (struct cell_window){0};
}

void filter_full(struct cell_filter *filter, struct cell_context context) {
    double drop_v = filter_drop_v(filter->values, filter->inputs, CELL_OHMIC, CELL_TERMS);
    /* The current has tapered and the curve is steep, so the voltage tells the charge well. */
    double soc = cell_model_soc(context.model, context.blend,
                                filter->voltage_v - clamp(drop_v, 0, FULL_DROP_MAX_V), 1);
    struct observation seen = {.h[STATE_SOC] = 1, .surprise = soc - filter->x[STATE_SOC]};

    if (soc < FULL_SOC_MIN)
        return;
    /* How far the count was out is evidence of capacity and offset. */
    seen.noise = square(3 * FULL_SIGMA) + square(seen.surprise / 3);
    filter_update(filter, &seen);
    filter_set(filter, STATE_SOC, soc, FULL_SIGMA);
    filter->p[STATE_MISFIT][STATE_MISFIT] = fmax(filter->p[STATE_MISFIT][STATE_MISFIT], 1);
    filter->unrefuted[0] = filter->unrefuted[1] = 0;
    filter->highest = soc;
}

double filter_uncertainty(const struct cell_filter *filter) {
    return fmax(2 * filter_sigma(filter, STATE_SOC),
                UNREFUTED_SHARE * fmax(filter->unrefuted[0], filter->unrefuted[1]));
}
