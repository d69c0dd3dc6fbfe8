/* When a member may close onto the bank, and when it stands aside. */
#include "bank_rig.h"

static const char *const with_inverter[] = {INVERTER, INVERTER, INVERTER};

static void the_first_member_precharges_and_the_rest_follow(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, with_inverter, (double[]){60, 60, 60});
    unsigned precharged = 0;

    for (unsigned i = 0; i < PACKS; i++) {
        assert_int_equal(member_state(site->rigs[i].core), MEMBER_CONNECTED);
        assert_int_equal(rig_closed(&site->rigs[i]), BOTH);
        assert_true(sim_board_peak_current_a(site->rigs[i].board) < 20);
        precharged += sim_board_precharge_j(site->rigs[i].board) > 1;
    }
    assert_int_equal(precharged, 1);
}

static void nothing_closes_onto_a_member_that_cannot_be_read(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){95, 10, NAN});
    struct rig *on = &site->rigs[rig_closed(&site->rigs[0]) ? 0 : 1];
    struct rig *off = &site->rigs[on == site->rigs];

    rig_set(on, "bus dead");
    hold(site, 0, MINUTES(2));
    assert_int_equal(member_state(on->core), MEMBER_UNKNOWN);
    assert_int_equal(member_state(off->core), MEMBER_WAITING);
    assert_int_equal(rig_closed(off), 0);
}

static void a_weld_counts_as_connected_even_after_a_restart(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){95, 10, NAN});
    struct rig *full = &site->rigs[0], *empty = &site->rigs[1];

    assert_int_equal(rig_closed(full), BOTH);
    rig_enable(empty, BOTH, false);
    rig_set(full, "welded discharge");
    rig_enable(full, BOTH, false);
    hold(site, -5, SECONDS(6));
    rig_enable(empty, BOTH, true);
    hold(site, 0, SECONDS(30));
    site_kill(site);
    site_start(site);
    hold(site, 0, SECONDS(30));
    assert_int_equal(member_state(full->core), MEMBER_WELDED);
    assert_int_equal(rig_closed(empty), 0);
    assert_true(sim_board_peak_current_a(empty->board) < 1);
}

static void a_twin_joins_a_pack_that_sags_under_its_load(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){LARGE, LARGE}, (double[]){60, 60, NAN});
    struct rig *twin = &site->rigs[1];

    rig_enable(twin, BOTH, false);
    hold(site, -70, SECONDS(30));
    rig_enable(twin, BOTH, true);
    site_await(site, rig_closed(twin) == BOTH, SECONDS(3));
    site_run(site, SECONDS(30));
    assert_near(rig_current_a(twin), -35, 10);
}

static void an_empty_member_stands_aside_until_it_is_charged(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});
    struct rig *weak = &site->rigs[1];

    rig_set(weak, "cell.3 2.84");
    rig_set(weak, "soc.4 120"); /* so that its stack still matches the others */
    rig_set(weak, "cell.4 4.1");
    hold(site, -6, SECONDS(45));
    assert_int_equal(core_switch(weak->core, DISCHARGE)->wait, WAIT_SHED);
    assert_true(site->bank.report.discharge_a > 50);
    assert_int_equal(any_faults(site), 0);

    rig_set(weak, "soc 60");
    rig_set_cells(weak, NAN);
    hold(site, -6, MINUTES(2));
    assert_int_equal(rig_closed(weak), BOTH);
}

static void a_cold_member_does_not_stop_the_others_charge(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});

    rig_set(&site->rigs[2], "temperature 1.2");
    hold(site, 0, SECONDS(45));
    assert_near(site->bank.report.charge_a, 20, 2);
    assert_int_equal(rig_closed(&site->rigs[2]), DISCHARGE);
}

static void a_hot_member_behind_its_diode_is_not_drawn_into_a_surge(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});

    rig_set(&site->rigs[2], "temperature 50");
    hold(site, 0, SECONDS(10));
    assert_int_equal(rig_closed(&site->rigs[2]), DISCHARGE);
    rig_set(&site->rigs[2], "temperature 59");
    hold(site, 0, MINUTES(1));
    for (unsigned i = 0; i < 10; i++) {
        hold(site, -60, MSEC(500));
        assert_true(site->bank.report.discharge_a > 40);
    }
}

static void a_gap_that_a_load_hides_still_counts(void **state) {
    static const char member[] = LARGE "[bank]\nwindow_v = 0.1\n";
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){member, member}, (double[]){30, 26, NAN});
    struct rig *low = &site->rigs[1];

    assert_int_equal(rig_closed(low), 0);
    for (unsigned cell = 1; cell <= sim_board_cells(low->board); cell++)
        rig_set(&site->rigs[0], "resistance.%u 140", cell);
    hold(site, -100, SECONDS(2));
    hold(site, 0, SECONDS(5));
    assert_int_equal(rig_closed(low), 0);
}

static void a_full_member_is_not_overcharged_by_a_fuller_one(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){LARGE, LARGE}, (double[]){96, 96, NAN});

    rig_set(&site->rigs[0], "soc 99.5");
    rig_set(&site->rigs[1], "soc.3 100.1");
    hold(site, 0, MINUTES(10));
    assert_null(rig_trip(&site->rigs[1], FAULT_CELL_OVERVOLTAGE));
    assert_true(sim_board_cell_v(site->rigs[1].board, 3) < 3.65);

    hold(site, -40, MINUTES(10));
    assert_int_equal(rig_closed(&site->rigs[1]), BOTH);
}

static void a_member_that_cannot_be_read_is_not_charged_to_its_backstop(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){LARGE, LARGE}, (double[]){92, 92, NAN});
    const struct bank_report *report = &site->bank.report;
    struct rig *unseen = &site->rigs[1];

    rig_set(unseen, "soc.3 98");
    rig_set(unseen, "bus dead");
    for (unsigned second = 0; second < 1200; second++) {
        pass(site, report->charge_a, report->charge_v, SECONDS(1));
        assert_true(sim_board_cell_v(unseen->board, 3) < 3.65);
    }
    assert_int_equal(rig_closed(unseen), BOTH);
}

static void a_diode_is_spared_after_the_chips_overvoltage_backstop(void **state) {
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){LARGE, LARGE}, (double[]){96, 96, NAN});
    struct rig *high = &site->rigs[1];

    rig_set(high, "soc.3 100");
    rig_set(high, "bus dead");
    hold(site, 20, SECONDS(1));
    site_await(site, !(rig_closed(high) & CHARGE), MINUTES(10));
    rig_set(high, "bus ok");
    hold(site, 0, SECONDS(5));
    rig_enable(&site->rigs[0], BOTH, false);
    hold(site, -10, SECONDS(10));
    assert_near(rig_current_a(high), -10, 0.1);
    assert_near(sim_board_diode_a(high->board), 0, 0);
}

static void a_surge_does_not_stop_the_inverter(void **state) {
    static const char member[] = LARGE "[pack]\nsurge_current_a = 200\nsurge_s = 5\n";
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){member, member}, (double[]){6, 6, NAN});

    /* A long cable, which bmsd knows nothing of. */
    rig_set(&site->rigs[1], "loop_mohm 30");
    for (unsigned i = 0; i < 8; i++) {
        hold(site, -150, MSEC(500));
        assert_true(site->bank.report.discharge_a > 5);
    }
}

static void a_lower_member_serves_when_the_higher_one_is_spent(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){80, 50, NAN});
    struct rig *low = &site->rigs[1];

    assert_int_equal(rig_closed(low), 0);
    rig_set(&site->rigs[0], "temperature 58.5");
    hold(site, -2, MINUTES(1));
    assert_near(rig_current_a(low), -2, 0.1);
    assert_true(site->bank.report.discharge_a > 25);
}

int main(void) {
    static const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_member_precharges_and_the_rest_follow),
        cmocka_unit_test(nothing_closes_onto_a_member_that_cannot_be_read),
        cmocka_unit_test(a_weld_counts_as_connected_even_after_a_restart),
        cmocka_unit_test(a_twin_joins_a_pack_that_sags_under_its_load),
        cmocka_unit_test(an_empty_member_stands_aside_until_it_is_charged),
        cmocka_unit_test(a_cold_member_does_not_stop_the_others_charge),
        cmocka_unit_test(a_hot_member_behind_its_diode_is_not_drawn_into_a_surge),
        cmocka_unit_test(a_gap_that_a_load_hides_still_counts),
        cmocka_unit_test(a_full_member_is_not_overcharged_by_a_fuller_one),
        cmocka_unit_test(a_member_that_cannot_be_read_is_not_charged_to_its_backstop),
        cmocka_unit_test(a_diode_is_spared_after_the_chips_overvoltage_backstop),
        cmocka_unit_test(a_surge_does_not_stop_the_inverter),
        cmocka_unit_test(a_lower_member_serves_when_the_higher_one_is_spent),
    };

    return rig_main(tests, ARRAY_SIZE(tests),
                    (const char *[]){"mp2791-i2c", "tpb76016-standalone", NULL});
}
