/* Three packs in parallel behind one inverter. RIG_DAYS sets how long it cycles them. */
#include "bank_rig.h"

#define STEP MSEC(500)

static double peak_a(const struct site *site) {
    double most_a = 0;

    for (unsigned i = 0; i < PACKS; i++)
        most_a = fmax(most_a, fabs(rig_current_a(&site->rigs[i])));
    return most_a;
}

static void the_packs_add_up(void **state) {
    static const char *const settings[] = {
        MEMBER, MEMBER,
        MEMBER "[pack]\ncapacity_ah = 40\ncharge_current_a = 20\ndischarge_current_a = "
               "60\n[afe]\nshunt_mohm = 0.25"};
    _cleanup_(site_free) struct site *site = site_new(*state, settings, (double[]){60, 60, 60});
    const struct bank_report *report = &site->bank.report;

    rig_set(&site->rigs[1], "temperature.2 31");
    rig_set(&site->rigs[2], "temperature.1 19");
    hold(site, 0, SECONDS(40));
    assert_int_equal(report->online, 0x7);
    assert_int_equal(report->state, STATE_IDLE);
    assert_near(report->capacity_ah, 80, 0);
    assert_near(report->discharge_a, 120, 15);
    assert_near(report->charge_a, 40, 5);
    assert_near(report->soc_percent, 60, 5);
    assert_near(report->cell_c[0], 19, 0.1);
    assert_near(report->cell_c[1], 31, 0.1);

    hold(site, -40, SECONDS(20));
    assert_near(report->current_a, -40, 0.2);
    assert_near(report->voltage_v, sim_board_voltage_v(site->rigs[0].board), 0.2);
    assert_near(report->time_to_empty_s, 3600 * 0.6 * 80 / 40, 500);
    assert_int_equal(report->mains, MAINS_OFFLINE);
}

static void a_step_of_the_load_does_not_dent_the_limits(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});

    /* The step comes at each moment of a cycle in turn. */
    for (unsigned i = 0; i < 12; i++) {
        hold(site, 20, SECONDS(40) + MSEC(45));
        for (unsigned k = 0; k < 20; k++) {
            hold(site, -80, MSEC(100));
            assert_true(site->bank.report.discharge_a > 70);
        }
    }
}

static void a_second_switch_that_closes_does_not_dent_the_limits(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});

    for (unsigned i = 0; i < PACKS; i++) {
        rig_enable(&site->rigs[i], DISCHARGE, false);
        hold(site, 0, SECONDS(40));
        rig_enable(&site->rigs[i], DISCHARGE, true);
        for (unsigned k = 0; k < 30; k++) {
            hold(site, 0, MSEC(100));
            assert_true(site->bank.report.discharge_a > 40);
        }
    }
}

static void weld(struct site *site, const char *which, double demand_a) {
    struct rig *rig = &site->rigs[1];

    rig_set(rig, "welded %s", which);
    for (unsigned i = 0; i < PACKS; i++)
        rig_enable(&site->rigs[i], BOTH, false);
    hold(site, demand_a, STEP);
    rig_await(rig, rig_fault(rig, FAULT_SWITCH_FAILURE), SECONDS(5));
    rig_enable(&site->rigs[0], BOTH, true);
    rig_enable(&site->rigs[2], BOTH, true);
    hold(site, 0, MINUTES(1));
}

static void a_welded_charge_switch_stops_the_banks_charge(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});
    const struct bank_report *report = &site->bank.report;
    struct error error;

    weld(site, "charge", 5);
    assert_true(report->charge_a == 0 && report->discharge_a > 50);
    assert_int_equal(report->faults, FAULT_BIT(FAULT_SWITCH_FAILURE));

    rig_set(&site->rigs[1], "welded none");
    assert_int_equal(rig_clear(&site->rigs[1], &error), 0);
    hold(site, 0, MINUTES(1));
    assert_true(report->charge_a > 15);
}

static void a_welded_discharge_switch_stops_the_load_once_its_pack_is_empty(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});
    const struct bank_report *report = &site->bank.report;

    weld(site, "discharge", -5);
    assert_true(report->discharge_a > 50);
    rig_set(&site->rigs[1], "cell.3 2.75");
    hold(site, 0, SECONDS(3));
    assert_true(report->discharge_a == 0 && report->charge_a > 15);
}

static void a_pack_outside_the_window_waits_under_supervision(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 30});
    struct rig *low = &site->rigs[2];

    assert_int_equal(rig_closed(low), 0);
    assert_true(rig_warning(low, FAULT_BANK_WINDOW) && core_valid(low->core));
    assert_int_equal(site->bank.report.online, 0x3);
    rig_set(low, "temperature.1 62");
    hold(site, 0, SECONDS(4));
    assert_true(rig_fault(low, FAULT_DISCHARGE_OVERTEMPERATURE));
    rig_set(low, "temperature.1 25");

    /* The others come down to it. Its joining takes nothing from what the load may draw. */
    for (unsigned i = 0; i < 20000 && rig_closed(low) != BOTH; i++)
        hold(site, -10, STEP);
    assert_int_equal(rig_closed(low), BOTH);
    for (unsigned i = 0; i < 60; i++) {
        hold(site, -10, STEP);
        assert_true(site->bank.report.discharge_a > 50 && peak_a(site) < 10);
    }
    assert_int_equal(any_faults(site), 0);
}

static void packs_that_start_together_do_not_both_close(void **state) {
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){90, 50, 10});

    assert_int_equal(__builtin_popcountll(site->bank.report.online), 1);
    assert_near(peak_a(site), 0, 0.01);
}

static void losing_a_pack_shrinks_the_limits_and_nothing_else(void **state) {
    static const char *const losses[][2] = {{"bus dead", "bus ok"},
                                            {"temperature.1 70", "temperature.1 25"}};
    _cleanup_(site_free) struct site *site = site_new(*state, NULL, (double[]){60, 60, 60});
    const struct bank_report *report = &site->bank.report;

    for (size_t i = 0; i < ARRAY_SIZE(losses); i++) {
        hold(site, -3, SECONDS(60));
        assert_near(report->discharge_a, 90, 5);

        double soc_percent = report->soc_percent;
        rig_set(&site->rigs[0], "%s", losses[i][0]);
        hold(site, -3, SECONDS(5));
        assert_near(report->discharge_a, 60, 3);
        assert_int_equal(report->online, 0x6);
        assert_true(report->valid && report->faults == 0 && report->warnings != 0);
        assert_int_equal(report->state, STATE_DISCHARGING);
        assert_near(report->soc_percent, soc_percent, 1);
        rig_set(&site->rigs[0], "%s", losses[i][1]);
    }

    hold(site, -3, SECONDS(10));
    for (unsigned i = 0; i < PACKS; i++)
        rig_set(&site->rigs[i], "bus dead");
    hold(site, -3, SECONDS(2));
    assert_true(!report->valid && isnan(report->voltage_v) && isnan(report->soc_percent));
    assert_true(report->charge_a == 0 && report->discharge_a == 0 && report->charge_v > 50);
    assert_int_equal(report->faults, FAULT_BIT(FAULT_COMMUNICATION));
}

/* The packs differ in size, age and balance. */
static struct site *unbalanced_site(const struct rig *model) {
    static const char *const settings[] = {
        MEMBER, MEMBER,
        MEMBER "[pack]\ncapacity_ah = 12\ncharge_current_a = 6\ndischarge_current_a = 15"};
    struct site *site = site_new(model, settings, (double[]){55, 56, 54});

    rig_set(&site->rigs[0], "soc.3 67");
    rig_set(&site->rigs[1], "capacity.7 85");
    for (unsigned cell = 1; cell <= model->variant->cells; cell++)
        rig_set(&site->rigs[1], "resistance.%u 170", cell);
    return site;
}

static void an_inverter_that_obeys_cycles_the_bank_with_no_trip(void **state) {
    _cleanup_(site_free) struct site *site = unbalanced_site(*state);
    const struct bank_report *report = &site->bank.report;
    const char *days = getenv("RIG_DAYS");
    double span_h = 24 * (days ? strtod(days, NULL) : 0.25);
    double emptiest = 100, fullest = 0;

    /* Three hours each way, at all that it is allowed, on limits that are up to a second old. */
    for (unsigned second = 0; second < span_h * 3600; second++) {
        double demand_a = second / (3 * 3600) % 2 ? -report->discharge_a : report->charge_a;
        double most_v = report->charge_v;

        pass(site, demand_a, most_v, SECONDS(1));
        if (any_faults(site))
            fail_msg("after %u s: %s, %s, %s", second, rig_describe(&site->rigs[0]).text,
                     rig_describe(&site->rigs[1]).text, rig_describe(&site->rigs[2]).text);
        emptiest = fmin(emptiest, sim_board_soc_percent(site->rigs[2].board));
        fullest = fmax(fullest, sim_board_soc_percent(site->rigs[2].board));
    }
    print_message("%g hours between %.0f and %.0f %%\n", span_h, emptiest, fullest);
    assert_true(emptiest < 20 && fullest > 80);
    assert_int_equal(report->online, 0x7);
}

static void an_inverter_that_ignores_them_is_warned_and_cut_off(void **state) {
    _cleanup_(site_free) struct site *site = unbalanced_site(*state);
    const struct bank_report *report = &site->bank.report;
    bool warned = false;

    for (unsigned i = 0; i < 4 * 7200 && !report->faults; i++) {
        warned |= !any_faults(site) && (report->warnings & FAULT_BIT(FAULT_LIMIT_IGNORED));
        pass(site, 14, 62, STEP);
        for (unsigned pack = 0; pack < PACKS; pack++)
            assert_true(sim_board_cell_v(site->rigs[pack].board, 3) < 4.28);
    }
    pass(site, 14, 62, SECONDS(1));
    assert_true(warned);
    assert_near(report->charge_a, 0, 0);
    assert_near(report->current_a, 0, 0.05);

    /* The last member gets all 14 A, and its backstop may open both switches for a second. */
    hold(site, 0, SECONDS(15));
    assert_true(report->discharge_a > 10);
}

static void a_storage_bank_does_not_spend_the_charge_that_it_asked_for(void **state) {
    static const char member[] = MEMBER "[pack]\nstorage = yes\n";
    _cleanup_(site_free) struct site *site =
        site_new(*state, (const char *[]){member, member}, (double[]){6, 6, NAN});
    const struct bank_report *report = &site->bank.report;
    unsigned requests = 0;

    for (unsigned second = 0; second < 3600; second++) {
        bool requested = report->charge_requested;

        hold(site, requested ? 10 : -fmin(10, report->discharge_a), SECONDS(1));
        requests += report->charge_requested && !requested;
    }
    assert_int_equal(requests, 1);
    assert_true(report->discharge_a > 0);
}

int main(void) {
    static const char *const names[] = {"mp2791-i2c", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_packs_add_up),
        cmocka_unit_test(a_second_switch_that_closes_does_not_dent_the_limits),
        cmocka_unit_test(a_step_of_the_load_does_not_dent_the_limits),
        cmocka_unit_test(a_welded_charge_switch_stops_the_banks_charge),
        cmocka_unit_test(a_welded_discharge_switch_stops_the_load_once_its_pack_is_empty),
        cmocka_unit_test(a_pack_outside_the_window_waits_under_supervision),
        cmocka_unit_test(packs_that_start_together_do_not_both_close),
        cmocka_unit_test(losing_a_pack_shrinks_the_limits_and_nothing_else),
        cmocka_unit_test(an_inverter_that_obeys_cycles_the_bank_with_no_trip),
        cmocka_unit_test(an_inverter_that_ignores_them_is_warned_and_cut_off),
        cmocka_unit_test(a_storage_bank_does_not_spend_the_charge_that_it_asked_for),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
