/* Feeds the cells' filters, and keeps the pack's counters and published state of charge. */
#include <math.h>

#include "filter.h"
#include "pack.h"

#define CORRECTION_PERIOD_S 4.0
#define GLIDE_PER_S 0.001
#define GLIDE_MAX 0.01 /* in one step, however long */
#define MEAN_CURRENT_S 60.0
#define REVERSAL_S 5.0
/* A cell this near to the highest at a full charge is full too. */
#define FULL_SPREAD_V 0.015
/* Kept in hand, so that a full pack at rest goes on reading 100 %. */
#define FULL_MARGIN 0.003

static struct cell_context context_of(const struct estimator *estimator) {
    return (struct cell_context){&estimator->model, &estimator->blend};
}

void estimator_init(struct estimator *estimator, const struct estimator_config *config,
                    const struct cell_model *model) {
    double values[CELL_TABLES];

    *estimator = (struct estimator){
        .config = *config,
        .model = *model,
        .temperature_c = 25,
        .blend = cell_model_blend(model, 25),
        .mean_current_a = NAN,
        .full_soc = 1,
        .published_soc = NAN,
    };
    cell_model_at(model, &estimator->blend, 0.5, values);
    estimator->model_ohm = resistance_of_pulse(values) / config->capacity_ah;
    for (unsigned i = 1; i < ARRAY_SIZE(estimator->volts_below); i++)
        estimator->volts_below[i] =
            estimator->volts_below[i - 1] +
            cell_model_rest_v(model, &estimator->blend, (i - 0.5) / 100, -1) / 100;
    for (unsigned i = 0; i < config->cells; i++)
        filter_init(&estimator->cells[i], model);
}

/* Anything else is a broken wire or a dead cell, and says nothing of the charge. */
static bool is_cell_voltage(double voltage_v) {
    return voltage_v > 1 && voltage_v < 5;
}

static bool knows_current(const struct estimator *estimator, const struct estimator_input *input) {
    for (unsigned i = 0; i < estimator->config.cells; i++)
        if (!isfinite(input->cell_current_a[i]))
            return false;
    return !input->current_unknown && (isfinite(input->charge_ah) || !estimator->started);
}

static void count_pack(struct estimator *estimator, const struct estimator_input *input,
                       double dt_s, double charge_ah) {
    struct estimator_counters *counters = &estimator->counters;
    double current_a = input->cell_current_a[0], pack_v = 0;

    for (unsigned i = 0; i < estimator->config.cells; i++)
        if (!isnan(estimator->cells[i].voltage_v))
            pack_v += estimator->cells[i].voltage_v;
    *(charge_ah > 0 ? &counters->charge_in_ah : &counters->charge_out_ah) += fabs(charge_ah);
    *(charge_ah > 0 ? &counters->energy_in_wh : &counters->energy_out_wh) +=
        fabs(charge_ah) * pack_v;

    /* When the mains fail or return, the time left must be right at once. A pulse of a few seconds
     * the other way is no such change. */
    estimator->reversed_s =
        current_a * estimator->mean_current_a < 0 ? estimator->reversed_s + dt_s : 0;
    if (input->gap || estimator->reversed_s > REVERSAL_S ||
        !(fabs(estimator->mean_current_a) > 0.01 * estimator->config.capacity_ah))
        estimator->mean_current_a = current_a;
    estimator->mean_current_a +=
        (current_a - estimator->mean_current_a) * fmin(dt_s / MEAN_CURRENT_S, 1);
}

static void feed_cells(struct estimator *estimator, const struct estimator_input *input,
                       double dt_s, double charge_ah, bool current_known) {
    double per_ah = 1 / estimator->config.capacity_ah, shares[CELL_LAGS];

    cell_lag_shares(dt_s, shares);
    for (unsigned i = 0; i < estimator->config.cells; i++) {
        struct cell_filter *cell = &estimator->cells[i];
        double bleed_a = input->bleeding & BIT(i) && input->bleed_a > 0 ? input->bleed_a : 0;
        double c_rate = current_known ? (input->cell_current_a[i] - bleed_a) * per_ah : 0;
        double voltage_v = is_cell_voltage(input->cell_v[i]) ? input->cell_v[i] : NAN;

        if (input->gap && current_known)
            filter_lose_track(cell, dt_s, fmax(BLIND_C_RATE, fabs(c_rate)));
        filter_count(cell, dt_s, (charge_ah - bleed_a * dt_s / HOUR_S) * per_ah);
        cell_inputs_advance(cell->inputs, c_rate, shares);
        /* A load that is found at the start has likely lasted a minute, but not an hour. */
        for (unsigned lag = 0; lag < CELL_LAGS && !estimator->started; lag++)
            cell->inputs[CELL_LAG + lag] = CELL_LAG + lag < SLOW_LAG ? c_rate : 0.1 * c_rate;
        resistance_learn(cell, dt_s, current_known ? voltage_v : NAN);
        if (!isnan(voltage_v))
            filter_sample(cell, input->gap ? 0 : dt_s, voltage_v);
    }
}

static void correct_cells(struct estimator *estimator, double temperature_c, bool current_known) {
    if (isfinite(temperature_c) && fabs(temperature_c - estimator->temperature_c) > 0.01) {
        estimator->temperature_c = clamp(temperature_c, -40, 80);
        estimator->blend = cell_model_blend(&estimator->model, estimator->temperature_c);
    }
    for (unsigned i = 0; i < estimator->config.cells; i++) {
        struct cell_filter *cell = &estimator->cells[i];

        if (current_known)
            filter_correct(cell, context_of(estimator));
        else
            filter_follow_voltage(cell, context_of(estimator));
        /* A charger that now goes further than it did has moved the mark. */
        if (cell->x[STATE_SOC] > estimator->full_soc + 0.02)
            estimator->full_soc = 1;
    }
    estimator->weak_cell = pack_weak_cell(estimator);
    estimator->window_s = 0;
}

/* The published value moves with the charge, and glides to wherever a correction has put the
 * estimate. */
static void publish(struct estimator *estimator, double dt_s, double charge_ah) {
    struct pack_charge pack = pack_charge(estimator);
    double counted = charge_ah / estimator->config.capacity_ah / fmax(pack.left + pack.room, 0.1);
    double expected = estimator->published_soc + counted,
           glide = fmin(GLIDE_PER_S * dt_s, GLIDE_MAX);

    if (!estimator->started && !(fabs(pack.soc - expected) < 0.02))
        expected = pack.soc;
    estimator->published_soc = clamp(clamp(pack.soc, expected - glide, expected + glide), 0, 1);
}

static bool has_voltage(const struct estimator *estimator, const struct estimator_input *input) {
    for (unsigned i = 0; i < estimator->config.cells; i++)
        if (is_cell_voltage(input->cell_v[i]))
            return true;
    return false;
}

void estimator_step(struct estimator *estimator, const struct estimator_input *input) {
    if (!estimator->started && !has_voltage(estimator, input))
        return;

    bool current_known = knows_current(estimator, input);
    double dt_s = estimator->started && input->dt_s > 0 ? fmin(input->dt_s, 1e8) : 0;
    double charge_ah = estimator->started && current_known ? input->charge_ah : 0;

    /* Samples from before a break are not to be averaged with those after it. */
    if (estimator->window_s > 0 &&
        (input->gap || current_known == isnan(estimator->mean_current_a)))
        correct_cells(estimator, NAN, !isnan(estimator->mean_current_a));

    feed_cells(estimator, input, dt_s, charge_ah, current_known);
    if (current_known)
        count_pack(estimator, input, dt_s, charge_ah);
    else
        estimator->mean_current_a = NAN;

    estimator->window_s += dt_s;
    if (!estimator->started || estimator->window_s >= CORRECTION_PERIOD_S)
        correct_cells(estimator, input->temperature_c, current_known);
    publish(estimator, dt_s, charge_ah);
    estimator->started = true;
}

void estimator_full(struct estimator *estimator) {
    double highest_v = 0, highest_soc = 0;

    if (!estimator->started)
        return;
    for (unsigned i = 0; i < estimator->config.cells; i++)
        highest_v = fmax(highest_v, estimator->cells[i].voltage_v);
    for (unsigned i = 0; i < estimator->config.cells; i++) {
        struct cell_filter *cell = &estimator->cells[i];

        if (cell->voltage_v >= highest_v - FULL_SPREAD_V)
            filter_full(cell, context_of(estimator));
        highest_soc = fmax(highest_soc, cell->x[STATE_SOC]);
    }
    estimator->full_soc = clamp(highest_soc, 0.5, 1) - FULL_MARGIN;
}
