/* Turns the estimator's state into what people and chargers ask for. */
#include <math.h>

#include "filter.h"
#include "pack.h"

/* Below this the pack counts as resting, and has no time to empty or to full. */
#define RESTING_C_RATE 0.005
#define CHARGE_END_C_RATE 0.05
/* Capacity itself is no sharper than this: it varies with temperature and with the test. */
#define UNCERTAINTY_FLOOR 0.002

void estimator_soc(const struct estimator *estimator, double *percent,
                   double *uncertainty_percent) {
    if (!estimator->started) {
        *percent = *uncertainty_percent = NAN;
        return;
    }
    struct pack_charge pack = pack_charge(estimator);
    const struct cell_filter *emptiest = &estimator->cells[pack.emptiest];
    const struct cell_filter *fullest = &estimator->cells[pack.fullest];
    /* The cells share their sensors and their model, so their errors add up in full. */
    double cells = ((1 - pack.soc) * filter_uncertainty(emptiest) / emptiest->x[STATE_GAIN] +
                    pack.soc * filter_uncertainty(fullest) / fullest->x[STATE_GAIN]) /
                   fmax(pack.left + pack.room, 0.1);
    double soc = estimator->published_soc;
    double uncertainty = cells + UNCERTAINTY_FLOOR + fabs(pack.soc - soc);

    *percent = 100 * soc;
    *uncertainty_percent = 100 * fmin(uncertainty, fmax(soc, 1 - soc));
}

static double volts_below(const struct estimator *estimator, double soc) {
    double percent = clamp(100 * soc, 0, 99.999);
    const double *pair = &estimator->volts_below[(unsigned)percent];

    return pair[0] + (percent - (unsigned)percent) * (pair[1] - pair[0]);
}

static double remaining_wh(const struct estimator *estimator, double left) {
    double sum = 0;

    for (unsigned i = 0; i < estimator->config.cells; i++) {
        const double *x = estimator->cells[i].x;
        double span = fmin(left * x[STATE_GAIN], 1), from = clamp(x[STATE_SOC], span, 1);

        sum += (volts_below(estimator, from) - volts_below(estimator, from - span)) / x[STATE_GAIN];
    }
    return sum * estimator->config.capacity_ah;
}

/* Constant current until the fullest cell reaches its voltage, and an exponential taper after. */
static double time_to_full_s(const struct estimator *estimator, const struct pack_charge *pack,
                             double room, double c_rate) {
    const struct cell_filter *cell = &estimator->cells[pack->fullest];
    const struct cell_model *model = &estimator->model;
    double drop_v = 0;

    for (unsigned term = CELL_OHMIC; term < CELL_TERMS; term++)
        drop_v += cell->values[term] * c_rate * pack_resistance_ratio(cell);
    double full_v = cell_model_rest_v(model, &estimator->blend, estimator->full_soc, 1);
    double taper_soc = cell_model_soc(model, &estimator->blend, full_v - drop_v, 1);
    double tapered = clamp((estimator->full_soc - taper_soc) / cell->x[STATE_GAIN], 0, room);
    double excess = c_rate / CHARGE_END_C_RATE;
    double stretch = excess > 1.01 ? log(excess) * excess / (excess - 1) : 1;

    return 3600 * (room - tapered + tapered * stretch) / c_rate;
}

static void report_power(const struct estimator *estimator, struct estimate *estimate) {
    const struct estimator_config *config = &estimator->config;
    double in_a = config->charge_current_a, out_a = config->discharge_current_a;
    double pack_v = 0, pack_ohm = 0;

    for (unsigned i = 0; i < config->cells; i++) {
        const struct cell_filter *cell = &estimator->cells[i];
        double ohm = estimate->cells[i].present_resistance_ohm;
        /* What the voltage would be but for the present current. */
        double source_v = cell->voltage_v - cell->inputs[CELL_OHMIC] * config->capacity_ah * ohm;

        in_a = fmin(in_a, (config->cell_max_v - source_v) / ohm);
        out_a = fmin(out_a, (source_v - config->cell_min_v) / ohm);
        pack_v += source_v;
        pack_ohm += ohm;
    }
    in_a = fmax(in_a, 0);
    out_a = fmax(out_a, 0);
    estimate->charge_power_w = in_a * (pack_v + in_a * pack_ohm);
    estimate->discharge_power_w = out_a * (pack_v - out_a * pack_ohm);
}

static void report_cells(const struct estimator *estimator, struct estimate *estimate) {
    double rated_ah = estimator->config.capacity_ah;

    for (unsigned i = 0; i < CELLS_MAX; i++)
        estimate->cells[i] = (struct cell_estimate){NAN, NAN, NAN, NAN};
    for (unsigned i = 0; i < estimator->config.cells; i++) {
        const struct cell_filter *filter = &estimator->cells[i];
        struct cell_estimate *cell = &estimate->cells[i];

        if (filter->capacity_known)
            cell->capacity_ah = rated_ah / filter->x[STATE_GAIN];
        cell->resistance_ohm = filter->resistance.ratio * estimator->model_ohm;
        estimate->health_percent =
            fmin(estimate->health_percent, 100 * cell->capacity_ah / rated_ah);
        if (!estimator->started)
            continue;
        cell->soc_percent = 100 * clamp(filter->x[STATE_SOC], 0, 1);
        cell->present_resistance_ohm =
            pack_resistance_ratio(filter) * resistance_of_pulse(filter->values) / rated_ah;
    }
}

void estimator_report(const struct estimator *estimator, struct estimate *estimate) {
    double rated_ah = estimator->config.capacity_ah;

    *estimate = (struct estimate){
        .remaining_ah = NAN,
        .remaining_wh = NAN,
        .full_ah = NAN,
        .time_to_empty_s = NAN,
        .time_to_full_s = NAN,
        .charge_power_w = NAN,
        .discharge_power_w = NAN,
        .health_percent = NAN,
        .weak_cell = estimator->weak_cell,
        .cycles = estimator->counters.charge_out_ah / rated_ah,
        .counters = estimator->counters,
    };
    estimator_soc(estimator, &estimate->soc_percent, &estimate->soc_uncertainty_percent);
    report_cells(estimator, estimate);
    if (!estimator->started)
        return;

    struct pack_charge pack = pack_charge(estimator);
    double full = pack.left + pack.room, left = estimator->published_soc * full;
    double c_rate =
        estimator->mean_current_a / rated_ah - estimator->cells[pack.emptiest].x[STATE_OFFSET];
    bool flowing = fabs(estimator->mean_current_a) > RESTING_C_RATE * rated_ah;

    estimate->full_ah = full * rated_ah;
    estimate->remaining_ah = left * rated_ah;
    estimate->remaining_wh = remaining_wh(estimator, left);
    if (flowing && c_rate < -RESTING_C_RATE)
        estimate->time_to_empty_s = 3600 * left / -c_rate;
    if (flowing && c_rate > RESTING_C_RATE)
        estimate->time_to_full_s = time_to_full_s(estimator, &pack, full - left, c_rate);
    report_power(estimator, estimate);
}
