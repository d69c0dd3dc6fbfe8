/* A Kalman filter that counts charge and corrects the count by voltage. Most of its states stand
 * for errors that last, of the sensors and of the model, so that hearing the same wrong voltage a
 * thousand times does not make it sure. */
#include "filter.h"

#include <math.h>

#define SLOW_LAG (CELL_LAG + 2)
#define HOUR_S 3600.0

/* Standard deviations. */
#define SENSOR_SIGMA_V 0.003
#define NOISE_V 0.004               /* of one second's mean, at rest */
#define NOISE_OF_DROP 0.15          /* the same under load, as a share of the drop */
#define CURVE_SIGMA 0.003           /* of the model's curve, along the state of charge */
#define BEYOND_SIGMA_V_PER_C 0.0007 /* outside the model's temperatures */
#define UNKNOWN_C_RATE 0.5          /* of a current that nobody measured */
#define FAST_SCALE_SIGMA 0.3
#define SLOW_SCALE_SIGMA 0.15
#define GENERIC_SCALE_SIGMA 0.7

/* Random walks, as the standard deviation after one capacity of charge or after one hour. */
#define SOC_WALK 0.002
#define GAIN_WALK 0.003
#define OFFSET_WALK_PER_HOUR 2e-5
#define FAST_SCALE_WALK 0.2
#define SLOW_SCALE_WALK 0.2
#define HYSTERESIS_WALK 0.5

/* The model's error is another after this much charge, or this much time. */
#define MISFIT_SPAN 0.1
#define MISFIT_SPAN_S (200 * HOUR_S)

static double square(double value) {
    return value * value;
}

void filter_set(struct cell_filter *filter, enum cell_state state, double value, double sigma) {
    for (unsigned i = 0; i < CELL_STATES; i++)
        filter->p[state][i] = filter->p[i][state] = 0;
    filter->x[state] = value;
    filter->p[state][state] = square(sigma);
}

double filter_sigma(const struct cell_filter *filter, enum cell_state state) {
    return sqrt(fmax(filter->p[state][state], 0));
}

static void forget_load(struct cell_filter *filter, double c_rate) {
    for (unsigned i = 0; i < 2; i++)
        filter_set(filter, STATE_LAG + i, 0, c_rate);
}

void filter_init(struct cell_filter *filter, const struct cell_model *model) {
    *filter = (struct cell_filter){
        .voltage_v = NAN,
        .lost = true,
        .lowest = 1,
        .resistance = {.last_v = NAN, .ratio = NAN},
    };
    filter_set(filter, STATE_SOC, 0.5, SOC_SIGMA_UNKNOWN);
    filter_set(filter, STATE_GAIN, 1, GAIN_SIGMA_START);
    filter_set(filter, STATE_OFFSET, 0, OFFSET_SIGMA_START);
    filter_set(filter, STATE_HYSTERESIS, 0, 0.7);
    filter_set(filter, STATE_SENSOR_V, 0, SENSOR_SIGMA_V);
    filter_set(filter, STATE_MISFIT, 0, 1);
    filter_set(filter, STATE_FAST_SCALE, 1,
               model->generic ? GENERIC_SCALE_SIGMA : FAST_SCALE_SIGMA);
    filter_set(filter, STATE_SLOW_SCALE, 1,
               model->generic ? GENERIC_SCALE_SIGMA : SLOW_SCALE_SIGMA);
    forget_load(filter, UNKNOWN_C_RATE);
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

/* filter_count() has moved the state of charge already. This does the rest of the prediction. */
static void predict(struct cell_filter *filter, const struct cell_model *model) {
    double time_s = filter->window.time_s, hours = time_s / HOUR_S;
    double travel = fabs(filter->window.moved);

    couple(filter, STATE_SOC, STATE_GAIN, filter->window.moved);
    couple(filter, STATE_SOC, STATE_OFFSET, -filter->x[STATE_GAIN] * hours);
    predict_hysteresis(filter, model->hysteresis_width, hours);
    fade(filter, STATE_MISFIT, exp(-travel / MISFIT_SPAN - time_s / MISFIT_SPAN_S), 0, 1);
    for (unsigned i = 0; i < 2; i++)
        fade(filter, STATE_LAG + i, exp(-time_s / cell_lag_s[SLOW_LAG - CELL_LAG + i]), 0, 0);

    filter->p[STATE_SOC][STATE_SOC] += square(SOC_WALK) * travel;
    filter->p[STATE_GAIN][STATE_GAIN] += square(GAIN_WALK) * travel;
    filter->p[STATE_OFFSET][STATE_OFFSET] += square(OFFSET_WALK_PER_HOUR) * hours;
    filter->p[STATE_FAST_SCALE][STATE_FAST_SCALE] += square(FAST_SCALE_WALK) * travel;
    filter->p[STATE_SLOW_SCALE][STATE_SLOW_SCALE] += square(SLOW_SCALE_WALK) * travel;
    filter->since_lost_s += time_s;
}

/* A measurement, linearised. */
struct observation {
    double h[CELL_STATES];
    double surprise; /* measured less expected */
    double noise;    /* a variance */
};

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

/* Returns the surprise in standard deviations. One beyond three counts for less. */
static double update(struct cell_filter *filter, const struct observation *seen) {
    double ph[CELL_STATES];
    double variance = spread(filter, seen, ph);
    double sigmas = fabs(seen->surprise) / sqrt(variance);
    double weight = 1 / (variance * fmax(1, square(sigmas / 3)));

    for (unsigned i = 0; i < CELL_STATES; i++) {
        filter->x[i] += ph[i] * weight * seen->surprise;
        for (unsigned j = 0; j <= i; j++)
            filter->p[j][i] = filter->p[i][j] -= ph[i] * ph[j] * weight;
    }
    keep_possible(filter);
    return sigmas;
}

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
    h[STATE_MISFIT] = sqrt(square(1 * values[CELL_ERROR]) + square(CURVE_SIGMA * filter->slope_v) +
                           square(BEYOND_SIGMA_V_PER_C * context.blend->beyond_c) +
                           square(0.05 * filter_drop_v(values, inputs, CELL_LAG + 1, CELL_TERMS)));
    h[STATE_FAST_SCALE] = filter_drop_v(values, inputs, CELL_OHMIC, SLOW_LAG);
    h[STATE_SLOW_SCALE] = filter_drop_v(values, inputs, SLOW_LAG, CELL_TERMS);

    seen.surprise = window->voltage_v / window->weight;
    for (unsigned state = STATE_SENSOR_V; state <= STATE_SLOW_SCALE; state++)
        seen.surprise -= h[state] * x[state];

    double drop_v = fabs(h[STATE_FAST_SCALE]) + fabs(h[STATE_SLOW_SCALE]);
    seen.noise = (square(NOISE_V) + square(NOISE_OF_DROP * drop_v)) / clamp(window->weight, 1, 10);
    for (unsigned lag = 0; lag < 2 && filter->since_lost_s < 200; lag++)
        seen.noise += square(2 * UNKNOWN_C_RATE * values[CELL_LAG + lag] *
                             exp(-filter->since_lost_s / cell_lag_s[lag]));
    return seen;
}

struct belief {
    double mean, sigma;
    double conflict; /* the least distance from both prior and voltage, in standard deviations */
};

/* Weighs every state of charge that the prior allows by how well it explains a rest voltage. No
 * straight line could stand for a curve with a plateau. */
static struct belief search(struct cell_context context, struct belief prior, double rest_v,
                            double hysteresis, double variance_v) {
    enum {
        POINTS = 100
    };
    double centre = clamp(prior.mean, 0, 1), reach = 4 * prior.sigma + 1e-4;
    double low = fmax(centre - reach, 0), step = (fmin(centre + reach, 1.005) - low) / POINTS;
    double below_v = cell_model_rest_v(context.model, context.blend, low, hysteresis);
    double total = 0, sum = 0, squares = 0, least = INFINITY;

    for (unsigned i = 0; i < POINTS; i++) {
        double soc = low + (i + 0.5) * step;
        double above_v =
            cell_model_rest_v(context.model, context.blend, soc + step / 2, hysteresis);
        double variance = variance_v + square(above_v - below_v) / 12;
        double distance = square(rest_v - (below_v + above_v) / 2) / variance +
                          square((soc - centre) / (prior.sigma + 1e-4));
        double weight = distance < 200 ? exp(-distance / 2) / sqrt(variance) : 0;

        total += weight;
        sum += weight * soc;
        squares += weight * square(soc);
        least = fmin(least, distance);
        below_v = above_v;
    }
    if (total == 0)
        return (struct belief){cell_model_soc(context.model, context.blend, rest_v, hysteresis),
                               0.02, INFINITY};
    double mean = sum / total;

    return (struct belief){mean, sqrt(fmax(squares / total - square(mean), 0) + square(step) / 12),
                           sqrt(least)};
}

/* Searches with all that is uncertain about the voltage taken as noise. Resistance depends on the
 * answer, so the search is repeated. */
static struct belief locate(struct cell_filter *filter, struct cell_context context,
                            struct belief prior, struct observation *seen, double *variance_v) {
    struct belief found = prior;
    double ph[CELL_STATES];

    for (unsigned pass = 0; pass < 3; pass++) {
        *seen = observe(filter, context, found.mean);
        *variance_v = spread(filter, seen, ph);
        found = search(context, prior, seen->surprise, filter->x[STATE_HYSTERESIS], *variance_v);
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
    double variance_v;

    filter->slope_v = 0;
    filter_set(filter, STATE_MISFIT, 0, 1);
    if (prior.sigma > 0.01 && looks_full(filter, context)) {
        prior = (struct belief){1, 0.004};
        filter_set(filter, STATE_HYSTERESIS, 1, 0.1);
        forget_load(filter, 0.03);
    }
    struct belief found = locate(filter, context, prior, &seen, &variance_v);
    if (found.conflict > 3) {
        prior = (struct belief){0.5, SOC_SIGMA_UNKNOWN};
        filter_set(filter, STATE_HYSTERESIS, 0, 0.7);
        found = locate(filter, context, prior, &seen, &variance_v);
    }

    /* An update with the slope that would have given this certainty records what the answer owes
     * to each error of the voltage. */
    prior.sigma = fmax(prior.sigma, found.sigma);
    filter_set(filter, STATE_SOC, found.mean, prior.sigma);
    filter->slope_v = sqrt(variance_v * (1 / square(found.sigma) - 1 / square(prior.sigma)));
    seen.h[STATE_SOC] = filter->slope_v;
    seen.surprise = 0;
    update(filter, &seen);
    filter->lost = false;
    filter->disbelief_s = filter->misfit = 0;
}

/* A voltage that stays further from the model than its errors explain shows that the count is
 * worse than was thought, as with a worn cell. The doubt goes to whatever the count owes most to.
 */
static void doubt_count(struct cell_filter *filter, const struct observation *seen) {
    static const double most[] = {[STATE_SOC] = 0.2, [STATE_GAIN] = 0.15, [STATE_OFFSET] = 0.01};
    const double *h = seen->h;
    double time_s = filter->window.time_s, owed[ARRAY_SIZE(most)];
    double off_v =
        seen->surprise + h[STATE_MISFIT] * filter->x[STATE_MISFIT] + filter->x[STATE_SENSOR_V];
    double allowed_v =
        sqrt(square(h[STATE_MISFIT]) + square(SENSOR_SIGMA_V) + seen->noise * clamp(time_s, 1, 10));

    filter->misfit += (clamp(off_v / allowed_v, -10, 10) - filter->misfit) * fmin(time_s / 60, 1);
    double excess = fabs(filter->misfit) - 2.5;
    if (excess <= 0)
        return;

    double growth = fmin(excess * time_s / 60, 1) / filter->p[STATE_SOC][STATE_SOC];
    for (unsigned i = 0; i < ARRAY_SIZE(most); i++)
        owed[i] = filter_sigma(filter, i) < most[i] ? filter->p[i][STATE_SOC] : 0;
    for (unsigned i = 0; i < ARRAY_SIZE(most); i++)
        for (unsigned j = 0; j < ARRAY_SIZE(most); j++)
            filter->p[i][j] += growth * owed[i] * owed[j];
}

static void track(struct cell_filter *filter, struct cell_context context) {
    const struct cell_window *window = &filter->window;
    double since_sample = window->moved - window->moved_by_then / window->weight;
    double soc = filter->x[STATE_SOC] - filter->x[STATE_GAIN] * since_sample;
    double sigma = fmax(filter_sigma(filter, STATE_SOC), 1e-3), reach = sqrt(3) * sigma;
    double rest_v[3];

    /* The line through the curve across the whole uncertainty, not its tangent. */
    for (int i = 0; i < 3; i++)
        rest_v[i] = cell_model_rest_v(
            context.model, context.blend,
            clamp(soc + (i - 1) * reach, fmin(soc, 0) - 1e-3, fmax(soc, 1) + 1e-3),
            filter->x[STATE_HYSTERESIS]);
    double slope_v = fmax(rest_v[2] - rest_v[0], 0) / (2 * reach);
    double bend_v = (rest_v[0] + rest_v[2] - 2 * rest_v[1]) / 6;
    double turn = square((slope_v - filter->slope_v) * sigma);

    filter->slope_v = slope_v;
    struct observation seen = observe(filter, context, soc);
    seen.h[STATE_SOC] = slope_v;
    seen.surprise -= rest_v[1] + 0 * bend_v;
    seen.noise += 100 * square(bend_v);
    /* A new line is no news about the cell, so the misfit must be free to take up the change. */
    filter->p[STATE_MISFIT][STATE_MISFIT] += fmin(4 * turn / square(seen.h[STATE_MISFIT]), 1);

    doubt_count(filter, &seen);
    filter->disbelief_s = update(filter, &seen) > 8 ? filter->disbelief_s + window->time_s : 0;
    if (filter->disbelief_s > 60) {
        filter_set(filter, STATE_SOC, 0.5, SOC_SIGMA_UNKNOWN);
        find_again(filter, context);
        return;
    }
    filter->lowest = fmin(filter->lowest, filter->x[STATE_SOC] + sigma);
    filter->highest = fmax(filter->highest, filter->x[STATE_SOC] - sigma);
}

void filter_correct(struct cell_filter *filter, struct cell_context context) {
    predict(filter, context.model);
    if (filter->window.weight == 0)
        cell_model_at(context.model, context.blend, filter->x[STATE_SOC], filter->values);
    else if (filter->lost)
        find_again(filter, context);
    else
        track(filter, context);
    keep_possible(filter);
    filter->window = (struct cell_window){0};
}

void filter_follow_voltage(struct cell_filter *filter, struct cell_context context) {
    const struct cell_window *window = &filter->window;
    double soc = filter->x[STATE_SOC], *values = filter->values;
    double sigma = filter_sigma(filter, STATE_SOC) + UNKNOWN_C_RATE * window->time_s / HOUR_S;

    cell_model_at(context.model, context.blend, soc, values);
    if (window->weight > 0) {
        double resistance = 0;

        for (unsigned term = CELL_OHMIC; term < CELL_TERMS; term++)
            resistance += values[term];
        double variance_v = square(UNKNOWN_C_RATE * resistance) + square(values[CELL_ERROR]) +
                            square(values[CELL_HYSTERESIS]);
        struct belief found = search(context, (struct belief){0.5, SOC_SIGMA_UNKNOWN},
                                     window->voltage_v / window->weight, 0, variance_v);
        /* The same unknown load is in every sample, so many are no better than one. */
        double apart = fabs(found.mean - soc) / hypot(sigma, found.sigma);
        double trust = apart > 3 ? 1 : fmin(square(sigma / found.sigma), 1);
        bool first = sigma >= SOC_SIGMA_UNKNOWN || (filter->lost && apart > 3);

        soc += (found.mean - soc) * (first ? 1 : trust * fmin(window->time_s / 120, 1));
        sigma = first ? found.sigma : fmin(sigma, hypot(found.sigma, found.mean - soc));
        filter->lost = false;
    }
    filter_set(filter, STATE_SOC, soc, fmin(sigma, SOC_SIGMA_UNKNOWN));
    filter_set(filter, STATE_HYSTERESIS, 0, 0.7);
    forget_load(filter, UNKNOWN_C_RATE);
    filter->since_lost_s = 0;
    filter->window = (struct cell_window){0};
}

void filter_full(struct cell_filter *filter, struct cell_context context) {
    /* The current has tapered, so the voltage is all but a rest voltage. */
    if (!(cell_model_soc(context.model, context.blend, filter->voltage_v, 1) > 0.97))
        return;

    struct observation seen = {.h[STATE_SOC] = 1, .surprise = 1 - filter->x[STATE_SOC]};
    seen.noise = square(0.003) + square(seen.surprise / 3);
    if (fabs(seen.surprise) > 0.001)
        update(filter, &seen);
    filter_set(filter, STATE_SOC, 1, 0.002);
    filter->p[STATE_MISFIT][STATE_MISFIT] = fmax(filter->p[STATE_MISFIT][STATE_MISFIT], 1);
    filter->highest = 1;
}

bool filter_knows_capacity(const struct cell_filter *filter) {
    return filter->highest - filter->lowest >= 0.5 &&
           filter_sigma(filter, STATE_GAIN) < 0.02 * filter->x[STATE_GAIN];
}
