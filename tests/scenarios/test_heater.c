/* A heater on the terminals of a frozen pack. */
#include "site.h"
#include "solar.h"

#define HEATER "[heater]\ngpio = /dev/gpiochip0:25\n"
#define HEATED                                                                                     \
    "[pack]\nchemistry = lfp\ncapacity_ah = 100\ncharge_current_a = 50\n"                          \
    "discharge_current_a = 50\n[afe]\nshunt_mohm = 0.25\n" HEATER
#define STORAGE HEATED "[pack]\nstorage = yes\n"

static bool heating(const struct rig *rig) {
    return sim_board_heater_on(rig->board);
}

static void freeze(struct rig *rig, double percent) {
    rig_set(rig, "soc %f", percent);
    rig_set(rig, "temperature -3");
    rig_set(rig, "ambient -3");
    rig_set(rig, "heater_w 200");
}

static void boot_frozen(struct rig *rig, const char *settings, double percent) {
    rig_build(rig, settings);
    freeze(rig, percent);
    rig_start(rig);
    rig_await(rig, rig_fault(rig, FAULT_CHARGE_UNDERTEMPERATURE) && rig_closed(rig) == DISCHARGE,
              SECONDS(10));
}

static void boot_heating(struct solar *solar, const char *settings) {
    boot_frozen(solar->rig, settings, 50);
    solar->surplus_a = 30;
    solar_await(solar, solar->rig->core->heater.state == HEATER_ON, MINUTES(2));
    assert_true(heating(solar->rig));
}

static unsigned seconds_of_heat(struct solar *solar, usec_t span) {
    unsigned seconds = 0;

    for (usec_t end = rig_now(solar->rig) + span; rig_now(solar->rig) < end;) {
        solar_second(solar);
        seconds += heating(solar->rig);
    }
    return seconds;
}

static void the_sun_thaws_an_empty_pack_through_an_obedient_inverter(void **state) {
    struct rig *rig = *state;
    struct solar solar = {rig, 30};

    boot_frozen(rig, HEATED, 4);

    double before_ah = sim_board_charge_ah(rig->board);
    solar_await(&solar, sim_board_temperature_c(rig->board, 1) > 0, HOURS(1));
    assert_near(sim_board_charge_ah(rig->board), before_ah - 0.05, 0.05);
    solar_await(&solar, sim_board_soc_percent(rig->board) > 20, HOURS(3));
}

static void an_empty_pack_under_load_makes_room_for_a_charge_from_the_grid(void **state) {
    struct rig *rig = *state;
    struct solar solar = {rig, -5};

    boot_frozen(rig, HEATED, 2.5);
    /* With no grid to answer, the trials are rare. */
    assert_in_range(seconds_of_heat(&solar, MINUTES(5)), 25, 35);
    solar.surplus_a = -1;
    solar_await(&solar, rig->core->limits.charge_requested && rig->core->limits.charge_a > 0,
                MINUTES(10));
    solar.surplus_a = 30;
    solar_await(&solar, sim_board_soc_percent(rig->board) > 5, HOURS(2));
}

static void a_plain_supply_is_offered_nothing(void **state) {
    struct rig *rig = *state;

    boot_frozen(rig, HEATED, 50);
    rig_set(rig, "charger_voltage %f", 3.5 * rig->variant->cells);
    rig_set(rig, "demand 10");
    rig_await(rig, heating(rig), SECONDS(70));
    rig_run(rig, MINUTES(5));
    assert_true(heating(rig));
    assert_near(rig->core->limits.charge_a, 0, 0);
}

static void it_heats_from_5_to_10_degrees(void **state) {
    struct rig *rig = *state;
    struct solar solar = {rig};

    boot_heating(&solar, HEATED);
    solar.surplus_a = 6;
    solar_await(&solar, !heating(rig), HOURS(3));
    assert_near(sim_board_temperature_c(rig->board, 1), 10, 0.5);
    rig_set(rig, "temperature 6");
    assert_int_equal(seconds_of_heat(&solar, MINUTES(5)), 0);
    rig_set(rig, "temperature 4");
    solar_await(&solar, heating(rig), MINUTES(2));
}

static void it_stays_off_while_the_pack_carries_the_house(void **state) {
    struct solar solar = {*state, -2};

    boot_frozen(solar.rig, HEATED, 90);
    assert_int_equal(seconds_of_heat(&solar, HOURS(1)), 0);
}

static void it_stops_when_the_sun_goes(void **state) {
    struct solar solar = {*state};

    boot_heating(&solar, HEATED);
    solar.surplus_a = -2;
    solar_await(&solar, !heating(solar.rig), SECONDS(25));
    assert_near(solar.rig->core->limits.charge_a, 0, 0);
}

static void trials_do_not_drain_an_unused_pack(void **state) {
    struct solar solar = {*state};

    boot_frozen(solar.rig, HEATED, 50);
    assert_true(seconds_of_heat(&solar, HOURS(6)) < 200);
}

static void an_open_thermostat_sends_no_current_into_cold_cells(void **state) {
    struct rig *rig = *state;
    struct solar solar = {rig, 30};

    /* Above the trip the switch is closed, but the limit is still zero. */
    rig_boot(rig, HEATED);
    rig_set(rig, "temperature 0.5");
    solar_await(&solar, rig->core->heater.state == HEATER_ON, MINUTES(2));
    rig_set(rig, "heater_w 0");
    solar_run(&solar, SECONDS(8));
    assert_near(rig_current_a(rig), 0, 0.5);
}

static void a_heater_that_warms_nothing_rests(void **state) {
    struct solar solar = {*state};

    boot_heating(&solar, HEATED "max_s = 600");
    rig_set(solar.rig, "heater_w 0");
    assert_near(seconds_of_heat(&solar, MINUTES(19)), 570, 3);
    solar_await(&solar, heating(solar.rig), MINUTES(3));
}

static void it_is_off_whenever_bmsd_is_blind(void **state) {
    static const char *const mishaps[][2] = {
        {"bus dead", "bus ok"},
        {"temperature.2 open", "temperature.2 -3"},
        {"temperature.2 35", "temperature.2 -3"},
    };
    struct rig *rig = *state;
    struct solar solar = {rig};

    boot_heating(&solar, HEATED);
    for (size_t i = 0; i < ARRAY_SIZE(mishaps); i++) {
        rig_set(rig, "%s", mishaps[i][0]);
        rig_await(rig, !heating(rig), MSEC(1600));
        rig_set(rig, "%s", mishaps[i][1]);
        rig_run(rig, SECONDS(10));
        solar_await(&solar, rig->core->heater.state == HEATER_ON, MINUTES(3));
    }
}

static void it_is_off_when_bmsd_stops_or_charging_is_turned_off(void **state) {
    struct rig *rig = *state;
    struct solar solar = {rig};

    boot_heating(&solar, HEATED);
    rig_enable(rig, CHARGE, false);
    rig_await(rig, !heating(rig), MSEC(100));
    rig_enable(rig, CHARGE, true);
    solar_await(&solar, heating(rig), MINUTES(2));
    supervisor_stop(rig->supervisor);
    assert_false(heating(rig));
}

static void a_frozen_bank_is_thawed(void **state) {
    static const char member[] = HEATED "[bank]\nmember = yes\n";
    struct site *site = calloc(1, sizeof(*site));
    struct solar solar = {site->rigs, 40};

    site_build(site, ((struct rig *)*state)->variant, (const char *const[]){member, member}, 2);
    freeze(&site->rigs[0], 20);
    freeze(&site->rigs[1], 20);
    site_start(site);
    solar_await(&solar, site->bank.report.heating, MINUTES(2));
    solar_run(&solar, MINUTES(10));
    for (size_t i = 0; i < site->count; i++) {
        assert_true(heating(&site->rigs[i]));
        assert_near(sim_board_soc_percent(site->rigs[i].board), 20, 0.1);
    }
    for (size_t i = 0; i < site->count; i++)
        solar_await(&solar, sim_board_soc_percent(site->rigs[i].board) > 30, HOURS(3));
    site_clear(site);
    free(site);
}

static const char *const members[] = {HEATED "[bank]\nmember = yes\n",
                                      HEATED "[bank]\nmember = yes\n"};

static void one_members_trials_do_not_hasten_anothers(void **state) {
    struct site *site = calloc(1, sizeof(*site));
    struct solar solar = {site->rigs};

    site_build(site, ((struct rig *)*state)->variant, members, 2);
    freeze(&site->rigs[0], 50);
    rig_set(&site->rigs[1], "soc 50");
    site_start(site);
    solar_run(&solar, MINUTES(5));
    freeze(&site->rigs[1], 50);
    assert_true(seconds_of_heat(&solar, HOURS(2)) < 130);
    site_clear(site);
    free(site);
}

static void a_warm_member_waits_for_one_that_is_being_thawed(void **state) {
    struct site *site = calloc(1, sizeof(*site));
    struct solar solar = {site->rigs, 100};

    site_build(site, ((struct rig *)*state)->variant, members, 2);
    freeze(&site->rigs[0], 12);
    rig_set(&site->rigs[1], "soc 12");
    site_start(site);
    /* A brief load in the trial makes the heater seem larger than it is. */
    solar_await(&solar, heating(&site->rigs[0]), MINUTES(2));
    solar.surplus_a = -15;
    solar_run(&solar, SECONDS(3));
    solar.surplus_a = 100;
    solar_await(&solar, rig_closed(&site->rigs[0]) == BOTH, HOURS(1));
    assert_true(sim_board_soc_percent(site->rigs[1].board) < 14);
    solar_await(&solar, sim_board_soc_percent(site->rigs[0].board) > 20, HOURS(2));
    site_clear(site);
    free(site);
}

static const char *const storage[] = {STORAGE "[bank]\nmember = yes\n",
                                      STORAGE "[bank]\nmember = yes\n"};

static void a_storage_pack_is_warmed_only_as_far_as_the_sun_needs(void **state) {
    struct rig *rig = *state;
    struct solar solar = {rig, 10};

    boot_frozen(rig, STORAGE, 30);
    solar_await(&solar, rig_current_a(rig) > 5, HOURS(1));
    solar_run(&solar, HOURS(1));
    assert_true(sim_board_temperature_c(rig->board, 1) < 4.5);
    assert_true(rig_current_a(rig) > 5);

    /* 25 A is half the rating, which takes 5.5 C. */
    solar.surplus_a = 25;
    solar_await(&solar, rig_current_a(rig) > 24, HOURS(1));
}

static void a_cold_bank_keeps_its_last_charge(void **state) {
    struct site *site = calloc(1, sizeof(*site));
    struct solar solar = {site->rigs, -20};

    site_build(site, ((struct rig *)*state)->variant, storage, 2);
    for (size_t i = 0; i < site->count; i++)
        rig_set(&site->rigs[i], "soc 9");
    site_start(site);
    site_run(site, MINUTES(1));
    for (size_t i = 0; i < site->count; i++)
        rig_set(&site->rigs[i], "temperature -3");
    solar_run(&solar, HOURS(1));
    assert_near(sim_board_soc_percent(site->rigs[0].board), 7, 2);
    assert_false(site->bank.report.charge_requested);

    /* Warm cells can be recharged at no cost. */
    for (size_t i = 0; i < site->count; i++)
        rig_set(&site->rigs[i], "temperature 15");
    solar_await(&solar, site->bank.report.discharge_a > 20, MINUTES(1));
    site_clear(site);
    free(site);
}

/* In a frost only the member with the most current spares its diode, so the others lag it. */
static void members_that_a_frost_has_parted_are_all_charged(void **state) {
    struct site *site = calloc(1, sizeof(*site));
    struct solar solar = {site->rigs, 20};

    site_build(site, ((struct rig *)*state)->variant, storage, 2);
    freeze(&site->rigs[0], 6);
    freeze(&site->rigs[1], 6);
    site_start(site);
    site_run(site, SECONDS(10));
    rig_set(&site->rigs[1], "soc 4.2");
    rig_set(&site->rigs[1], "temperature -5");
    solar_await(&solar, sim_board_soc_percent(site->rigs[0].board) > 20, HOURS(4));
    assert_true(sim_board_soc_percent(site->rigs[1].board) > 15);
    site_clear(site);
    free(site);
}

int main(void) {
    static const char *const names[] = {"mp2797-spi", "tpb76016-standalone", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_sun_thaws_an_empty_pack_through_an_obedient_inverter),
        cmocka_unit_test(an_empty_pack_under_load_makes_room_for_a_charge_from_the_grid),
        cmocka_unit_test(a_plain_supply_is_offered_nothing),
        cmocka_unit_test(it_heats_from_5_to_10_degrees),
        cmocka_unit_test(it_stays_off_while_the_pack_carries_the_house),
        cmocka_unit_test(it_stops_when_the_sun_goes),
        cmocka_unit_test(trials_do_not_drain_an_unused_pack),
        cmocka_unit_test(an_open_thermostat_sends_no_current_into_cold_cells),
        cmocka_unit_test(a_heater_that_warms_nothing_rests),
        cmocka_unit_test(it_is_off_whenever_bmsd_is_blind),
        cmocka_unit_test(it_is_off_when_bmsd_stops_or_charging_is_turned_off),
        cmocka_unit_test(a_frozen_bank_is_thawed),
        cmocka_unit_test(one_members_trials_do_not_hasten_anothers),
        cmocka_unit_test(a_warm_member_waits_for_one_that_is_being_thawed),
        cmocka_unit_test(a_storage_pack_is_warmed_only_as_far_as_the_sun_needs),
        cmocka_unit_test(a_cold_bank_keeps_its_last_charge),
        cmocka_unit_test(members_that_a_frost_has_parted_are_all_charged),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
