/* When the switches may close, and when they must not open: directions, body diodes, retries and
 * the operator's commands. */
#include "rig.h"

static void a_cold_pack_feeds_its_load_and_refuses_charge(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand -20");
    rig_set(rig, "temperature -7");
    rig_run(rig, MINUTES(1));
    assert_int_equal(rig->core->faults, FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE));
    assert_near(rig_current_a(rig), -20, 1e-6);
    assert_int_equal(sim_board_charge_openings(rig->board), 0);
    assert_near(rig->core->limits.charge_a, 0, 0);

    rig_set(rig, "demand 5");
    rig_await(rig, rig_current_a(rig) == 0, MSEC(700));
    rig_run(rig, MINUTES(1));
    assert_near(rig_current_a(rig), 0, 0);
    rig_set(rig, "demand -20");
    rig_run(rig, SECONDS(10));
    assert_near(rig_current_a(rig), -20, 1e-6);
    assert_int_equal(rig_load_drops(rig), 0);
}

static void a_pack_that_starts_cold_is_never_charged(void **state) {
    struct rig *rig = *state;

    rig_build(rig, "");
    rig_set(rig, "temperature -7");
    rig_set(rig, "demand 5");
    rig_start(rig);
    rig_run(rig, SECONDS(30));
    assert_true(sim_board_charge_ah(rig->board) <= 0);
    assert_int_equal(rig_closed(rig), DISCHARGE);
}

static void recharge_from_below_the_backstop(struct rig *rig) {
    rig_set(rig, "demand 2");
    rig_await(rig, rig_current_a(rig) > 0, SECONDS(10));
    rig_await(rig, !rig->core->faults && rig_closed(rig) == BOTH, HOURS(1));
    assert_true(sim_board_cell_v(rig->board, 1) > 3.05);

    /* And the backstop is back in its place. */
    if (rig->variant->lacks & VOLTAGE_BACKSTOPS)
        return;
    rig_set(rig, "demand -2");
    rig_kill(rig);
    rig_set(rig, "cell.1 2.5");
    rig_await(rig, rig_current_a(rig) == 0, SECONDS(5));
}

static void drain_past_the_backstop(struct rig *rig) {
    for (int tenths = 0; sim_board_cell_v(rig->board, 1) > 2.45; tenths--)
        rig_set(rig, "soc %f", tenths / 10.0);
    assert_true(sim_board_cell_v(rig->board, 1) > 2.25);
}

static void a_pack_found_below_the_backstop_can_be_recharged(void **state) {
    struct rig *rig = *state;

    rig_build(rig, "");
    drain_past_the_backstop(rig);
    rig_start(rig);
    rig_run(rig, MINUTES(1));
    assert_true(rig_fault(rig, FAULT_CELL_UNDERVOLTAGE));
    assert_false(rig_closed(rig) & DISCHARGE);
    recharge_from_below_the_backstop(rig);
}

static void a_pack_that_the_chip_cut_off_can_be_recharged(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, VOLTAGE_BACKSTOPS);
    rig_boot(rig, "");
    rig_kill(rig);
    drain_past_the_backstop(rig);
    rig_await(rig, !(rig_closed(rig) & DISCHARGE), SECONDS(5));
    rig_start(rig);
    recharge_from_below_the_backstop(rig);
}

static void a_charger_that_leaves_an_empty_pack_lets_no_load_in(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "cell.1 2.4");
    rig_set(rig, "demand 5");
    rig_run(rig, SECONDS(20));
    assert_near(rig_current_a(rig), 5, 1e-6);
    rig_set(rig, "demand -5");
    rig_await(rig, rig_current_a(rig) == 0, MSEC(700));
    rig_run(rig, SECONDS(10));
    assert_near(rig_current_a(rig), 0, 0);
    rig_set(rig, "demand 5");
    rig_await(rig, rig_current_a(rig) > 0, SECONDS(2));
}

static void a_pack_above_the_backstop_still_feeds_its_load(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "cell.4 4.33");
    rig_run(rig, SECONDS(20));
    assert_int_equal(rig_closed(rig), DISCHARGE);
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(20));
    rig_kill(rig);
    rig_start(rig);
    rig_run(rig, SECONDS(20));
    assert_near(rig_current_a(rig), -10, 1e-6);
    assert_int_equal(rig_load_drops(rig), 0);
    assert_int_equal(rig->core->faults, FAULT_BIT(FAULT_CELL_OVERVOLTAGE));
}

static void a_blocked_switch_closes_to_spare_its_diode(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "cell.3 4.25");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(3));
    rig_set(rig, "demand -20");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(2));
    assert_true(rig_fault(rig, FAULT_CELL_OVERVOLTAGE));
    rig_set(rig, "demand 0");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(1));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void an_empty_pack_charges_through_a_closed_switch(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "load standing");
    rig_set(rig, "cell.3 2.75");
    rig_await(rig, rig_closed(rig) == CHARGE, SECONDS(3));
    rig_set(rig, "demand 8");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(2));
    assert_int_equal(rig->core->faults, FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
    assert_int_equal(sim_board_charge_openings(rig->board), 0);
}

static void a_dithering_current_does_not_rattle_a_spared_switch(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "cell.3 4.25");
    rig_run(rig, SECONDS(3));
    for (unsigned i = 0; i < 100; i++) {
        rig_set(rig, "demand %s", i % 2 ? "-0.9" : "-1.1");
        rig_run(rig, MSEC(1100));
    }
    assert_in_range(sim_board_charge_openings(rig->board), 1, 2);

    for (unsigned i = 0; i < 100; i++) {
        rig_set(rig, "demand %s", i % 2 ? "0" : "-2");
        rig_run(rig, MSEC(1200));
    }
    assert_in_range(sim_board_charge_openings(rig->board), 2, 2 + 120 / 5);
}

static void a_cell_that_sits_at_its_threshold_switches_rarely(void **state) {
    struct rig *rig = *state;

    /* 10 A lifts this cell by more than the hysteresis, so each trip releases itself. */
    rig_boot(rig, "[balancing]\nwhile_charging = no\nat_rest = no");
    rig_set(rig, "resistance.3 2000");
    rig_set(rig, "soc.3 80");
    rig_set(rig, "demand 10");
    rig_run(rig, HOURS(1));
    assert_in_range(sim_board_charge_openings(rig->board), 5, 11 + 3600 / 30);
    assert_int_equal(rig->core->latched, 0);
}

static void a_heavy_current_is_spared_its_diode_after_any_pause(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "temperature -3");
    rig_set(rig, "demand -25");
    rig_run(rig, SECONDS(5));
    rig_set(rig, "demand 0");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(1));
    rig_set(rig, "demand -25");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(1));
}

static void a_diode_is_spared_at_once_after_a_restart(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "temperature -3");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(5));
    rig_run(rig, SECONDS(5));
    rig_kill(rig);
    rig_start(rig);
    rig_await(rig, core_valid(rig->core), SECONDS(2));
    rig_set(rig, "demand -25");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(1));
}

static void an_overload_is_retried_for_ever_at_a_slowing_pace(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand -40");
    rig_run(rig, MINUTES(10));
    assert_in_range(rig_load_drops(rig), 20, 11 + 600 / 30);
    assert_int_equal(rig->core->latched, 0);
    rig_set(rig, "demand -10");
    rig_await(rig, rig_current_a(rig) == -10, SECONDS(35));
}

static void an_overload_latches_after_the_retries_that_the_file_allows(void **state) {
    struct rig *rig = *state;
    struct error error;

    rig_boot(rig, "[discharge_overcurrent]\nretries = 3");
    rig_set(rig, "demand -40");
    rig_run(rig, MINUTES(2));
    assert_int_equal(rig_load_drops(rig), 4);
    assert_int_equal(rig->core->latched, FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT));

    rig_set(rig, "demand -10");
    rig_run(rig, MINUTES(20));
    assert_int_equal(rig_closed(rig), CHARGE);
    assert_int_equal(rig_clear(rig, &error), 0);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(2));
}

static void overloads_far_apart_never_use_up_the_retries(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[discharge_overcurrent]\nretries = 1");
    for (unsigned i = 0; i < 3; i++) {
        rig_set(rig, "demand -40");
        rig_await(rig, rig_closed(rig) == CHARGE, SECONDS(2));
        rig_set(rig, "demand 0");
        rig_run(rig, MINUTES(11));
        assert_int_equal(rig_closed(rig), BOTH);
    }
}

static void a_spike_shorter_than_the_delay_does_nothing(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    for (unsigned i = 0; i < 20; i++) {
        rig_set(rig, "cell.3 4.25");
        rig_run(rig, MSEC(800));
        rig_set(rig, "cell.3 auto");
        rig_run(rig, MSEC(1330));
    }
    assert_int_equal(sim_board_charge_openings(rig->board), 0);
}

static void an_operator_turns_one_direction_off(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand 5");
    rig_run(rig, SECONDS(1));
    rig_enable(rig, CHARGE, false);
    rig_run(rig, MSEC(5));
    assert_int_equal(rig_closed(rig), DISCHARGE);
    assert_near(rig->core->limits.charge_a, 0, 0);

    rig_enable(rig, DISCHARGE, false);
    rig_run(rig, SECONDS(1));
    assert_int_equal(rig_closed(rig), 0);
    assert_int_equal(rig->core->state, STATE_SAFE);
    rig_enable(rig, BOTH, true);
    rig_await(rig, rig->core->state == STATE_CHARGING, SECONDS(3));
}

static void an_order_taken_back_at_once_leaves_the_switch_open(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_enable(rig, CHARGE, false);
    rig_run(rig, SECONDS(2));
    rig_enable(rig, CHARGE, true);
    rig_enable(rig, CHARGE, false);
    rig_run(rig, MSEC(20));
    assert_int_equal(rig_closed(rig), DISCHARGE);
}

static void no_command_overrides_a_protection(void **state) {
    struct rig *rig = *state;
    struct error error;

    rig_boot(rig, "");
    rig_set(rig, "cell.3 4.25");
    rig_run(rig, SECONDS(3));
    rig_set(rig, "demand 5");
    rig_enable(rig, CHARGE, false);
    rig_enable(rig, CHARGE, true);
    assert_int_equal(rig_set_mode(rig, MODE_ACTIVE, &error), 0);
    assert_int_equal(rig_clear(rig, &error), -EBUSY);
    assert_string_equal(error.text,
                        "cell_overvoltage persists: cell 3 at 4.25 V must fall to 4.1 V");
    rig_run(rig, SECONDS(5));
    assert_true(sim_board_charge_ah(rig->board) <= 0);

    rig_set(rig, "bus dead");
    rig_run(rig, SECONDS(2));
    assert_int_equal(rig_clear(rig, &error), -ENODATA);
}

/* The fault comes at every moment of the start, the soft start included. */
static void a_fault_during_the_start_opens_and_stays_open(void **state) {
    struct rig *rig = *state;
    struct error error;

    rig_boot(rig, "");
    for (usec_t delay = 0; delay < MSEC(900); delay += MSEC(110)) {
        assert_int_equal(rig_set_mode(rig, MODE_SAFE, &error), 0);
        rig_set(rig, "temperature.1 25");
        rig_await(rig, !rig->core->faults, SECONDS(10));
        rig_run(rig, SECONDS(5));
        rig->event_count = 0;

        assert_int_equal(rig_set_mode(rig, MODE_ACTIVE, &error), 0);
        rig_run(rig, delay);
        rig_set(rig, "temperature.1 70");
        rig_run(rig, SECONDS(4));
        assert_int_equal(rig_closed(rig), 0);
        rig_run(rig, SECONDS(5));
        assert_int_equal(rig_closed(rig), 0);
        assert_non_null(rig_trip(rig, FAULT_DISCHARGE_OVERTEMPERATURE));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cold_pack_feeds_its_load_and_refuses_charge),
        cmocka_unit_test(a_pack_that_starts_cold_is_never_charged),
        cmocka_unit_test(a_pack_found_below_the_backstop_can_be_recharged),
        cmocka_unit_test(a_pack_that_the_chip_cut_off_can_be_recharged),
        cmocka_unit_test(a_charger_that_leaves_an_empty_pack_lets_no_load_in),
        cmocka_unit_test(a_pack_above_the_backstop_still_feeds_its_load),
        cmocka_unit_test(a_blocked_switch_closes_to_spare_its_diode),
        cmocka_unit_test(an_empty_pack_charges_through_a_closed_switch),
        cmocka_unit_test(a_dithering_current_does_not_rattle_a_spared_switch),
        cmocka_unit_test(a_cell_that_sits_at_its_threshold_switches_rarely),
        cmocka_unit_test(a_heavy_current_is_spared_its_diode_after_any_pause),
        cmocka_unit_test(a_diode_is_spared_at_once_after_a_restart),
        cmocka_unit_test(an_overload_is_retried_for_ever_at_a_slowing_pace),
        cmocka_unit_test(an_overload_latches_after_the_retries_that_the_file_allows),
        cmocka_unit_test(overloads_far_apart_never_use_up_the_retries),
        cmocka_unit_test(a_spike_shorter_than_the_delay_does_nothing),
        cmocka_unit_test(an_operator_turns_one_direction_off),
        cmocka_unit_test(an_order_taken_back_at_once_leaves_the_switch_open),
        cmocka_unit_test(no_command_overrides_a_protection),
        cmocka_unit_test(a_fault_during_the_start_opens_and_stays_open),
    };

    return rig_main(tests, ARRAY_SIZE(tests), NULL);
}
