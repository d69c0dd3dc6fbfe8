/* The mains state: from the charger, else from a line, else from the current. */
#include "charger_rig.h"

#define MAINS_LINE "[supervision]\nmains_gpio = /dev/gpiochip0:5\n"

static enum mains mains(const struct rig *rig) {
    return core_mains(rig->core);
}

static void a_sustained_discharge_means_that_it_is_lost(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    assert_int_equal(mains(rig), MAINS_ONLINE);
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(8));
    assert_int_equal(mains(rig), MAINS_ONLINE);
    rig_set(rig, "demand 10"); /* the supply makes up for that surge */
    rig_run(rig, SECONDS(10));
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(9));
    assert_int_equal(mains(rig), MAINS_ONLINE);
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(2));
    rig_set(rig, "demand 5");
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(2));
}

static void a_pack_that_has_cut_its_load_off_does_not_claim_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[supervision]\nmains_loss_s = 3");
    rig_set(rig, "demand -10");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(4));
    rig_set(rig, "cell.1 2.7");
    rig_run(rig, MINUTES(1));
    assert_int_equal(mains(rig), MAINS_OFFLINE);
    rig_set(rig, "bus dead");
    rig_await(rig, mains(rig) == MAINS_UNKNOWN, SECONDS(2));
}

static void rest_after_an_outage(struct rig *rig, double soc_percent) {
    rig_build(rig, "");
    rig_set(rig, "soc %f", soc_percent);
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(5));
    rig_set(rig, "demand -10");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(12));
    rig_set(rig, "demand 0");
    rig_run(rig, MINUTES(1));
}

static void a_pack_with_both_switches_open_sees_it_return(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand -5");
    rig_run(rig, SECONDS(15));
    rig_set(rig, "temperature -22");
    rig_run(rig, MINUTES(1));
    assert_int_equal(rig_closed(rig), 0);
    assert_int_equal(core_mains(rig->core), MAINS_OFFLINE);

    rig_set(rig, "charger_voltage %f", sim_board_voltage_v(rig->board));
    rig_set(rig, "supply_current 10");
    rig_await(rig, core_mains(rig->core) == MAINS_ONLINE, SECONDS(5));
}

static void a_load_that_halts_on_a_low_battery_is_not_the_mains(void **state) {
    struct rig *rig = *state;

    rest_after_an_outage(rig, 15);
    assert_int_equal(mains(rig), MAINS_OFFLINE);
    rig_set(rig, "demand 5");
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(2));
}

static void a_full_pack_at_rest_means_that_it_is_back(void **state) {
    rest_after_an_outage(*state, 95);
    assert_int_equal(mains(*state), MAINS_ONLINE);
}

static void a_restart_under_load_does_not_claim_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(1));
    rig_kill(rig);
    rig_start(rig);
    rig_await(rig, mains(rig) != MAINS_UNKNOWN, SECONDS(12));
    assert_int_equal(mains(rig), MAINS_OFFLINE);
}

static void assert_follows(struct rig *rig, usec_t within) {
    for (unsigned i = 0; i < 2; i++) {
        rig_await(rig, mains(rig) == MAINS_ONLINE, within);
        rig_run(rig, MSEC(100));
        rig_set(rig, "mains off");
        rig_await(rig, mains(rig) == MAINS_OFFLINE, within);
        rig_set(rig, "mains on");
    }
}

static void a_pack_that_carries_the_load_overrules_the_line(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    assert_follows(rig, MSEC(600));
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(1));
    rig_set(rig, "demand -10");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(12));
    assert_true(rig_warning(rig, FAULT_SUPPLY_FAILURE));
    rig_set(rig, "bus dead");
    rig_run(rig, SECONDS(5));
    assert_int_equal(mains(rig), MAINS_OFFLINE);

    rig_set(rig, "bus ok");
    rig_set(rig, "demand 5");
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(3));
    assert_false(rig_warning(rig, FAULT_SUPPLY_FAILURE));
}

static void a_storage_packs_discharge_says_nothing_of_the_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[pack]\nstorage = yes\n");
    assert_int_equal(mains(rig), MAINS_UNKNOWN);
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(60));
    assert_int_equal(mains(rig), MAINS_UNKNOWN);
}

static void a_storage_pack_believes_its_line(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[pack]\nstorage = yes\n" MAINS_LINE);
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(60));
    assert_int_equal(mains(rig), MAINS_ONLINE);
    assert_false(rig_warning(rig, FAULT_SUPPLY_FAILURE));
    assert_follows(rig, MSEC(600));
}

/* The pack gives 10 A for 3 s, and gets 1 A back for 5 s. */
static void a_supply_that_loses_to_the_pulses_is_no_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    for (unsigned pulse = 0; pulse < 20; pulse++) {
        rig_set(rig, "demand -10");
        rig_run(rig, SECONDS(3));
        rig_set(rig, "demand 1");
        rig_run(rig, SECONDS(5));
        assert_int_equal(mains(rig), pulse == 0 ? MAINS_ONLINE : MAINS_OFFLINE);
    }
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(10));
}

static void a_supply_that_makes_up_for_the_pulses_is_the_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    for (unsigned pulse = 0; pulse < 20; pulse++) {
        rig_set(rig, "demand -5");
        rig_run(rig, SECONDS(3));
        assert_int_equal(mains(rig), MAINS_ONLINE);
        rig_set(rig, "demand 5");
        rig_run(rig, SECONDS(5));
    }
}

/* A frozen pack takes no charge, so it gets none of the 150 As of a surge back. */
static void declared_surges_are_no_outage_until_they_add_up(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[afe]\nshunt_mohm = 0.25\n[pack]\nsurge_current_a = 50\nsurge_s = 5\n");
    rig_set(rig, "temperature -5");
    rig_run(rig, SECONDS(10));
    for (unsigned surge = 1; surge <= 7; surge++) {
        rig_set(rig, "demand -30");
        rig_run(rig, SECONDS(5));
        if (surge <= 4)
            assert_int_equal(mains(rig), MAINS_ONLINE);
        rig_set(rig, "demand 0");
        rig_run(rig, SECONDS(30));
    }
    assert_int_equal(mains(rig), MAINS_OFFLINE);
}

static void a_declared_surge_does_not_delay_the_news_of_an_outage(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[afe]\nshunt_mohm = 0.25\n[pack]\nsurge_current_a = 50\nsurge_s = 5\n");
    rig_set(rig, "demand -2");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(12));
}

static void a_long_declared_surge_is_no_outage(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[afe]\nshunt_mohm = 0.25\n[pack]\nsurge_current_a = 50\nsurge_s = 15\n");
    rig_run(rig, MINUTES(1));
    rig_set(rig, "demand -45");
    rig_run(rig, SECONDS(15));
    assert_int_equal(mains(rig), MAINS_ONLINE);
    assert_false(rig_warning(rig, FAULT_LIMIT_IGNORED));
    rig_set(rig, "demand -5");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(3));
}

static void a_dead_bus_is_no_pause_between_pulses(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand -5");
    rig_run(rig, SECONDS(15));
    rig_set(rig, "bus dead");
    rig_run(rig, SECONDS(5));
    rig_set(rig, "bus ok");
    rig_run(rig, SECONDS(4));
    rig_set(rig, "demand 5");
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(3));
}

static void a_latched_pack_promises_no_runtime_in_an_outage(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE "[discharge_overcurrent]\nrecovery = manual\n");
    rig_set(rig, "mains off");
    rig_set(rig, "demand -40");
    rig_await(rig, rig->core->latched, SECONDS(3));
    rig_run(rig, SECONDS(1));
    assert_true(rig->core->runtime_s == 0);
}

static void overheat_in_an_outage(struct rig *rig) {
    rig_build(rig, "[load]\ncapacitance_mf = 0.2\nstanding_a = 5\nstart_v = 36\ninrush_a = 1500\n");
    rig_set(rig, "charger_voltage %f", sim_board_voltage_v(rig->board));
    rig_set(rig, "supply_current 10");
    rig_set(rig, "demand -5");
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(5));
    rig_set(rig, "mains off");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(12));
    rig_set(rig, "temperature 62");
    rig_await(rig, rig_closed(rig) == 0, SECONDS(5));
    rig_run(rig, MINUTES(1));
    assert_int_equal(mains(rig), MAINS_OFFLINE);
}

static void a_standing_load_that_has_power_past_an_open_switch_shows_it(void **state) {
    struct rig *rig = *state;

    overheat_in_an_outage(rig);
    rig_kill(rig);
    rig_set(rig, "charger_voltage %f", sim_board_voltage_v(rig->board));
    rig_set(rig, "mains on");
    rig_start(rig);
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(6));
    assert_int_equal(rig_closed(rig), 0);
}

/* 60 % of 5 Ah lasts 2160 s at 5 A. */
static void a_surge_does_not_shorten_the_runtime(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[pack]\ncapacity_ah = 5\n[load]\nstanding_a = 5\n" MAINS_LINE);
    assert_near(rig->core->runtime_s, 2160, 250);
    rig_set(rig, "mains off");
    rig_set(rig, "demand -44");
    for (unsigned tenth = 0; tenth < 300; tenth++) {
        if (tenth == 9)
            rig_set(rig, "demand -5");
        rig_run(rig, MSEC(100));
        assert_near(rig->core->runtime_s, 2100, 300);
    }
    assert_near(rig->core->estimate.time_to_empty_s, 2100, 300);
}

static void the_runtime_on_the_mains_is_that_of_the_last_outage(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    assert_near(rig->core->runtime_s, 12.0 / 30 * 3600, 150); /* at the rating, for now */
    rig_set(rig, "mains off");
    rig_set(rig, "demand -4");
    rig_run(rig, MINUTES(2));
    rig_set(rig, "mains on");
    rig_set(rig, "demand 0");
    rig_kill(rig);
    rig_start(rig);
    rig_run(rig, SECONDS(5));
    assert_near(rig->core->runtime_s, 11.9 / 4 * 3600, 1000);
}

static void an_overload_is_not_remembered_as_the_load(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    rig_set(rig, "mains off");
    rig_set(rig, "demand -4");
    rig_run(rig, MINUTES(2));
    rig_set(rig, "demand -70");
    rig_await(rig, !(rig_closed(rig) & DISCHARGE), SECONDS(2));
    rig_set(rig, "demand 0");
    rig_set(rig, "mains on");
    rig_run(rig, MINUTES(1));
    assert_near(rig->core->runtime_s, 11.9 / 4 * 3600, 500);
}

static void a_pack_that_could_not_discharge_promises_no_runtime(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    rig_set(rig, "temperature 62");
    rig_await(rig, rig->core->runtime_s == 0, SECONDS(4));
    rig_set(rig, "temperature 25");
    rig_await(rig, rig->core->runtime_s > 1000, SECONDS(5));
}

/* 60 % of 20 Ah lasts 8640 s at 5 A. */
static void time_with_the_switch_open_is_no_light_load(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    rig_set(rig, "mains off");
    rig_set(rig, "demand -5");
    rig_run(rig, SECONDS(10));
    rig_enable(rig, DISCHARGE, false);
    rig_run(rig, SECONDS(55));
    rig_enable(rig, DISCHARGE, true);
    rig_run(rig, SECONDS(10));
    assert_near(rig->core->runtime_s, 8640, 800);
}

static void no_time_is_shown_against_the_current(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE);
    rig_set(rig, "demand 8");
    rig_run(rig, MINUTES(1));
    rig_set(rig, "demand -5");
    rig_run(rig, SECONDS(1));
    assert_true(isnan(rig->core->estimate.time_to_full_s));
    rig_run(rig, SECONDS(7));
    rig_set(rig, "demand 0");
    rig_run(rig, SECONDS(1));
    assert_true(isnan(rig->core->estimate.time_to_empty_s));
}

static void a_charger_chip_shows_the_load_before_any_outage(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    rig_set(rig, "demand -1");
    rig_run(rig, MINUTES(5));
    assert_near(rig->core->runtime_s / (3600 * rig->core->estimate.remaining_ah), 1, 0.2);
}

static void the_line_may_be_active_low(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, MAINS_LINE "mains_gpio_active = low");
    assert_false(sim_board_pin_high(rig->board, rig->mains.pins[0]));
    assert_follows(rig, MSEC(600));
}

static void the_charger_is_polled(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    assert_follows(rig, MSEC(600));
    rig_set(rig, "bus dead");
    rig_await(rig, mains(rig) == MAINS_UNKNOWN, SECONDS(2));
}

static void int_and_acok_bring_the_news_between_cycles(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50,
             "[charger]\nalert_gpio = /dev/gpiochip0:6\nacok_gpio = /dev/gpiochip0:7\n"
             "[supervision]\nperiod_ms = 1500");
    assert_follows(rig, MSEC(60)); /* the chip takes 30 ms to trust an adapter */
}

static void acok_stands_in_for_a_silent_charger(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "[charger]\nacok_gpio = /dev/gpiochip0:7");
    rig_set(rig, "bus dead");
    rig_run(rig, SECONDS(2));
    assert_follows(rig, MSEC(600));
}

static void the_charger_outranks_the_line_while_it_answers(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, MAINS_LINE);
    rig_set(rig, "charger.input_voltage 0"); /* the adapter has failed, and the mains have not */
    rig_await(rig, mains(rig) == MAINS_OFFLINE, MSEC(600));
    rig_set(rig, "bus dead");
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(2));
}

int main(void) {
    static const char *const names[] = {"mp2791-i2c", "tpb76016-standalone", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sustained_discharge_means_that_it_is_lost),
        cmocka_unit_test(a_pack_that_has_cut_its_load_off_does_not_claim_mains),
        cmocka_unit_test(a_pack_with_both_switches_open_sees_it_return),
        cmocka_unit_test(a_load_that_halts_on_a_low_battery_is_not_the_mains),
        cmocka_unit_test(a_full_pack_at_rest_means_that_it_is_back),
        cmocka_unit_test(a_restart_under_load_does_not_claim_mains),
        cmocka_unit_test(a_pack_that_carries_the_load_overrules_the_line),
        cmocka_unit_test(a_storage_packs_discharge_says_nothing_of_the_mains),
        cmocka_unit_test(a_storage_pack_believes_its_line),
        cmocka_unit_test(a_supply_that_loses_to_the_pulses_is_no_mains),
        cmocka_unit_test(a_supply_that_makes_up_for_the_pulses_is_the_mains),
        cmocka_unit_test(declared_surges_are_no_outage_until_they_add_up),
        cmocka_unit_test(a_declared_surge_does_not_delay_the_news_of_an_outage),
        cmocka_unit_test(a_standing_load_that_has_power_past_an_open_switch_shows_it),
        cmocka_unit_test(an_overload_is_not_remembered_as_the_load),
        cmocka_unit_test(a_long_declared_surge_is_no_outage),
        cmocka_unit_test(a_dead_bus_is_no_pause_between_pulses),
        cmocka_unit_test(a_latched_pack_promises_no_runtime_in_an_outage),
        cmocka_unit_test(a_pack_that_could_not_discharge_promises_no_runtime),
        cmocka_unit_test(time_with_the_switch_open_is_no_light_load),
        cmocka_unit_test(no_time_is_shown_against_the_current),
        cmocka_unit_test(a_surge_does_not_shorten_the_runtime),
        cmocka_unit_test(the_runtime_on_the_mains_is_that_of_the_last_outage),
        cmocka_unit_test(the_line_may_be_active_low),
    };
    const struct CMUnitTest with_charger[] = {
        cmocka_unit_test(the_charger_is_polled),
        cmocka_unit_test(a_charger_chip_shows_the_load_before_any_outage),
        cmocka_unit_test(int_and_acok_bring_the_news_between_cycles),
        cmocka_unit_test(acok_stands_in_for_a_silent_charger),
        cmocka_unit_test(the_charger_outranks_the_line_while_it_answers),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names) |
           rig_main_on(charger_variants, with_charger, ARRAY_SIZE(with_charger), NULL);
}
