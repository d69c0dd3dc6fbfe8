/* Source mode: the pack feeds the charger's input port. */
#include "charger_rig.h"

static double port_v(const struct rig *rig) {
    return ups_number(rig, "charger.port_voltage");
}

static void start_source(struct rig *rig, double soc_percent, const char *settings) {
    struct error error;

    ups_boot(rig, soc_percent, settings);
    rig_set(rig, "mains off");
    rig_set(rig, "charger.source_load 0.5");
    rig_run(rig, SECONDS(1));
    if (ups_source(rig, 9.019, 1.549, &error) < 0)
        fail_msg("%s", error.text);
    assert_near(port_v(rig), 9, 1e-6);
}

static void assert_ended(struct rig *rig, const char *cause) {
    rig_run(rig, SECONDS(1));
    assert_near(port_v(rig), 0, 0);
    assert_false(ups_report(rig)->sourcing);
    assert_string_equal(ups_report(rig)->source_ended_by, cause);
}

static void it_gives_what_was_asked_and_measures_the_discharge(void **state) {
    struct rig *rig = *state;
    struct error error;

    start_source(rig, 80, "");
    const struct charger_report *report = ups_report(rig);
    assert_near(report->set_source_a, 1.5, 1e-6);
    assert_near(report->output_v, 9, 0.02);
    assert_near(report->output_a, 0.5, 0.007);
    assert_true(rig_current_a(rig) < -0.25);
    assert_near(report->battery_a, rig_current_a(rig), 0.013);
    assert_true(isnan(report->input_v));
    assert_int_equal(core_mains(rig->core), MAINS_OFFLINE);

    assert_int_equal(ups_source(rig, 21, 1, &error), 0); /* beyond VIN_SRC without its offset */
    assert_near(port_v(rig), 21, 1e-6);

    assert_int_equal(ups_source(rig, 0, 0, &error), 0);
    assert_ended(rig, "command");
    rig_set(rig, "mains on");
    rig_await(rig, rig_current_a(rig) > 1, SECONDS(2));
}

static void it_is_refused_against_an_adapter_or_out_of_range(void **state) {
    struct rig *rig = *state;
    struct error error;

    ups_boot(rig, 80, "[charger]\ninput_undervoltage_v = 6.4");
    assert_int_equal(ups_source(rig, 5, 1, &error), -EBUSY);
    assert_contains(error.text, "unplug it");
    rig_set(rig, "charger.input_voltage 5"); /* too low to count as mains, but live */
    rig_run(rig, SECONDS(1));
    assert_int_equal(ups_source(rig, 5, 1, &error), -EBUSY);

    rig_set(rig, "mains off");
    assert_int_equal(ups_source(rig, 21.1, 1, &error), -EINVAL);
    assert_int_equal(ups_source(rig, 2.9, 1, &error), -EINVAL);
    assert_int_equal(ups_source(rig, NAN, 1, &error), -EINVAL);
    assert_int_equal(ups_source(rig, 5, 6.1, &error), -EINVAL);
    assert_int_equal(ups_source(rig, 5, 0, &error), -EINVAL);
    assert_near(port_v(rig), 0, 0);
}

static void a_restart_or_a_reload_does_not_drop_it(void **state) {
    struct rig *rig = *state;

    start_source(rig, 80, "");
    rig_kill(rig);
    rig_run(rig, SECONDS(5));
    rig_start(rig);
    for (unsigned ms = 0; ms < 4000; ms++) {
        if (ms == 2000)
            rig_reload(rig, ups_file(rig, "[charger]\ninput_limit_a = 2").text);
        rig_run(rig, MSEC(1));
        assert_near(port_v(rig), 9, 1e-6);
    }
    assert_near(ups_report(rig)->set_source_v, 9, 1e-6);
}

static void it_ends_when_discharge_is_not_allowed_and_stays_off(void **state) {
    struct rig *rig = *state;
    struct error error;

    start_source(rig, 80, "");
    rig_set(rig, "temperature 62");
    assert_ended(rig, "discharge_limit");
    assert_int_equal(ups_source(rig, 9, 1, &error), -EPERM);
    rig_set(rig, "temperature 25");
    rig_run(rig, MINUTES(1));
    assert_near(port_v(rig), 0, 0);
}

static void the_chip_is_given_the_discharge_limit(void **state) {
    struct rig *rig = *state;

    start_source(rig, 80, "[pack]\ndischarge_current_a = 2.52");
    assert_int_equal(ups_register(rig, 0x0b) & 0x1ff, 0x100 | 50);
}

static void it_ends_at_its_cutoff_and_lets_the_pack_charge_again(void **state) {
    struct rig *rig = *state;
    struct error error;

    start_source(rig, 50, "[charger]\nsource_cutoff_v = 3.3");
    rig_set_cells(rig, 3.25);
    assert_ended(rig, "low_battery");
    assert_int_equal(ups_source(rig, 9, 1, &error), -EPERM);
    assert_contains(error.text, "source_cutoff_v");
    rig_set_cells(rig, NAN);
    rig_set(rig, "mains on");
    rig_await(rig, rig_current_a(rig) > 1, SECONDS(35));
}

static void a_reset_ends_it(void **state) {
    struct rig *rig = *state;

    start_source(rig, 80, "");
    rig_set(rig, "reset charger");
    assert_ended(rig, "reset");
    assert_true(rig_warning(rig, FAULT_CHARGER_RESET));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_gives_what_was_asked_and_measures_the_discharge),
        cmocka_unit_test(it_is_refused_against_an_adapter_or_out_of_range),
        cmocka_unit_test(a_restart_or_a_reload_does_not_drop_it),
        cmocka_unit_test(it_ends_when_discharge_is_not_allowed_and_stays_off),
        cmocka_unit_test(the_chip_is_given_the_discharge_limit),
        cmocka_unit_test(it_ends_at_its_cutoff_and_lets_the_pack_charge_again),
        cmocka_unit_test(a_reset_ends_it),
    };

    return rig_main_on(charger_variants, tests, ARRAY_SIZE(tests), NULL);
}
