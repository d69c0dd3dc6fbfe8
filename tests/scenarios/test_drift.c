/* Thirty days with a shunt offset. The core is fed straight from the simulated cells, every thirty
 * seconds, since five million bus cycles would prove nothing more. */
#include "rig.h"

#define OFFSET_A 0.05
#define STEP_S 30

struct month {
    struct rig *rig;
    struct core core;
    double worst_percent, worst_step_percent;
    unsigned steps, covered;
};

/* What the pack can still give, of what it could if charged: its emptiest and fullest cells say. */
static double true_soc_percent(const struct rig *rig) {
    double low = INFINITY, high = 0;

    for (unsigned cell = 1; cell <= rig->variant->cells; cell++) {
        low = fmin(low, sim_board_cell_soc_percent(rig->board, cell));
        high = fmax(high, sim_board_cell_soc_percent(rig->board, cell));
    }
    return 100 * low / (low + 100 - high);
}

static void step(struct month *month, double demand_a) {
    struct rig *rig = month->rig;
    const struct estimate *estimate = &month->core.estimate;
    double before = estimate->soc_percent, charge_ah = sim_board_charge_ah(rig->board);
    struct sample sample = {.status = {.closed = BOTH, .armed = true}, .measured = true};

    sim_board_set_demand(rig->board, demand_a);
    rig_run(rig, SECONDS(STEP_S));
    sample.readings = (struct readings){
        .time = rig_now(rig),
        .stack_v = sim_board_voltage_v(rig->board),
        .current_a = rig_current_a(rig) + OFFSET_A,
        .thermistor_c = {25, 25, 25, 25},
    };
    for (unsigned i = 0; i < rig->variant->cells; i++) {
        sample.readings.cell_v[i] = sim_board_cell_v(rig->board, i + 1);
        sample.readings.cell_current_a[i] = sample.readings.current_a;
    }
    sample.count = (struct count){
        COUNT_CHARGE, (sim_board_charge_ah(rig->board) - charge_ah) * 3600 + OFFSET_A * STEP_S,
        rig_now(rig)};
    core_sample(&month->core, &sample, rig_now(rig));
    core_forget_events(&month->core);

    double error = fabs(estimate->soc_percent - true_soc_percent(rig));
    month->steps++;
    month->covered += error <= estimate->soc_uncertainty_percent;
    month->worst_percent = fmax(month->worst_percent, error);
    month->worst_step_percent =
        fmax(month->worst_step_percent, fabs(estimate->soc_percent - before));
}

static void hold(struct month *month, double demand_a, double hours) {
    for (unsigned i = 0; i < hours * 3600 / STEP_S; i++)
        step(month, demand_a);
}

static void charge_fully(struct month *month) {
    for (unsigned i = 0; !month->core.limits.full && i < 3600; i++)
        step(month, month->core.limits.charge_a);
    hold(month, 0, 0.25);
    assert_near(month->core.estimate.soc_percent, 100, 0.1);
}

/* A board with no chip has no switches either, and runs a month in a moment. */
static void strip_board(struct rig *rig) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    struct error error;
    char text[100];

    snprintf(text, sizeof(text), "[pack]\nchemistry = %s\ncells = %u\ncapacity_ah = 20",
             chemistry_name(rig->config.settings.chemistry), rig->variant->cells);
    sim_board_free(TAKE_PTR(rig->board));
    assert_int_equal(ini_file_parse(&file, "cells.conf", text, strlen(text), &error), 0);
    assert_int_equal(sim_board_new(&rig->board, &file, &error), 0);
}

/* Counting alone would be off by 36 Ah, nearly twice the capacity. */
static void drift_for_a_month(struct rig *rig, const char *settings, double tolerance_percent) {
    _cleanup_free_ struct month *month = calloc(1, sizeof(*month));

    rig_build(rig, settings);
    strip_board(rig);
    month->rig = rig;
    core_init(&month->core, &rig->config.settings, NULL, NAN, rig_now(rig));
    step(month, 0);
    charge_fully(month);
    hold(month, -4, 1);
    month->worst_percent = 0;

    for (unsigned day = 0; day < 30; day++) {
        hold(month, -2, 5);
        hold(month, 0, 7);
        hold(month, 2, 5);
        hold(month, 0, 7);
    }
    print_message("worst error %.1f points; within the uncertainty %.0f %% of the time\n",
                  month->worst_percent, 100.0 * month->covered / month->steps);
    assert_true(month->worst_percent < tolerance_percent);
    assert_true(month->covered > 0.9 * month->steps);

    charge_fully(month);
    assert_true(month->worst_step_percent < 0.15 * STEP_S);
}

static void nmc_stays_near_the_truth(void **state) {
    drift_for_a_month(*state, "[balancing]\nat_rest = no\nwhile_charging = no", 5);
}

static void lfp_owns_up_to_its_error_and_a_full_charge_ends_it(void **state) {
    drift_for_a_month(
        *state, "[pack]\nchemistry = lfp\n[balancing]\nat_rest = no\nwhile_charging = no", 20);
}

int main(void) {
    static const char *const names[] = {"mp2791-spi", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nmc_stays_near_the_truth),
        cmocka_unit_test(lfp_owns_up_to_its_error_and_a_full_charge_ends_it),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
