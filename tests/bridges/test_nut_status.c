/* What hosts are told while bmsd has readings. */
#include <math.h>

#include "nut_bench.h"

#define DRAINED_WITH_LINE_UP "'Mains': 'online', 'State': 'discharging', 'Current': -10"

static void each_cause_of_a_low_battery_is_enough_but_only_on_battery(void **state) {
    static const char *const causes[] = {
        "{'StateOfCharge': 20}",
        "{'Runtime': 300}",
        "{'CellVoltages': [3.2, 3.8]}",
        "{'CellVoltages': [null, null], 'Voltage': 44}",
        "{'DischargeVoltageLimit': 49, 'CellVoltages': [3.55, 3.8]}",
        "{'Warnings': ['discharge_overtemperature'], 'DischargeCurrentLimit': 0}",
        "{'Faults': ['discharge_undertemperature']}",
        "{'Faults': ['cell_mismatch']}",
        "{'Faults': ['open_wire']}",
        "{'Faults': ['of_a_later_release']}",
    };

    for (size_t i = 0; i < ARRAY_SIZE(causes); i++) {
        bench_reset(*state);
        assert_string_equal(after(*state, 600, "%s", causes[i]), "OL");
        assert_hosts_run(*state);
        assert_contains(after(*state, 21, ON_BATTERY), "OB LB");
        assert_hosts_shut_down(*state);
    }
}

static void a_nearly_empty_pack_that_is_drained_is_on_battery_whatever_the_line_says(void **state) {
    assert_string_equal(after(*state, 11,
                              "{" DRAINED_WITH_LINE_UP
                              ", 'StateOfCharge': 4, 'CellVoltages': [2.9, 3.3]}"),
                        "OB LB DISCHRG");
    after(*state, 5, "{}");
    assert_hosts_shut_down(*state);
}

static void a_surge_that_sags_an_empty_cell_shuts_no_host_down(void **state) {
    after(*state, 60, "{'StateOfCharge': 2, 'State': 'charging'}");
    assert_string_equal(after(*state, 8, "{" DRAINED_WITH_LINE_UP ", 'CellVoltages': [2.9, 3.3]}"),
                        "OL DISCHRG");
    after(*state, 60, ON_MAINS);
    assert_hosts_run(*state);
}

static void a_low_pack_waits_out_a_long_surge_that_is_declared(void **state) {
    after(*state, 60, "{'StateOfCharge': 10, 'State': 'charging', 'SurgeTime': 15}");
    assert_string_equal(after(*state, 15, "{" DRAINED_WITH_LINE_UP "}"), "OL DISCHRG");
    assert_string_equal(after(*state, 3, "{}"), "OB LB DISCHRG");
}

static void a_low_pack_helps_its_supply_through_a_surge_but_no_longer(void **state) {
    after(*state, 60, "{'StateOfCharge': 10, 'State': 'charging'}");
    assert_string_equal(after(*state, 8, "{" DRAINED_WITH_LINE_UP "}"), "OL DISCHRG");
    after(*state, 60, ON_MAINS);
    assert_hosts_run(*state);
    assert_string_equal(after(*state, 11, "{" DRAINED_WITH_LINE_UP "}"), "OB LB DISCHRG");
    assert_string_equal(after(*state, 1, ON_MAINS), "OL");
}

static void the_sag_of_a_surge_is_no_low_battery_but_a_real_low_is(void **state) {
    after(*state, 1, ON_BATTERY);
    after(*state, 8,
          "{'Capacity': 5, 'Current': -45, 'CellVoltages': [2.98, 3.1], 'Runtime': 250,"
          "'Warnings': ['cell_undervoltage', 'discharge_overcurrent']}");
    for (int i = 0; i < 10; i++) {
        after(*state, 60,
              "{'Current': -5, 'CellVoltages': [3.7, 3.7], 'Runtime': 2100, 'Warnings': []}");
        after(*state, 8, "{'Current': -30, 'CellVoltages': [3.15, 3.2]}");
    }
    assert_hosts_run(*state);
    assert_string_equal(after(*state, 8, "{}"), "OB LB DISCHRG");
}

static void pulses_that_keep_nearing_the_trip_add_up(void **state) {
    after(*state, 1, ON_BATTERY);
    for (int i = 0; i < 12; i++) {
        after(*state, 2,
              "{'Current': -90, 'CellVoltages': [2.95, 3.3], 'Warnings': ['cell_undervoltage']}");
        after(*state, 8, "{'Current': -5, 'CellVoltages': [3.4, 3.6], 'Warnings': []}");
    }
    assert_hosts_shut_down(*state);
}

static void a_cold_pack_works_on_until_it_nears_a_trip(void **state) {
    after(*state, 1, ON_BATTERY);
    assert_string_equal(after(*state, 3600,
                              "{'Temperatures': [-16], 'Current': -10, 'DischargeCurrentLimit': 10,"
                              "'CellVoltages': [3.15, 3.2], 'Faults': ['charge_undertemperature'],"
                              "'State': 'fault', 'Warnings': ['discharge_undertemperature']}"),
                        "ALARM OB DISCHRG");
    assert_hosts_run(*state);
    after(*state, 11, "{'CellVoltages': [3.0, 3.1]}");
    assert_hosts_shut_down(*state);
}

static void warnings_that_lead_to_no_cut_are_no_low_battery(void **state) {
    after(*state, 1, ON_BATTERY);
    after(*state, 600, "{'Warnings': ['cell_mismatch', 'discharge_overcurrent']}");
    after(*state, 7, "{'Faults': ['discharge_overcurrent'], 'Warnings': []}");
    after(*state, 1, "{'Faults': ['charge_overtemperature']}");
    /* The cells warm to just past the warning, and cool again. */
    for (int minute = 0; minute < 30; minute++)
        after(*state, 60,
              "{'Warnings': ['discharge_overtemperature'], 'Temperatures': [%f],"
              "'DischargeCurrentLimit': 12}",
              55 + 1.5 * sin(minute * M_PI / 30));
    assert_hosts_run(*state);
}

/* The levels are bmsd's defaults. Its limit falls to zero 1 degree short of a cell's trip. */
static const struct ramp {
    const char *warning, *property;
    double warn_c, trip_c, derating_c;
} ramps[] = {
    {"discharge_overtemperature", "Temperatures", 55, 60, 6},
    {"discharge_undertemperature", "Temperatures", -15, -20, 9},
    {"board_overtemperature", "BoardTemperatures", 75, 85},
    {"afe_overtemperature", NULL, 75, 85},
};

static double notice_s(struct bench *bench, const struct ramp *ramp, int duration_s) {
    bench_reset(bench);
    after(bench, 60, ON_BATTERY);
    for (int left_s = duration_s; left_s > 0; left_s--) {
        double short_c = (ramp->trip_c - ramp->warn_c) * left_s / duration_s;
        double share = ramp->derating_c > 0 ? (fabs(short_c) - 1) / ramp->derating_c : 1;

        if (ramp->property)
            after(bench, 0, "{'%s': [25, %f]}", ramp->property, ramp->trip_c - short_c);
        else
            json_object_set_new(json_object_get(bench->pack.interfaces, "Afe"), "DieTemperature",
                                json_real(ramp->trip_c - short_c));
        if (strstr(after(bench, 1, "{'Warnings': ['%s'], 'DischargeCurrentLimit': %f}",
                         ramp->warning, 30 * fmax(0, share)),
                   "LB"))
            return left_s;
    }
    return 0;
}

static void a_temperature_that_heads_for_its_trip_is_told_in_time(void **state) {
    for (size_t i = 0; i < ARRAY_SIZE(ramps); i++) {
        assert_in_range(notice_s(*state, &ramps[i], 120), 100, 120);
        assert_in_range(notice_s(*state, &ramps[i], 600), 300, 600);
        assert_in_range(notice_s(*state, &ramps[i], 1800), 300, 900);
        assert_in_range(notice_s(*state, &ramps[i], 3600), 300, 900);
    }
}

static void a_failed_measurement_leaves_five_minutes(void **state) {
    struct bench *bench = *state;

    after(bench, 60, ON_BATTERY);
    after(bench, 11, "{'State': 'fault', 'Faults': ['open_wire']}");
    assert_hosts_shut_down(bench);
    assert_in_range(bench->status.low.runtime_s, 288, 290);
}

static void an_older_bmsd_gives_its_time_to_empty(void **state) {
    struct bench *bench = *state;

    json_object_del(json_object_get(bench->pack.interfaces, "Pack"), "Runtime");
    after(bench, 1, ON_BATTERY);
    assert_string_equal(after(bench, 60, "{'TimeToEmpty': 301}"), "OB DISCHRG");
    assert_string_equal(after(bench, 6, "{'TimeToEmpty': 299}"), "OB LB DISCHRG");
}

static void the_plateau_of_lifepo4_is_not_low(void **state) {
    after(*state, 1, ON_BATTERY);
    assert_string_equal(after(*state, 60,
                              "{'Chemistry': 'lfp', 'DischargeVoltageLimit': 36.4, 'Voltage': 43,"
                              "'CellVoltages': [3.05, 3.1], 'StateOfCharge': null}"),
                        "OB DISCHRG");
    assert_string_equal(after(*state, 6, "{'CellVoltages': [2.89, 3.1]}"), "OB LB DISCHRG");
}

static void a_low_battery_outlasts_the_rebound_of_its_cells(void **state) {
    after(*state, 1, ON_BATTERY);
    after(*state, 6, "{'CellVoltages': [3.1, 3.4]}");
    assert_string_equal(after(*state, 60, "{'CellVoltages': [3.4, 3.5]}"), "OB LB DISCHRG");
    assert_string_equal(after(*state, 1, "{'Mains': 'online', 'State': 'charging'}"), "OL CHRG");
}

static void a_low_battery_ends_when_a_recovered_pack_starts_its_load_again(void **state) {
    after(*state, 1, ON_BATTERY);
    after(*state, 6, "{'CellVoltages': [3.1, 3.4]}");
    assert_string_equal(after(*state, 6,
                              "{'CellVoltages': [3.7, 3.8], 'DischargeSwitch': false,"
                              "'DischargeEnabled': false}"),
                        "OB LB DISCHRG OFF");
    assert_string_equal(after(*state, 1, "{'DischargeSwitch': true, 'DischargeEnabled': true}"),
                        "OB DISCHRG");
}

static void a_bank_is_low_only_when_no_pack_can_carry_on(void **state) {
    struct bench *bench = *state;

    bench->supply.count = 2;
    after(bench, 1, ON_BATTERY);
    assert_string_equal(after(bench, 60, "{'CellVoltages': [3.1, 3.8]}"), "OB DISCHRG");
    change(&bench->other, "{'DischargeSwitch': false}");
    assert_string_equal(after(bench, 6, "{}"), "OB LB DISCHRG");
}

static void unknown_mains_gives_no_false_all_clear(void **state) {
    assert_string_equal(after(*state, 1, "{'Mains': 'unknown'}"), "OL");
    assert_string_equal(after(*state, 1, "{'State': 'discharging'}"), "OB DISCHRG");
    assert_string_equal(after(*state, 1, "{'State': 'idle'}"), "OB");
    assert_string_equal(after(*state, 1, "{'Mains': 'online'}"), "OL");
}

static void a_fault_does_not_hide_the_current(void **state) {
    assert_string_equal(after(*state, 1,
                              "{'Mains': 'unknown', 'State': 'fault', 'Current': -5,"
                              "'Faults': ['charge_undertemperature']}"),
                        "ALARM OB DISCHRG");
}

static void a_host_on_the_mains_is_not_told_that_it_is_off(void **state) {
    struct bench *bench = *state;

    assert_string_equal(
        after(bench, 60, "{'DischargeSwitch': false, 'Faults': ['cell_undervoltage']}"), "OL");
    assert_string_equal(after(bench, 60, "{'DischargeEnabled': false, 'Faults': []}"), "OL");
    assert_hosts_run(bench);
    assert_string_equal(after(bench, 1, "{'Mains': 'offline'}"), "OB OFF");

    bench->settings.alarms_on_mains = true;
    assert_string_equal(after(bench, 1, "{'Mains': 'online', 'Warnings': ['cell_mismatch']}"),
                        "ALARM OL OFF");
}

static void a_load_that_is_back_after_a_short_is_not_low(void **state) {
    after(*state, 60, ON_BATTERY);
    assert_string_equal(
        after(*state, 30,
              "{'DischargeSwitch': false, 'Runtime': 0, 'Faults': ['discharge_short_circuit']}"),
        "ALARM OB LB DISCHRG OFF");
    assert_string_equal(
        after(*state, 5, "{'DischargeSwitch': true, 'Runtime': 3000, 'Faults': []}"), "OB DISCHRG");
}

static void wear_and_overload_have_their_words(void **state) {
    assert_string_equal(
        after(*state, 1, "{'StateOfHealth': 65, 'Warnings': ['discharge_overcurrent']}"),
        "OL RB OVER");
    assert_string_equal(
        after(*state, 1, "{'StateOfHealth': 99, 'Warnings': ['charge_overcurrent']}"), "OL");
    assert_string_equal(after(*state, 1, "{'Faults': ['cell_dead']}"), "OL RB");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        story(a_load_that_is_back_after_a_short_is_not_low),
        story(each_cause_of_a_low_battery_is_enough_but_only_on_battery),
        story(a_nearly_empty_pack_that_is_drained_is_on_battery_whatever_the_line_says),
        story(a_low_pack_waits_out_a_long_surge_that_is_declared),
        story(a_surge_that_sags_an_empty_cell_shuts_no_host_down),
        story(a_low_pack_helps_its_supply_through_a_surge_but_no_longer),
        story(the_sag_of_a_surge_is_no_low_battery_but_a_real_low_is),
        story(pulses_that_keep_nearing_the_trip_add_up),
        story(a_cold_pack_works_on_until_it_nears_a_trip),
        story(warnings_that_lead_to_no_cut_are_no_low_battery),
        story(a_temperature_that_heads_for_its_trip_is_told_in_time),
        story(a_failed_measurement_leaves_five_minutes),
        story(an_older_bmsd_gives_its_time_to_empty),
        story(the_plateau_of_lifepo4_is_not_low),
        story(a_low_battery_outlasts_the_rebound_of_its_cells),
        story(a_low_battery_ends_when_a_recovered_pack_starts_its_load_again),
        story(a_bank_is_low_only_when_no_pack_can_carry_on),
        story(unknown_mains_gives_no_false_all_clear),
        story(a_fault_does_not_hide_the_current),
        story(a_host_on_the_mains_is_not_told_that_it_is_off),
        story(wear_and_overload_have_their_words),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
