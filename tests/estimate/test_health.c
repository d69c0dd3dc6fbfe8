/* What the estimator learns, predicts, counts and keeps over a restart. */
#include "pack_rig.h"

static void cycle(struct pack_rig *rig, unsigned times) {
    for (unsigned i = 0; i < times; i++) {
        rig_charge_fully(rig, 10);
        rig_run(rig, 0, HOUR / 2);
        rig_discharge_to(rig, 10, 5);
        rig_run(rig, 0, HOUR / 2);
    }
}

static void health_is_unknown_without_evidence(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 2, 70);
    rig_run(&rig, -2, HOUR);
    assert_true(isnan(rig.estimate.health_percent));
    assert_true(isnan(rig.estimate.cells[0].capacity_ah));
    assert_true(isnan(rig.estimate.cells[0].resistance_ohm));
    assert_true(rig.estimate.cells[0].present_resistance_ohm > 0);
    assert_int_equal(rig.estimate.weak_cell, 0);
}

static void a_cell_with_a_fifth_less_capacity_is_found_in_five_cycles(void **state) {
    const struct cell_kind *kinds[] = {&nmc_cell, &lfp_cell, &lto_cell};

    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        struct pack_rig rig;

        rig_init(&rig, kinds[i], 3, 100);
        rig.cells[1].capacity_ah = 0.8 * RATED_AH;
        rig_discharge_to(&rig, 10, 5);
        cycle(&rig, 4);
        assert_near(rig.estimate.health_percent, 80, 3);
        assert_int_equal(rig.estimate.weak_cell, 2);

        rig.worst_excess = 0;
        cycle(&rig, 1);
        assert_near(rig.worst_excess, 0, 0);
    }
}

static void sound_cells_stay_sound(void **state) {
    const struct cell_kind *kinds[] = {&nmc_cell, &lfp_cell, &lto_cell};

    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        struct pack_rig rig;

        rig_init(&rig, kinds[i], 2, 60);
        cycle(&rig, 5);
        assert_near(rig.estimate.health_percent, 100, 3);
        assert_int_equal(rig.estimate.weak_cell, 0);
        assert_near(rig.worst_excess, 0, 0);
    }
}

static void pulse(struct pack_rig *rig) {
    for (int i = 0; i < 5; i++) {
        rig_run(rig, -10, 30);
        rig_run(rig, 0, 30);
    }
}

static void resistance_is_learned_from_steps_of_the_load(void **state) {
    /* 3 milliohms in series, and 2 that build up over 40 s. */
    double ten_second_ohm = 0.003 + 0.002 * (1 - exp(-10.0 / 40));
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 4, 60);
    rig.cells[2].resistance_factor = 2;
    pulse(&rig);
    assert_near(rig.estimate.cells[0].resistance_ohm, ten_second_ohm, 0.0003);
    assert_near(rig.estimate.cells[2].resistance_ohm, 2 * ten_second_ohm, 0.0006);
    assert_int_equal(rig.estimate.weak_cell, 3);

    rig.temperature_c = 5;
    rig_run(&rig, 0, 10);
    assert_near(rig.estimate.cells[0].present_resistance_ohm, 2 * ten_second_ohm, 0.0008);
}

static void times_to_empty_and_full_come_true(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 2, 80);
    rig_run(&rig, 0, 60);
    assert_true(isnan(rig.estimate.time_to_empty_s) && isnan(rig.estimate.time_to_full_s));

    rig_run(&rig, -8, 2);
    assert_near(rig.estimate.time_to_empty_s, 2 * HOUR, 300);
    rig_discharge_to(&rig, 8, 30);
    rig_run(&rig, 10, 20);
    assert_true(isnan(rig.estimate.time_to_empty_s));

    double foretold_s = rig.estimate.time_to_full_s;
    assert_near(rig_charge_fully(&rig, 10), foretold_s, 0.1 * foretold_s);
}

static void the_energy_that_remains_is_what_comes_out(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 4, 75);
    rig_run(&rig, 0, 10);
    double foretold_wh = rig.estimate.remaining_wh;

    rig_discharge_to(&rig, 4, 0);
    assert_near(rig.estimate.counters.energy_out_wh, foretold_wh, 0.03 * foretold_wh);
    assert_near(rig.estimate.counters.charge_out_ah, 15, 0.01);
    assert_near(rig.estimate.cycles, 0.75, 0.001);
    assert_near(rig.estimate.counters.charge_in_ah, 0, 0);
}

static void power_is_bounded_by_the_ratings_or_by_the_worst_cell(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 2, 62);
    pulse(&rig);
    /* 60 A out of two cells at 3.82 V and 3.4 milliohms, and 20 A into them. */
    assert_near(rig.estimate.discharge_power_w, 60 * 2 * (3.82 - 60 * 0.0034), 10);
    assert_near(rig.estimate.charge_power_w, 20 * 2 * (3.82 + 20 * 0.0034), 3);

    rig.cells[0].soc = 1.01;
    rig_run(&rig, 0, 10);
    assert_near(rig.estimate.charge_power_w, 0, 0);
}

/* Only what the lists of fields name gets across. */
static void restart(struct pack_rig *rig, double down_s) {
    struct estimator_saved saved, read = {0};
    const struct estimator_field *field;

    estimator_save(&rig->estimator, &saved);
    for (field = estimator_pack_fields; field->name; field++)
        memcpy((char *)&read + field->offset, (char *)&saved + field->offset, sizeof(double));
    for (unsigned i = 0; i < rig->count; i++)
        for (field = estimator_cell_fields; field->name; field++)
            memcpy((char *)&read.cell[i] + field->offset, (char *)&saved.cell[i] + field->offset,
                   sizeof(double));
    assert_memory_equal(&read, &saved, sizeof(saved));
    rig_restart(rig);
    assert_int_equal(estimator_restore(&rig->estimator, &read, down_s), 0);
}

static void a_restart_keeps_what_voltage_could_not_tell(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &lfp_cell, 2, 100);
    rig.cells[0].capacity_ah = rig.cells[1].capacity_ah = 0.9 * RATED_AH;
    cycle(&rig, 3);
    rig_charge_fully(&rig, 10);
    rig_discharge_to(&rig, 10, 70);
    pulse(&rig);
    struct estimate before = rig.estimate;

    restart(&rig, 5);
    rig_run(&rig, 0, 20);
    assert_near(rig.estimate.soc_percent, before.soc_percent, 0.2);
    assert_near(rig.estimate.soc_uncertainty_percent, before.soc_uncertainty_percent, 1);
    assert_near(rig.estimate.health_percent, before.health_percent, 0.1);
    assert_near(rig.estimate.cells[1].resistance_ohm, before.cells[1].resistance_ohm, 1e-6);
    assert_near(rig.estimate.cycles, before.cycles, 1e-9);

    restart(&rig, NAN);
    rig_run(&rig, 0, 20);
    assert_near(rig.estimate.soc_percent, before.soc_percent, 5);
    assert_true(rig.estimate.soc_uncertainty_percent > 15);
}

static void the_first_voltages_overrule_a_stale_state(void **state) {
    const double downs_s[] = {1, HOUR, NAN, -100};

    for (size_t i = 0; i < ARRAY_SIZE(downs_s); i++) {
        struct pack_rig rig;

        rig_init(&rig, &nmc_cell, 2, 35);
        rig_run(&rig, 0, 60);
        restart(&rig, downs_s[i]);
        rig.cells[0].soc = rig.cells[1].soc = 0.85;
        rig_run(&rig, 0, 2);
        assert_near(rig.estimate.soc_percent, 85, 3);
    }
}

static void a_damaged_or_foreign_state_does_no_harm(void **state) {
    struct estimator_saved saved;
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 2, 60);
    memset(&saved, 0xff, sizeof(saved)); /* all NaN */
    assert_int_equal(estimator_restore(&rig.estimator, &saved, 1), -ESTALE);

    saved.cells = 2;
    saved.rated_ah = RATED_AH;
    saved.cell[1] = (struct estimator_saved_cell){1e9, -1, 7, 0, 0, 1e9, INFINITY, 0, -4};
    assert_int_equal(estimator_restore(&rig.estimator, &saved, 1), 0);
    rig_run(&rig, 0, 60);
    assert_near(rig.estimate.soc_percent, 60, 2);
    assert_near(rig.estimate.cycles, 0, 0);
    assert_true(isnan(rig.estimate.health_percent));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(health_is_unknown_without_evidence),
        cmocka_unit_test(a_cell_with_a_fifth_less_capacity_is_found_in_five_cycles),
        cmocka_unit_test(sound_cells_stay_sound),
        cmocka_unit_test(resistance_is_learned_from_steps_of_the_load),
        cmocka_unit_test(times_to_empty_and_full_come_true),
        cmocka_unit_test(the_energy_that_remains_is_what_comes_out),
        cmocka_unit_test(power_is_bounded_by_the_ratings_or_by_the_worst_cell),
        cmocka_unit_test(a_restart_keeps_what_voltage_could_not_tell),
        cmocka_unit_test(the_first_voltages_overrule_a_stale_state),
        cmocka_unit_test(a_damaged_or_foreign_state_does_no_harm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
