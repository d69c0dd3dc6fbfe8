#include "pack_rig.h"

#include "bmsd/cellfile.h"

#define RC_S 40.0

struct cell_kind {
    const char *model;
    double min_v, charger_v;
    double series_ohm_ah, rc_ohm_ah, hysteresis_v;
    double curve[14][2]; /* percent and volts */
};

/* clang-format off */
const struct cell_kind nmc_cell = {"generic-nmc", 3.0, 4.2, 0.06, 0.04, 0, {
    {-5, 2.4}, {0, 3.0}, {4, 3.27}, {10, 3.42}, {20, 3.53}, {30, 3.6}, {40, 3.655}, {50, 3.725},
    {60, 3.825}, {70, 3.915}, {80, 4.0}, {90, 4.09}, {100, 4.195}, {105, 4.3}}};
const struct cell_kind lfp_cell = {"generic-lfp", 2.6, 3.6, 0.035, 0.02, 0.015, {
    {-5, 1.5}, {0, 2.55}, {3, 2.98}, {8, 3.19}, {20, 3.245}, {35, 3.288}, {50, 3.296}, {65, 3.302},
    {75, 3.33}, {90, 3.338}, {97, 3.35}, {99, 3.41}, {100, 3.58}, {105, 4.5}}};
const struct cell_kind lto_cell = {"generic-lto", 1.8, 2.7, 0.025, 0.01, 0, {
    {-5, 1.2}, {0, 1.85}, {4, 2.1}, {10, 2.16}, {20, 2.2}, {30, 2.23}, {40, 2.255}, {50, 2.29},
    {60, 2.33}, {70, 2.375}, {80, 2.435}, {95, 2.57}, {100, 2.69}, {105, 3.0}}};
/* clang-format on */

void rig_restart(struct pack_rig *rig) {
    struct estimator_config config = {rig->count,           RATED_AH, rig->kind->min_v,
                                      rig->kind->charger_v, RATED_AH, 3 * RATED_AH};
    struct cell_model model;
    struct error error;

    assert_int_equal(cell_model_load(rig->kind->model, &model, &error), 0);
    estimator_init(&rig->estimator, &config, &model);
    estimator_report(&rig->estimator, &rig->estimate);
}

void rig_init(struct pack_rig *rig, const struct cell_kind *kind, unsigned cells, double percent) {
    *rig = (struct pack_rig){kind, cells, .temperature_c = 25, .step_s = 2};
    for (unsigned i = 0; i < cells; i++)
        rig->cells[i] = (struct rig_cell){percent / 100, RATED_AH, 1};
    rig_restart(rig);
}

/* Resistance doubles with every 20 degrees of cold. */
static double ohm(const struct pack_rig *rig, unsigned index, double ohm_ah) {
    return ohm_ah / RATED_AH * rig->cells[index].resistance_factor *
           exp2((25 - rig->temperature_c) / 20);
}

double rig_cell_v(const struct pack_rig *rig, unsigned index, double current_a) {
    const struct rig_cell *cell = &rig->cells[index];
    const double(*point)[2] = rig->kind->curve;

    while (point[1][0] < fmin(100 * cell->soc, 105))
        point++;
    double share = (100 * cell->soc - point[0][0]) / (point[1][0] - point[0][0]);

    return point[0][1] + share * (point[1][1] - point[0][1]) + cell->rc_v +
           cell->hysteresis * rig->kind->hysteresis_v +
           current_a * ohm(rig, index, rig->kind->series_ohm_ah);
}

double rig_true_percent(const struct pack_rig *rig) {
    double left_ah = INFINITY, room_ah = INFINITY;

    for (unsigned i = 0; i < rig->count; i++) {
        left_ah = fmin(left_ah, rig->cells[i].soc * rig->cells[i].capacity_ah);
        room_ah = fmin(room_ah, (1 - rig->cells[i].soc) * rig->cells[i].capacity_ah);
    }
    return 100 * left_ah / (left_ah + room_ah);
}

void rig_run_unseen(struct pack_rig *rig, double current_a, double time_s) {
    for (unsigned i = 0; i < rig->count; i++) {
        struct rig_cell *cell = &rig->cells[i];
        double cell_a = current_a - (rig->bleeding & BIT(i) ? rig->bleed_a : 0);
        double moved = cell_a * time_s / HOUR / cell->capacity_ah;

        cell->soc += moved;
        cell->hysteresis += (copysign(1, moved) - cell->hysteresis) * (1 - exp(-30 * fabs(moved)));
        cell->rc_v +=
            (cell_a * ohm(rig, i, rig->kind->rc_ohm_ah) - cell->rc_v) * (1 - exp(-time_s / RC_S)) +
            1e-12;
    }
}

/* From -0.5 to 0.5. */
static double noise(struct pack_rig *rig) {
    rig->noise = rig->noise * 1664525 + 1013904223;
    return rig->noise / 4294967296.0 - 0.5;
}

static void step(struct pack_rig *rig, double current_a) {
    double sensed_a = rig->current_unknown ? NAN : current_a + rig->offset_a;
    double step_ah = (current_a + rig->offset_a) * rig->step_s / HOUR;
    double late_ah = step_ah * noise(rig), before = rig->estimate.soc_percent;
    struct estimator_input input = {
        .dt_s = rig->step_s,
        .charge_ah = rig->uncounted_ah + step_ah - late_ah,
        .current_unknown = rig->current_unknown,
        .temperature_c = rig->temperature_c,
        .bleeding = rig->bleeding,
        .bleed_a = rig->bleed_a,
    };

    rig->uncounted_ah = late_ah;
    rig_run_unseen(rig, current_a, rig->step_s);
    for (unsigned i = 0; i < rig->count; i++) {
        input.cell_v[i] = rig_cell_v(rig, i, current_a) + 0.001 * noise(rig);
        input.cell_current_a[i] = sensed_a;
    }
    estimator_step(&rig->estimator, &input);
    estimator_report(&rig->estimator, &rig->estimate);

    double error = fabs(rig->estimate.soc_percent - rig_true_percent(rig));
    assert_true(error >= 0);
    rig->worst_excess = fmax(rig->worst_excess, error - rig->estimate.soc_uncertainty_percent);
    rig->greatest_leap = fmax(rig->greatest_leap, fabs(rig->estimate.soc_percent - before));
}

void rig_run(struct pack_rig *rig, double current_a, double time_s) {
    for (long steps = lround(time_s / rig->step_s); steps > 0; steps--)
        step(rig, current_a);
}

double rig_discharge_to(struct pack_rig *rig, double current_a, double percent) {
    unsigned steps = 0;

    for (; rig_true_percent(rig) > percent; steps++)
        step(rig, -current_a);
    return steps * rig->step_s;
}

double rig_charge_fully(struct pack_rig *rig, double current_a) {
    unsigned steps = 0;

    for (; current_a > RATED_AH / 20; steps++) {
        step(rig, current_a);
        for (unsigned i = 0; i < rig->count; i++)
            while (current_a > 0.01 && rig_cell_v(rig, i, current_a) > rig->kind->charger_v)
                current_a *= 0.99;
    }
    estimator_full(&rig->estimator);
    return steps * rig->step_s;
}
