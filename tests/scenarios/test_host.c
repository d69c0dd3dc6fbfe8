/* A pack that feeds bmsd's own host. Here bmsd dies as soon as the load loses power. */
#include "rig.h"

#define FED "[load]\ncapacitance_mf = 2\nstanding_a = 5\nstart_v = 36\nfeeds_host = yes\n"
#define SURGING "[pack]\nsurge_current_a = 50\nsurge_s = 4\n[afe]\nshunt_mohm = 0.25"

static bool powered(const struct rig *rig) {
    return sim_board_load_powered(rig->board);
}

/* The host boots on the supply, and then the mains fails. */
static void boot_into_an_outage(struct rig *rig, const char *settings) {
    rig_build(rig, settings);
    rig_set(rig, "charger_voltage 56");
    rig_set(rig, "supply_current 10");
    rig_set(rig, "demand -5");
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(5));
    rig_run(rig, SECONDS(2));
    rig_set(rig, "mains off");
    rig_run(rig, SECONDS(2));
    assert_true(powered(rig));
}

/* bmsd gets the 10 ms that the host's capacitors last, to do any harm that it would. */
static void await_death(struct rig *rig, usec_t limit) {
    rig_await(rig, !powered(rig), limit);
    rig_run(rig, MSEC(10));
    rig_lose_host(rig);
}

static void assert_comes_back(struct rig *rig, const char *cause, const char *cure,
                              enum fault fault) {
    boot_into_an_outage(rig, FED);
    rig_set(rig, "%s", cause);
    await_death(rig, SECONDS(8));
    assert_true(rig->disk.stored.memory.host_cut & FAULT_BIT(fault));

    rig_run(rig, MINUTES(2));
    rig_set(rig, "%s", cure);
    rig_run(rig, SECONDS(10));
    unsigned drops = sim_board_load_drops(rig->board);
    rig_run(rig, SECONDS(30));
    rig_start(rig);
    rig_run(rig, SECONDS(30));
    assert_true(powered(rig));
    assert_int_equal(sim_board_load_drops(rig->board), drops);
    assert_true(sim_board_inrush_a(rig->board) <= rig->config.settings.load.inrush_a);
    assert_int_equal(rig->core->faults, 0);
    assert_true(rig_warning(rig, FAULT_HOST_CUT));
}

/* Each of these causes lies between the trip and the backstop. */
static void it_comes_back_after_an_overload(void **state) {
    assert_comes_back(*state, "demand -38", "demand -2", FAULT_DISCHARGE_OVERCURRENT);
}

/* 66 A is past the second trip, and inside a TPB76016's one backstop of 72 A. */
static void it_comes_back_after_more_than_its_surge(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED SURGING);
    rig_set(rig, "demand -66");
    await_death(rig, SECONDS(4));
    rig_set(rig, "demand -5");
    rig_run(rig, SECONDS(10));
    assert_true(powered(rig));
}

static void its_surge_still_passes_after_a_heavy_overload(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED SURGING);
    rig_set(rig, "demand -80");
    await_death(rig, SECONDS(4));
    rig_set(rig, "demand -5");
    rig_run(rig, SECONDS(10));

    unsigned drops = sim_board_load_drops(rig->board);
    rig_set(rig, "demand -50");
    rig_run(rig, SECONDS(4));
    assert_true(powered(rig));
    assert_int_equal(sim_board_load_drops(rig->board), drops);
}

static void the_chip_may_cut_at_any_moment_of_a_cycle(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, EXTRA_CURRENT_BACKSTOPS);
    boot_into_an_outage(rig, FED);
    for (usec_t delay = 0; delay < MSEC(500); delay += 110) {
        rig_set(rig, "soc 60");
        rig_run(rig, rig->supervisor->next_cycle - rig_now(rig) + delay);
        rig_set(rig, "demand -130");
        await_death(rig, SECONDS(1));
        rig_set(rig, "demand -5");
        rig_await(rig, powered(rig), SECONDS(10));
        rig_run(rig, SECONDS(3));
        rig->disk.stored.exists = false;
        rig_start(rig);
        rig_await(rig, rig_closed(rig) == BOTH && !rig->core->faults, SECONDS(20));
    }
}

static void it_comes_back_after_heat(void **state) {
    assert_comes_back(*state, "temperature 62", "temperature 25", FAULT_DISCHARGE_OVERTEMPERATURE);
}

static void it_comes_back_after_heat_that_began_in_a_charge(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig_crash(rig);
    rig_set(rig, "mains on");
    rig_set(rig, "temperature 62");
    rig_run(rig, SECONDS(5));
    rig_start(rig);
    rig_run(rig, SECONDS(15));
    rig_set(rig, "mains off");
    await_death(rig, SECONDS(8));
    rig_set(rig, "temperature 50");
    rig_await(rig, powered(rig), SECONDS(10));
}

static void it_comes_back_after_frost(void **state) {
    assert_comes_back(*state, "temperature -22", "temperature 5", FAULT_DISCHARGE_UNDERTEMPERATURE);
}

static void it_comes_back_after_a_sag(void **state) {
    assert_comes_back(*state, "cell.3 2.7", "cell.3 auto", FAULT_CELL_UNDERVOLTAGE);
}

static void the_backstop_moves_out_again(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig_set(rig, "demand -38");
    rig_await(rig, rig_fault(rig, FAULT_DISCHARGE_OVERCURRENT), SECONDS(2));
    assert_true(rig->core->limits.discharge_a == 0);
    rig_set(rig, "demand -5");
    rig_await(rig, !rig->core->faults, SECONDS(8));
    rig_run(rig, SECONDS(1));
    rig_crash(rig);
    rig_set(rig, "demand -38");
    rig_run(rig, SECONDS(10));
    assert_int_equal(sim_board_load_drops(rig->board), 0);
}

static void an_empty_pack_charges_when_the_mains_returns(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig_set(rig, "soc 1");
    await_death(rig, MINUTES(10));
    rig_set(rig, "soc -1");
    rig_run(rig, MINUTES(10));
    rig_set(rig, "mains on");
    rig_run(rig, SECONDS(30));
    rig_start(rig);
    rig_await(rig, rig_current_a(rig) > 4, SECONDS(5));
    rig_await(rig, !rig->core->faults && rig_closed(rig) == BOTH, MINUTES(20));
}

/* A TPB76016's reset level is about -14 C. bmsd's own trip is at -20 C, and its release at -15 C.
 */
static void reset_the_chip_in_frost(struct rig *rig, double celsius) {
    boot_into_an_outage(rig, FED);
    rig_set(rig, "mains on");
    rig_lose_host(rig);
    rig_set(rig, "temperature %g", celsius);
    rig_set(rig, "reset afe");
    rig_run(rig, SECONDS(30));
    rig_start(rig);
}

static void a_trip_on_the_chips_reset_levels_does_not_last(void **state) {
    struct rig *rig = *state;

    reset_the_chip_in_frost(rig, -17);
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(10));
    assert_null(rig_trip(rig, FAULT_DISCHARGE_UNDERTEMPERATURE));
}

static void a_real_trip_keeps_its_release_level_after_a_reset(void **state) {
    struct rig *rig = *state;

    if (!strstr(rig->variant->name, "tpb76016"))
        skip(); /* an MP279x lets go by its own hysteresis */
    reset_the_chip_in_frost(rig, -22);
    rig_await(rig, rig_fault(rig, FAULT_DISCHARGE_UNDERTEMPERATURE), SECONDS(10));
    rig_set(rig, "temperature -18");
    rig_run(rig, MINUTES(1));
    assert_int_equal(rig_closed(rig), 0);
    rig_set(rig, "temperature -12");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(10));
}

static void an_order_is_saved_before_it_cuts(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig->disk.latency = SECONDS(1);
    rig_enable(rig, DISCHARGE, false);
    assert_int_equal(core_switch(rig->core, DISCHARGE)->state, SWITCH_OPENING);
    await_death(rig, SECONDS(2));
    assert_int_equal(rig->disk.stored.memory.orders.disabled, DISCHARGE);
}

static void a_latch_is_saved_before_it_cuts(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED "[discharge_overcurrent]\nrecovery = manual");
    rig->disk.latency = SECONDS(1);
    rig_set(rig, "demand -38");
    await_death(rig, SECONDS(4));
    assert_int_equal(rig->disk.stored.memory.latched, FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT));
}

static void a_hung_disk_holds_no_cut_up_for_long(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig->disk.latency = HOURS(1);
    rig_enable(rig, DISCHARGE, false);
    rig_await(rig, !powered(rig), SECONDS(3));
}

static void an_open_wire_leaves_the_hosts_time_to_shut_down(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig_set(rig, "open_wire 5");
    rig_await(rig, rig_fault(rig, FAULT_OPEN_WIRE), MINUTES(1));
    rig_run(rig, SECONDS(290));
    assert_true(powered(rig));
    rig_await(rig, !powered(rig), SECONDS(15));
}

static void an_open_wire_leaves_no_load_in_the_diode(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig_set(rig, "mains on");
    rig_set(rig, "open_wire 5");
    rig_await(rig, rig_fault(rig, FAULT_OPEN_WIRE), MINUTES(1));
    rig_run(rig, SECONDS(10));
    rig_set(rig, "mains off");
    rig_set(rig, "demand -28");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(1));
    rig_set(rig, "demand -5");
    rig_set(rig, "mains on");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(1));
}

static void an_open_wire_leaves_the_other_cells_guarded(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED);
    rig_set(rig, "open_wire 10");
    rig_await(rig, rig_fault(rig, FAULT_OPEN_WIRE), MINUTES(1));
    rig_set(rig, "cell.1 2.7");
    rig_await(rig, rig_fault(rig, FAULT_CELL_UNDERVOLTAGE), SECONDS(2));
    assert_int_equal(rig_trip(rig, FAULT_CELL_UNDERVOLTAGE)->index, 1);
}

static void bmsd_cuts_where_the_chip_has_no_backstop(void **state) {
    struct rig *rig = *state;

    boot_into_an_outage(rig, FED "[pack_undervoltage]\ntrip_v = 48");
    rig_set_cells(rig, 3.3);
    rig_await(rig, !powered(rig), SECONDS(3));
}

int main(void) {
    static const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_comes_back_after_an_overload),
        cmocka_unit_test(it_comes_back_after_more_than_its_surge),
        cmocka_unit_test(its_surge_still_passes_after_a_heavy_overload),
        cmocka_unit_test(the_chip_may_cut_at_any_moment_of_a_cycle),
        cmocka_unit_test(it_comes_back_after_heat),
        cmocka_unit_test(it_comes_back_after_heat_that_began_in_a_charge),
        cmocka_unit_test(it_comes_back_after_frost),
        cmocka_unit_test(it_comes_back_after_a_sag),
        cmocka_unit_test(the_backstop_moves_out_again),
        cmocka_unit_test(an_empty_pack_charges_when_the_mains_returns),
        cmocka_unit_test(a_trip_on_the_chips_reset_levels_does_not_last),
        cmocka_unit_test(a_real_trip_keeps_its_release_level_after_a_reset),
        cmocka_unit_test(an_order_is_saved_before_it_cuts),
        cmocka_unit_test(a_latch_is_saved_before_it_cuts),
        cmocka_unit_test(a_hung_disk_holds_no_cut_up_for_long),
        cmocka_unit_test(an_open_wire_leaves_the_hosts_time_to_shut_down),
        cmocka_unit_test(an_open_wire_leaves_no_load_in_the_diode),
        cmocka_unit_test(an_open_wire_leaves_the_other_cells_guarded),
        cmocka_unit_test(bmsd_cuts_where_the_chip_has_no_backstop),
    };

    return rig_main(tests, ARRAY_SIZE(tests),
                    (const char *[]){"mp2791-i2c", "tpb76016-standalone", NULL});
}
