/* State of charge, on cells that differ from their model. */
#include "pack_rig.h"

static const struct cell_kind *const kinds[] = {&nmc_cell, &lfp_cell, &lto_cell};

static void nothing_is_known_before_the_first_sample(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 4, 60);
    assert_true(isnan(rig.estimate.soc_percent));
    assert_true(isnan(rig.estimate.remaining_wh));
    assert_true(isnan(rig.estimate.cells[0].present_resistance_ohm));
}

static void a_resting_pack_reads_its_charge_at_once(void **state) {
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        struct pack_rig rig;

        rig_init(&rig, kinds[i], CELLS_MAX, 60);
        rig_run(&rig, 0, 2);
        assert_near(rig.estimate.soc_percent, 60, kinds[i] == &lfp_cell ? 8 : 2);
        rig_run(&rig, 0, HOUR);
        assert_near(rig.estimate.soc_percent, 60, kinds[i] == &lfp_cell ? 8 : 2);
        assert_near(rig.worst_excess, 0, 0);
    }
}

static void the_plateau_of_lfp_is_owned_up_to(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &lfp_cell, 1, 45);
    rig_run(&rig, 0, 24 * HOUR);
    assert_true(rig.estimate.soc_uncertainty_percent > 15);

    rig_discharge_to(&rig, 5, 4);
    assert_near(rig.estimate.soc_percent, 4, 2);
    assert_true(rig.estimate.soc_uncertainty_percent < 5);
    assert_near(rig.worst_excess, 0, 0);
}

static void a_start_under_load_finds_its_way_warm_or_cold(void **state) {
    for (int temperature_c = 0; temperature_c <= 40; temperature_c += 20) {
        struct pack_rig rig;

        rig_init(&rig, &nmc_cell, 1, 90);
        rig.temperature_c = temperature_c;
        rig_run_unseen(&rig, -20, 600);
        for (int i = 0; i < 10; i++) {
            rig_run(&rig, -20, 60);
            rig_run(&rig, -2, 60);
        }
        assert_near(rig.estimate.soc_percent, rig_true_percent(&rig), 3);
        assert_near(rig.worst_excess, 0, 0);
    }
}

static void thirty_days_of_shunt_offset_stay_within_the_uncertainty(void **state) {
    /* Uncorrected, 50 mA would count the pack's capacity nearly twice over. */
    for (size_t i = 0; i < 2 * ARRAY_SIZE(kinds); i++) {
        struct pack_rig rig;

        rig_init(&rig, kinds[i / 2], 1, 90);
        rig_charge_fully(&rig, 10);
        rig.offset_a = i % 2 ? 0.05 : -0.05;
        rig_discharge_to(&rig, 10, 55);
        rig.step_s = 60;
        for (int day = 0; day < 30; day++) {
            rig_run(&rig, day < 15 ? 0 : -2, 2 * HOUR);
            rig_run(&rig, day < 15 ? 0 : 2, 2 * HOUR);
            rig_run(&rig, 0, 20 * HOUR);
        }
        assert_near(rig.worst_excess, 0, 0);
        assert_near(rig.estimate.soc_percent, 55, kinds[i / 2] == &lfp_cell ? 20 : 4);

        rig.step_s = 2;
        rig_charge_fully(&rig, 10);
        rig_run(&rig, 0, 120);
        assert_near(rig.estimate.soc_percent, 100, 0.01);
        assert_true(rig.estimate.soc_uncertainty_percent < 2);
    }
}

static void a_charger_that_stops_early_still_means_full(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 2, 90);
    rig_run(&rig, 0.5, 60);
    estimator_full(&rig.estimator);
    rig_run(&rig, 0, 600);
    assert_near(rig.estimate.soc_percent, 100, 0.1);
    assert_true(rig.greatest_leap < 0.25);

    rig_discharge_to(&rig, 10, 45);
    assert_near(rig.estimate.soc_percent, 50, 3);
    assert_near(rig.estimate.remaining_ah, 9, 0.6);
}

static void the_emptiest_and_the_fullest_cell_limit_the_pack(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 4, 70);
    rig.cells[1].soc = 0.6;
    rig.cells[3].soc = 0.8;
    rig_run(&rig, 0, 60);

    /* 12 Ah can leave and 4 Ah can enter. */
    assert_near(rig.estimate.soc_percent, 75, 2);
    assert_near(rig.estimate.remaining_ah, 12, 0.4);
    assert_near(rig.estimate.full_ah, 16, 0.4);
    assert_near(rig.estimate.cells[1].soc_percent, 60, 2);
    assert_near(rig.estimate.cells[3].soc_percent, 80, 2);
}

static void balancing_is_counted_where_voltage_cannot_see_it(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &lfp_cell, 2, 95);
    rig_charge_fully(&rig, 10);
    rig_discharge_to(&rig, 10, 60);
    rig.bleeding = BIT(1);
    rig.bleed_a = 0.5;
    rig_run(&rig, 0, 2 * HOUR);
    assert_near(rig.estimate.cells[0].soc_percent - rig.estimate.cells[1].soc_percent, 5, 0.5);
}

static void what_flowed_in_a_gap_is_found_without_a_leap(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 1, 80);
    rig_run(&rig, 0, 60);
    rig_run_unseen(&rig, -10, HOUR / 2);
    estimator_step(&rig.estimator, &(struct estimator_input){
                                       .dt_s = HOUR / 2,
                                       .gap = true,
                                       .cell_v = {rig_cell_v(&rig, 0, -10)},
                                       .cell_current_a = {-10},
                                       .temperature_c = NAN,
                                   });
    rig_run(&rig, 0, 600);
    assert_near(rig.estimate.soc_percent, 55, 3);
    assert_near(rig.worst_excess, 0, 0);
    assert_true(rig.greatest_leap < 1.3);
}

static void a_swapped_pack_is_believed_in_the_end(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 1, 85);
    rig_run(&rig, 0, HOUR);
    rig.cells[0].soc = 0.35;
    rig_run(&rig, 0, 900);
    assert_near(rig.estimate.soc_percent, 35, 4);
    assert_true(rig.greatest_leap < 0.25);
    assert_true(isnan(rig.estimate.health_percent));
}

static void wild_readings_leave_the_estimate_alone(void **state) {
    static const double wild_v[] = {NAN, 0, 4.9, 1.5, INFINITY, -3};
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 1, 60);
    rig_run(&rig, 0, 60);
    double before = rig.estimate.soc_percent;

    for (size_t i = 0; i < ARRAY_SIZE(wild_v); i++) {
        estimator_step(&rig.estimator, &(struct estimator_input){
                                           .dt_s = 4, .cell_v = {wild_v[i]}, .temperature_c = NAN});
        rig_run(&rig, 0, 10);
    }
    assert_near(rig.estimate.soc_percent, before, 0.3);
}

static void without_a_current_the_voltage_has_to_do(void **state) {
    struct pack_rig rig;

    rig_init(&rig, &nmc_cell, 3, 90);
    rig.current_unknown = true;
    rig_discharge_to(&rig, 5, 50);
    assert_near(rig.estimate.soc_percent, 50, 6);
    assert_true(rig.estimate.soc_uncertainty_percent > 8);
    assert_true(isnan(rig.estimate.time_to_empty_s));
    assert_near(rig.estimate.counters.charge_out_ah, 0, 0);

    /* A charger chip knows the current while it charges. */
    rig.current_unknown = false;
    rig_charge_fully(&rig, 10);
    rig_run(&rig, 0, 60);
    assert_near(rig.estimate.soc_percent, 100, 0.01);
    assert_near(rig.worst_excess, 0, 0);
    assert_true(rig.greatest_leap < 0.3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_is_known_before_the_first_sample),
        cmocka_unit_test(a_resting_pack_reads_its_charge_at_once),
        cmocka_unit_test(the_plateau_of_lfp_is_owned_up_to),
        cmocka_unit_test(a_start_under_load_finds_its_way_warm_or_cold),
        cmocka_unit_test(thirty_days_of_shunt_offset_stay_within_the_uncertainty),
        cmocka_unit_test(a_charger_that_stops_early_still_means_full),
        cmocka_unit_test(the_emptiest_and_the_fullest_cell_limit_the_pack),
        cmocka_unit_test(balancing_is_counted_where_voltage_cannot_see_it),
        cmocka_unit_test(what_flowed_in_a_gap_is_found_without_a_leap),
        cmocka_unit_test(a_swapped_pack_is_believed_in_the_end),
        cmocka_unit_test(wild_readings_leave_the_estimate_alone),
        cmocka_unit_test(without_a_current_the_voltage_has_to_do),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
