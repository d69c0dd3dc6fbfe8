/* A fault never stops its own cure, and only damage latches. */
#include "charger_rig.h"

static void an_overfull_cell_is_bled(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "soc 95");
    rig_set(rig, "soc.5 101.5");
    rig_set(rig, "charger_voltage 58.8");
    rig_set(rig, "demand 5");
    rig_await(rig, rig_fault(rig, FAULT_CELL_OVERVOLTAGE), SECONDS(10));
    rig_run(rig, SECONDS(20));
    rig_await(rig, sim_board_balancing(rig->board) & BIT(4), SECONDS(20));
    assert_true(rig_fault(rig, FAULT_CELL_OVERVOLTAGE));
}

static void a_cell_misread_over_an_open_wire_does_not_stay_latched(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "cell.5 1.2");
    rig_await(rig, rig->core->latched, SECONDS(4));
    rig_set(rig, "open_wire 5");
    rig_kill(rig);
    rig_start(rig);
    rig_await(rig, rig_fault(rig, FAULT_OPEN_WIRE), SECONDS(30));
    rig_run(rig, MINUTES(2));
    rig_set(rig, "cell.5 auto");
    rig_set(rig, "open_wire none");
    rig_crash(rig);
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(30));
}

static void a_cell_misread_while_bmsd_was_away_does_not_latch(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "open_wire 5");
    rig_await(rig, rig_fault(rig, FAULT_OPEN_WIRE), SECONDS(60));
    rig_run(rig, SECONDS(1));
    rig_crash(rig);
    rig_set(rig, "cell.5 1.2");
    rig_run(rig, MINUTES(1));
    rig_set(rig, "cell.5 auto");
    rig_set(rig, "open_wire none");
    rig_run(rig, SECONDS(10));
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(30));
}

static void a_dead_cell_on_sound_wires_stays_latched(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "cell.5 1.2");
    rig_run(rig, SECONDS(30));
    rig_set(rig, "cell.5 auto");
    rig_set(rig, "open_wire 5");
    rig_run(rig, SECONDS(30));
    rig_set(rig, "open_wire none");
    rig_run(rig, MINUTES(1));
    assert_int_equal(rig->core->latched, FAULT_BIT(FAULT_CELL_DEAD));
}

static void a_restart_remembers_a_fault_that_has_not_reached_its_release(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "temperature -2");
    rig_run(rig, SECONDS(4));
    rig_set(rig, "temperature 2");
    rig_crash(rig);
    rig_start(rig);
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_closed(rig), DISCHARGE);
    rig_set(rig, "temperature 4");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(4));
}

static void an_old_record_of_a_fault_drops_no_load(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_kill(rig);
    rig->disk.in_ram.memory.standing = FAULT_BIT(FAULT_CELL_UNDERVOLTAGE);
    rig_start(rig);
    rig_run(rig, SECONDS(5));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void restarts_do_not_make_one_short_into_three(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "short on");
    rig_run(rig, SECONDS(1));
    rig_enable(rig, BOTH, false);
    for (unsigned i = 0; i < 4; i++) {
        rig_run(rig, SECONDS(20));
        rig_kill(rig);
        rig_start(rig);
    }
    rig_run(rig, SECONDS(20));
    assert_int_equal(rig->core->latched, 0);
}

static void a_saved_latch_of_a_failed_start_is_let_go(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_kill(rig);
    rig->disk.in_ram.memory.latched = FAULT_BIT(FAULT_DISCHARGE_SOFT_START);
    rig_start(rig);
    rig_run(rig, SECONDS(5));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void the_one_switch_limit_is_named(void **state) {
    struct rig *rig = *state;

    if (rig->variant->lacks & EXTRA_CURRENT_BACKSTOPS)
        skip();
    rig_boot(rig, "[pack]\ncapacity_ah = 100\ndischarge_current_a = 100");
    rig_set(rig, "temperature -1");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(4));
    rig_set(rig, "demand -45");
    rig_await(rig, rig_trip(rig, FAULT_DISCHARGE_OVERCURRENT), SECONDS(1));
    assert_near(rig_trip(rig, FAULT_DISCHARGE_OVERCURRENT)->threshold, 35, 0.01);
    assert_contains(rig_trip(rig, FAULT_DISCHARGE_OVERCURRENT)->detail, "one switch");
    rig_run(rig, SECONDS(20));
    assert_near(rig_trip(rig, FAULT_DISCHARGE_OVERCURRENT)->threshold, 35, 0.01);
}

static void a_short_that_is_still_there_stays_a_fault(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "short on");
    rig_run(rig, SECONDS(1));
    for (unsigned i = 0; i < 5; i++) {
        rig_run(rig, SECONDS(9));
        assert_true(rig_fault(rig, FAULT_DISCHARGE_SHORT_CIRCUIT));
    }
}

static void a_charger_that_stays_after_its_short_charges_again(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand 73");
    rig_await(rig, rig_closed(rig) != BOTH, SECONDS(2));
    rig_set(rig, "demand 8");
    rig_await(rig, rig_closed(rig) & DISCHARGE, SECONDS(2));
    rig_await(rig, rig_current_a(rig) == 8, SECONDS(15));
}

/* The supply returns onto a charge switch that was closed to spare its diode, with bmsd away. */
static void assert_still_backs_the_load(struct rig *rig, double celsius) {
    rig_boot(rig, "");
    rig_set(rig, "charger_voltage 58");
    rig_set(rig, "demand -5");
    rig_set(rig, "temperature %g", celsius);
    rig_run(rig, SECONDS(10));
    rig_crash(rig);
    rig_set(rig, "supply_current 12");
    rig_await(rig, !(rig_closed(rig) & CHARGE), SECONDS(2));
    rig_start(rig);
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_closed(rig), DISCHARGE);

    unsigned drops = sim_board_load_drops(rig->board);
    rig_set(rig, "mains off");
    rig_run(rig, SECONDS(10));
    assert_int_equal(sim_board_load_drops(rig->board), drops);

    /* The backstop is back in its place. */
    assert_int_equal(rig_closed(rig), BOTH);
    rig_crash(rig);
    rig_set(rig, "mains on");
    rig_await(rig, !(rig_closed(rig) & CHARGE), SECONDS(2));
}

static void a_pack_too_hot_to_charge_still_backs_the_load(void **state) {
    assert_still_backs_the_load(*state, 58);
}

static void a_pack_too_cold_to_charge_still_backs_the_load(void **state) {
    assert_still_backs_the_load(*state, -18);
}

static void an_overload_that_passed_over_a_dead_bus_drops_nothing_later(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "bus dead");
    rig_run(rig, SECONDS(5));
    rig_set(rig, "demand -60");
    rig_await(rig, rig_load_drops(rig) == 1, SECONDS(5));
    rig_set(rig, "demand 0");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(10));
    rig_set(rig, "demand -5");
    rig_run(rig, MINUTES(1));
    rig_set(rig, "bus ok");
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_load_drops(rig), 1);
}

static void a_diode_is_spared_after_the_overvoltage_backstop(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_kill(rig);
    rig_set(rig, "cell.3 4.3");
    rig_await(rig, !(rig_closed(rig) & CHARGE), SECONDS(5));
    rig_set(rig, "cell.3 4.25");
    rig_set(rig, "charger_voltage 58");
    rig_set(rig, "supply_current 10");
    rig_set(rig, "demand -5");
    rig_start(rig);
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_closed(rig), DISCHARGE);
    rig_set(rig, "mains off");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(1));
}

static void a_battery_that_was_away_charges_again(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    rig_set_cells(rig, 0);
    rig_run(rig, SECONDS(5));
    rig_set_cells(rig, NAN);
    rig_await(rig, !rig->core->faults && rig_current_a(rig) > 1, MINUTES(1));
}

int main(void) {
    static const struct CMUnitTest with_afe[] = {
        cmocka_unit_test(an_overfull_cell_is_bled),
        cmocka_unit_test(a_cell_misread_over_an_open_wire_does_not_stay_latched),
        cmocka_unit_test(a_cell_misread_while_bmsd_was_away_does_not_latch),
        cmocka_unit_test(a_dead_cell_on_sound_wires_stays_latched),
        cmocka_unit_test(a_restart_remembers_a_fault_that_has_not_reached_its_release),
        cmocka_unit_test(an_old_record_of_a_fault_drops_no_load),
        cmocka_unit_test(restarts_do_not_make_one_short_into_three),
        cmocka_unit_test(a_saved_latch_of_a_failed_start_is_let_go),
        cmocka_unit_test(a_short_that_is_still_there_stays_a_fault),
        cmocka_unit_test(a_charger_that_stays_after_its_short_charges_again),
        cmocka_unit_test(a_pack_too_hot_to_charge_still_backs_the_load),
        cmocka_unit_test(a_pack_too_cold_to_charge_still_backs_the_load),
        cmocka_unit_test(an_overload_that_passed_over_a_dead_bus_drops_nothing_later),
        cmocka_unit_test(a_diode_is_spared_after_the_overvoltage_backstop),
        cmocka_unit_test(the_one_switch_limit_is_named),
    };
    static const struct CMUnitTest bare[] = {
        cmocka_unit_test(a_battery_that_was_away_charges_again),
    };

    return rig_main(with_afe, ARRAY_SIZE(with_afe),
                    (const char *[]){"mp2791-i2c", "tpb76016-standalone", NULL}) |
           rig_main_on(charger_variants, bare, ARRAY_SIZE(bare), (const char *[]){"ups-", NULL});
}
