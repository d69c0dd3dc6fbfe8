/* How the bus passes between members that are too far apart to share it. */
#include "bank_rig.h"
#include "solar.h"

#define HOST MEMBER "[load]\ncapacitance_mf = 0.2\nfeeds_host = yes\n"
#define STORAGE MEMBER "[pack]\nstorage = yes\n"

static const char *const with_inverter[] = {INVERTER, INVERTER, INVERTER};
static const char *const with_host[] = {HOST, HOST, HOST};
static const char *const storage[] = {STORAGE, STORAGE, STORAGE};

static void a_full_member_takes_over_from_an_empty_one_with_no_break(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, with_inverter, (double[]){30, 30, 90});
    struct rig *full = &site->rigs[2];

    /* The load is too heavy for an early handover. */
    assert_int_equal(rig_closed(full), 0);
    unsigned drops = sim_board_load_drops(full->board);
    for (unsigned second = 0; second < 7200 && rig_closed(full) != BOTH; second++)
        hold(site, -fmin(10, site->bank.report.discharge_a), SECONDS(1));
    assert_true(sim_board_soc_percent(site->rigs[0].board) < 8);
    hold(site, -10, MINUTES(1));
    assert_near(rig_current_a(full), -10, 0.1);
    assert_int_equal(rig_closed(&site->rigs[0]) | rig_closed(&site->rigs[1]), 0);
    assert_int_equal(sim_board_load_drops(full->board), drops);
    assert_int_equal(any_faults(site), 0);
    assert_true(site->bank.report.discharge_a > 25);
}

static void a_full_member_takes_over_before_an_inverters_reserve(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, with_inverter, (double[]){30, 30, 90});
    struct rig *full = &site->rigs[2];

    assert_int_equal(rig_closed(full), 0);
    for (unsigned second = 0; second < 3600 && rig_closed(full) != BOTH; second++) {
        hold(site, -5, SECONDS(1));
        assert_true(site->bank.report.soc_percent > 20 && site->bank.report.discharge_a > 0);
    }
    assert_int_equal(rig_closed(full), BOTH);
}

static void a_full_member_takes_over_from_one_that_has_tripped(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, with_inverter, (double[]){20, 20, 90});
    struct rig *full = &site->rigs[2];

    rig_set(&site->rigs[0], "cell.3 2.7");
    rig_set(&site->rigs[1], "cell.3 2.7");
    hold(site, -1, SECONDS(30));
    assert_near(rig_current_a(full), -1, 0.1);
    for (unsigned i = 0; i < 2; i++)
        assert_true(sim_board_inrush_a(site->rigs[i].board) < 20 &&
                    rig_closed(&site->rigs[i]) == 0);
}

static void a_member_just_below_a_charging_bank_catches_up(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 54});
    struct rig *low = &site->rigs[2];

    assert_int_equal(rig_closed(low), 0);
    for (unsigned second = 0; second < 1200; second++) {
        hold(site, fmin(8, site->bank.report.charge_a), SECONDS(1));
        assert_true(site->bank.report.discharge_a > 25 && rig_current_a(low) <= 10);
    }
    for (unsigned i = 0; i < PACKS; i++)
        assert_int_equal(rig_closed(&site->rigs[i]), BOTH);
    assert_int_equal(any_faults(site), 0);
}

static void a_lower_member_relieves_one_that_only_feeds_the_host(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, with_host, (double[]){80, 50, NAN});
    struct rig *low = &site->rigs[1];

    hold(site, -0.2, SECONDS(10));
    assert_near(rig_current_a(low), 0, 0.01);

    unsigned drops = sim_board_load_drops(low->board);
    rig_set(&site->rigs[0], "open_wire 5");
    site_await(site, rig_closed(low) == BOTH, MINUTES(2));
    assert_int_equal(rig_closed(&site->rigs[0]), 0);
    assert_int_equal(sim_board_load_drops(low->board), drops);
}

static void the_host_outlives_the_only_connected_member(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, with_host, (double[]){80, 50, NAN});
    struct rig *low = &site->rigs[1];

    hold(site, -2, SECONDS(10));
    assert_int_equal(member_state(low->core), MEMBER_WAITING);
    assert_near(site->bank.report.soc_percent, 80, 5);

    unsigned drops = sim_board_load_drops(low->board);
    rig_enable(&site->rigs[0], BOTH, false);
    hold(site, -2, SECONDS(10));
    assert_int_equal(rig_closed(low), BOTH);
    assert_int_equal(sim_board_load_drops(low->board), drops);
}

static void a_member_that_backs_a_surge_is_not_charged_after_it(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, with_host, (double[]){60, 55, NAN});
    struct rig *low = &site->rigs[1];

    hold(site, -34, SECONDS(20));
    assert_true(rig_current_a(low) < -3 && sim_board_diode_a(low->board) == 0);
    hold(site, 0, SECONDS(2));
    assert_int_equal(rig_closed(low), DISCHARGE);
    assert_int_equal(any_faults(site), 0);
}

static void the_host_is_not_left_on_one_member_beside_a_fuller_one(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, with_host, (double[]){50, 50, 90});
    unsigned drops = sim_board_load_drops(site->rigs[0].board);

    for (unsigned i = 0; i < 2; i++) {
        rig_enable(&site->rigs[i], BOTH, false);
        hold(site, -2, SECONDS(15));
    }
    assert_near(rig_current_a(&site->rigs[2]), -2, 0.1);
    assert_int_equal(sim_board_load_drops(site->rigs[0].board), drops);
}

static void an_inverter_is_told_of_a_fuller_member_that_waits(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, storage, (double[]){9, 9, NAN});
    struct rig *full = &site->rigs[1];

    rig_enable(full, BOTH, false);
    site_kill(site);
    rig_set(full, "soc 70");
    full->disk.in_ram.memory.has_estimate = false;
    site_start(site);
    hold(site, 5, SECONDS(10));
    assert_near(site->bank.report.soc_percent, 9, 4);
    rig_enable(full, BOTH, true);
    hold(site, 5, SECONDS(30));
    assert_near(site->bank.report.soc_percent, 40, 6);
    assert_near(rig_current_a(&site->rigs[0]), 5, 0.1);
}

static void a_charge_does_not_keep_an_inverter_at_its_reserve(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){6, 6, 60});

    /* At rest the fuller one would have taken over by now. */
    rig_enable(&site->rigs[2], BOTH, false);
    hold(site, 5, SECONDS(30));
    assert_int_equal(rig_closed(&site->rigs[0]), BOTH);
    rig_enable(&site->rigs[2], BOTH, true);
    hold(site, 5, SECONDS(15));
    assert_near(site->bank.report.soc_percent, 60, 5);
}

static void nobody_is_left_on_a_diode_for_a_handover_that_cannot_end(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){28, 28, 90});

    rig_set(&site->rigs[1], "bus dead");
    for (unsigned second = 0; second < 1800; second++) {
        hold(site, -7, SECONDS(1));
        assert_near(sim_board_diode_a(site->rigs[0].board), 0, 0);
    }
    assert_true(site->bank.report.soc_percent < 24);
}

static void a_member_far_below_takes_the_charge_until_it_has_caught_up(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 30});
    struct rig *low = &site->rigs[2];
    struct solar solar = {site->rigs, 8};
    unsigned drops = sim_board_load_drops(low->board);

    solar_await(&solar, rig_current_a(low) > 7, MINUTES(2));
    /* A cloud. */
    solar.surplus_a = -3;
    solar_run(&solar, MINUTES(1));
    solar.surplus_a = 8;
    solar_await(&solar, site->bank.report.online == 0x7, HOURS(1));
    assert_true(sim_board_soc_percent(site->rigs[0].board) < 63);
    assert_int_equal(sim_board_load_drops(low->board), drops);
}

static void an_inverter_that_ignores_the_limits_is_not_left_with_the_laggard(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 30});

    for (unsigned second = 0; second < 600; second++) {
        hold(site, 15, SECONDS(1));
        assert_int_equal(rig_closed(&site->rigs[0]) & rig_closed(&site->rigs[1]), BOTH);
    }
    assert_int_equal(any_faults(site), 0);
}

static void a_laggard_that_is_as_strong_takes_any_inverters_charge(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 30, NAN});

    hold(site, 8, MINUTES(1));
    assert_near(rig_current_a(&site->rigs[1]), 8, 0.1);
    assert_int_equal(any_faults(site), 0);
}

int main(void) {
    static const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_full_member_takes_over_from_an_empty_one_with_no_break),
        cmocka_unit_test(a_full_member_takes_over_before_an_inverters_reserve),
        cmocka_unit_test(a_full_member_takes_over_from_one_that_has_tripped),
        cmocka_unit_test(a_member_just_below_a_charging_bank_catches_up),
        cmocka_unit_test(a_lower_member_relieves_one_that_only_feeds_the_host),
        cmocka_unit_test(the_host_outlives_the_only_connected_member),
        cmocka_unit_test(a_member_that_backs_a_surge_is_not_charged_after_it),
        cmocka_unit_test(the_host_is_not_left_on_one_member_beside_a_fuller_one),
        cmocka_unit_test(an_inverter_is_told_of_a_fuller_member_that_waits),
        cmocka_unit_test(a_charge_does_not_keep_an_inverter_at_its_reserve),
        cmocka_unit_test(nobody_is_left_on_a_diode_for_a_handover_that_cannot_end),
        cmocka_unit_test(a_member_far_below_takes_the_charge_until_it_has_caught_up),
        cmocka_unit_test(an_inverter_that_ignores_the_limits_is_not_left_with_the_laggard),
        cmocka_unit_test(a_laggard_that_is_as_strong_takes_any_inverters_charge),
    };

    return rig_main(tests, ARRAY_SIZE(tests),
                    (const char *[]){"mp2791-i2c", "tpb76016-standalone", NULL});
}
