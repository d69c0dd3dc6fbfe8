/* The MP2760 model's charge cycle and its limits. */
#include "bench.h"

enum {
    NOT_CHARGING,
    TRICKLE,
    PRECHARGE,
    CC,
    CV,
    TERMINATED
};

#define INPUT_3_A (3000 / 50)

static void run_while_in(struct sim_board *board, unsigned phase) {
    for (unsigned s = 0; chg_stat(board) == phase; s++) {
        assert_true(s < 5 * 3600);
        run_for(board, SECONDS(1));
    }
}

static void a_flat_pack_passes_every_phase_and_recharges(void **state) {
    static const double amperes[] = {[TRICKLE] = 0.1, [PRECHARGE] = 0.4, [CC] = 2};
    BENCH(board, "");

    write_word(board, 0x08, INPUT_3_A);
    set_key(board, "soc", "-3");
    for (unsigned phase = TRICKLE; phase <= CC; phase++) {
        assert_int_equal(chg_stat(board), phase);
        assert_near(sim_board_current_a(board), amperes[phase], 1e-9);
        run_while_in(board, phase);
    }
    assert_int_equal(chg_stat(board), CV);
    run_for(board, MINUTES(1));
    assert_near(sim_board_voltage_v(board), 8.4, 1e-6);
    run_while_in(board, CV);
    assert_int_equal(chg_stat(board), TERMINATED);
    assert_near(sim_board_current_a(board), 0, 0);
    assert_near(sim_board_soc_percent(board), 100, 1);

    hold_cells(board, "4.01");
    run_for(board, HOURS(30));
    assert_int_equal(chg_stat(board), TERMINATED);
    hold_cells(board, "3.99");
    run_for(board, MSEC(239));
    assert_int_equal(chg_stat(board), TERMINATED);
    run_for(board, MSEC(1));
    assert_int_equal(chg_stat(board), CC);
    assert_int_equal(read_word(board, 0x17), 0);
    assert_int_equal(sim_board_violations(board), 0);
}

static void the_default_input_limit_holds_the_charge_to_10_watts(void **state) {
    BENCH(board, "");

    assert_near(sim_board_current_a(board) * sim_board_voltage_v(board), 20 * 0.5 * 0.95, 1e-6);
    assert_int_equal(read_word(board, 0x16) & 0x30, 0x10);
    assert_int_equal(read_word(board, 0x24), 80); /* 500 mA */
}

static void a_weak_adapter_sags_to_the_input_voltage_limit(void **state) {
    BENCH(board, "");

    write_word(board, 0x08, INPUT_3_A);
    write_word(board, 0x06, 16000 / 80);
    set_key(board, "charger.input_limit_a", "0.25");
    assert_int_equal(read_word(board, 0x16) & 0x30, 0x20);
    assert_int_equal(read_word(board, 0x23), 16000 / 20);
    assert_near(sim_board_current_a(board) * sim_board_voltage_v(board), 4 * 0.95, 1e-6);
    set_key(board, "charger.input_limit_a", "3");
    assert_int_equal(read_word(board, 0x16) & 0x30, 0);
    assert_int_equal(read_word(board, 0x23), 20000 / 20);
}

static void a_wrong_gain_bit_doubles_the_current_unseen(void **state) {
    BENCH(board, "battery_shunt_mohm = 5\n");

    write_word(board, 0x08, INPUT_3_A);
    assert_near(sim_board_current_a(board), 4, 1e-9);
    assert_int_equal(read_word(board, 0x27), 160); /* 2 A */
    write_word(board, 0x10, 0x0af4);
    assert_near(sim_board_current_a(board), 2, 1e-9);
}

static void jeita_follows_sensor_1(void **state) {
    static const struct {
        const char *celsius;
        unsigned ntc_fault;
        double amperes;
    } steps[] = {
        {"11", 0, 2}, {"9", 2, 0.5}, {"-1", 1, 0}, {"0.5", 1, 0},  {"2", 2, 0.5},   {"44", 0, 2},
        {"46", 3, 2}, {"61", 4, 0},  {"25", 0, 2}, {"open", 7, 0}, {"short", 4, 0},
    };
    BENCH(board, "");

    write_word(board, 0x08, INPUT_3_A);
    set_key(board, "soc", "30");
    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        set_key(board, "temperature.1", steps[i].celsius);
        assert_int_equal(read_word(board, 0x17), steps[i].ntc_fault);
        assert_near(sim_board_current_a(board), steps[i].amperes, 1e-9);
    }
    set_key(board, "temperature.1", "50");
    run_while_in(board, CC);
    assert_near(sim_board_voltage_v(board), 8.4 - 2 * 0.32, 1e-6);
}

static void a_fixed_divider_always_reads_25_degrees(void **state) {
    BENCH(board, "thermistor = no\n");

    set_key(board, "temperature", "-20");
    assert_int_equal(read_word(board, 0x28), 512);
    assert_int_equal(chg_stat(board), CC);
}

static void a_dead_cell_runs_out_the_two_hour_timer(void **state) {
    BENCH(board, "");

    hold_cells(board, "2.5");
    run_for(board, MINUTES(119));
    set_key(board, "temperature", "-10");
    run_for(board, HOURS(1));
    set_key(board, "temperature", "25");
    assert_int_equal(chg_stat(board), PRECHARGE);
    run_for(board, MINUTES(1));
    assert_int_equal(read_word(board, 0x17), BIT(5));
    assert_near(sim_board_current_a(board), 0, 0);

    write_word(board, 0x12, 0x3c72);
    write_word(board, 0x12, 0x3c73);
    assert_int_equal(chg_stat(board), PRECHARGE);
}

static void the_fast_timer_runs_at_half_speed_under_an_input_limit(void **state) {
    BENCH(board, "");

    hold_cells(board, "3.8");
    write_word(board, 0x12, 0x2473); /* 5 h */
    run_for(board, HOURS(10) - SECONDS(1));
    assert_int_equal(chg_stat(board), CC);
    run_for(board, SECONDS(1));
    assert_int_equal(read_word(board, 0x17), BIT(5));
}

static void impedance_compensation_lifts_the_voltage_to_its_clamp(void **state) {
    BENCH(board, "");

    write_word(board, 0x08, INPUT_3_A);
    write_word(board, 0x0a, 0x0928); /* 50 mOhm and 60 mV a cell */
    run_while_in(board, CC);
    assert_near(sim_board_voltage_v(board), 8.4 + 2 * 0.06, 1e-6);
}

static void an_overcharged_battery_or_a_high_input_stops_the_charge(void **state) {
    BENCH(board, "");

    hold_cells(board, "4.44");
    run_for(board, MSEC(30));
    assert_int_equal(read_word(board, 0x17), BIT(8));
    hold_cells(board, "3.8");
    assert_int_equal(chg_stat(board), CC);
    set_key(board, "charger.input_voltage", "23");
    assert_int_equal(read_word(board, 0x17), BIT(13));
    assert_int_equal(read_word(board, 0x16), 0);
    set_key(board, "charger.input_voltage", "25");
    assert_int_equal(read_word(board, 0x17), BIT(13) | BIT(12));
}

static void heat_folds_the_current_back_and_then_shuts_down(void **state) {
    BENCH(board, "");

    write_word(board, 0x08, INPUT_3_A);
    set_key(board, "charger.junction_temperature", "135");
    assert_near(sim_board_current_a(board), 1, 1e-9);
    set_key(board, "charger.junction_temperature", "150");
    set_key(board, "charger.junction_temperature", "125");
    assert_int_equal(read_word(board, 0x17), BIT(4));
    set_key(board, "charger.junction_temperature", "119");
    assert_near(sim_board_current_a(board), 2, 1e-9);

    write_word(board, 0x0d, 0xb399); /* TS is on the input connector */
    set_key(board, "charger.ts_temperature", "85");
    assert_true(read_word(board, 0x16) & BIT(1));
    assert_int_equal(read_word(board, 0x22), 500 / 50);
}

static void an_injected_fault_acts_until_it_is_withdrawn(void **state) {
    BENCH(board, "");

    set_key(board, "charger.fault", "system_overvoltage");
    assert_int_equal(read_word(board, 0x17), BIT(11));
    assert_near(sim_board_current_a(board), 0, 0);
    set_key(board, "charger.fault", "none");
    expect_key(board, "charger.phase", "constant_current");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_flat_pack_passes_every_phase_and_recharges),
        cmocka_unit_test(the_default_input_limit_holds_the_charge_to_10_watts),
        cmocka_unit_test(a_weak_adapter_sags_to_the_input_voltage_limit),
        cmocka_unit_test(a_wrong_gain_bit_doubles_the_current_unseen),
        cmocka_unit_test(jeita_follows_sensor_1),
        cmocka_unit_test(a_fixed_divider_always_reads_25_degrees),
        cmocka_unit_test(a_dead_cell_runs_out_the_two_hour_timer),
        cmocka_unit_test(the_fast_timer_runs_at_half_speed_under_an_input_limit),
        cmocka_unit_test(impedance_compensation_lifts_the_voltage_to_its_clamp),
        cmocka_unit_test(an_overcharged_battery_or_a_high_input_stops_the_charge),
        cmocka_unit_test(heat_folds_the_current_back_and_then_shuts_down),
        cmocka_unit_test(an_injected_fault_acts_until_it_is_withdrawn),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
