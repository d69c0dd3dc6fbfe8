/* Closing into a real load: a capacitor, and a current that starts by itself. */
#include "rig.h"

#define RACK_LOAD "[load]\ncapacitance_mf = 2\nstanding_a = 5\nstart_v = 36\n"
#define RESISTOR "[precharge]\ngpio = /dev/gpiochip0:24\nresistor_ohm = 25\n"
#define OWN_PIN(name) "[precharge]\ngpio = " name "\nresistor_ohm = 25\n"

static bool has_ramp(const struct rig *rig) {
    return strncmp(rig->variant->name, "mp279", strlen("mp279")) == 0;
}

static void start(struct rig *rig, const char *settings, const char *key) {
    rig_build(rig, settings);
    if (key)
        rig_set(rig, "%s", key);
    rig_start(rig);
}

static void await_load(struct rig *rig, usec_t limit) {
    rig_await(rig, rig_closed(rig) == BOTH, limit);
    rig_run(rig, SECONDS(2));
    assert_int_equal(rig_closed(rig), BOTH);
    assert_true(sim_board_load_powered(rig->board));
    assert_int_equal(rig->core->faults, 0);
    assert_string_equal(rig_get(rig, "precharge_switch").text, "off");
}

static struct error reason(const struct rig *rig, unsigned which) {
    struct error out;

    core_switch_reason(rig->core, which, out.text, sizeof(out.text));
    return out;
}

/* 2 mF at 0.1 V/ms draws 0.2 A. */
static void an_undeclared_capacitor_is_ramped_up(void **state) {
    struct rig *rig = *state;

    start(rig, "", "capacitance_mf 2");
    await_load(rig, SECONDS(4));
    assert_true(sim_board_peak_current_a(rig->board) < 1);
    assert_null(rig_trip(rig, FAULT_DISCHARGE_SOFT_START));
}

static void a_capacitor_too_large_for_the_short_check_is_ramped_without_it(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\ncapacitance_mf = 9", NULL);
    await_load(rig, SECONDS(4));
    assert_true(sim_board_peak_current_a(rig->board) < 1.25);
}

/* From 36 V, 18 V is left across 42 mOhm. From 0 V it would be about 1 kA. */
static void the_ramp_goes_as_far_as_the_load_lets_it(void **state) {
    struct rig *rig = *state;

    start(rig, RACK_LOAD, "demand -5");
    await_load(rig, SECONDS(4));
    assert_true(sim_board_peak_current_a(rig->board) < 18 / 0.042);
    assert_null(rig_trip(rig, FAULT_DISCHARGE_SOFT_START));
}

static void an_undeclared_standing_load_is_tried_for_ever_and_the_pack_still_charges(void **state) {
    struct rig *rig = *state;

    start(rig, "", "load standing");
    rig_set(rig, "demand -5");
    rig_run(rig, MINUTES(20));
    assert_int_equal(rig->core->latched, 0);
    assert_in_range(sim_board_charge_openings(rig->board), 30, 11 + 1200 / 30);
    assert_contains(rig_trip(rig, FAULT_DISCHARGE_SOFT_START)->detail, "[load]");

    rig_set(rig, "demand 5");
    rig_await(rig, rig_closed(rig) == BOTH && rig_current_a(rig) == 5, SECONDS(3));
    rig_set(rig, "demand -5");
    rig_run(rig, MINUTES(1));
    assert_near(rig_current_a(rig), -5, 0.01);
}

static void a_rated_supply_does_not_fail_the_charge_ramp(void **state) {
    struct rig *rig = *state;

    start(rig, "", "charger_voltage 58");
    rig_set(rig, "demand 10");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(3));
    assert_null(rig_trip(rig, FAULT_CHARGE_SOFT_START));
}

static void the_chip_alone_closes_into_the_declared_load(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\nstanding_a = 5", "demand -5");
    await_load(rig, SECONDS(4));
    rig_crash(rig);
    rig_set(rig, "temperature 70");
    rig_await(rig, !sim_board_load_powered(rig->board), SECONDS(5));
    rig_run(rig, MINUTES(1));
    rig_set(rig, "temperature 25");
    rig_await(rig, sim_board_load_powered(rig->board), SECONDS(5));
}

/* The capacitor is emptied while the switch is open, so closing directly would draw about 1 kA. */
static void assert_waits_for_bmsd(struct rig *rig, const char *cause, const char *cure) {
    start(rig, RACK_LOAD RESISTOR, "demand -5");
    await_load(rig, SECONDS(5));
    rig_crash(rig);
    rig_set(rig, "%s", cause);
    rig_await(rig, !sim_board_load_powered(rig->board), SECONDS(5));
    rig_set(rig, "short on");
    rig_run(rig, MSEC(100));
    rig_set(rig, "short off");
    rig_set(rig, "%s", cure);
    rig_run(rig, MINUTES(1));
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH && !rig->core->faults, SECONDS(30));
    await_load(rig, SECONDS(1));
    assert_true(sim_board_inrush_a(rig->board) <= 600);
}

static void the_chip_alone_keeps_to_inrush_a_after_an_overload(void **state) {
    assert_waits_for_bmsd(*state, "demand -70", "demand -5");
}

static void the_chip_alone_keeps_to_inrush_a_after_heat(void **state) {
    assert_waits_for_bmsd(*state, "temperature 70", "temperature 25");
}

static void the_chip_alone_keeps_to_inrush_a_after_frost(void **state) {
    assert_waits_for_bmsd(*state, "temperature -30", "temperature 25");
}

static void the_chip_alone_keeps_to_inrush_a_after_a_sag(void **state) {
    assert_waits_for_bmsd(*state, "cell.2 2.5", "cell.2 auto");
}

static void a_short_is_cleared_though_the_load_would_fail_the_chips_test(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\nstanding_a = 5", "demand -5");
    await_load(rig, SECONDS(4));
    rig_set(rig, "short on");
    rig_run(rig, SECONDS(2));
    rig_set(rig, "short off");
    await_load(rig, SECONDS(15));
}

static void live_terminals_are_closed_onto_at_once(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\ncapacitance_mf = 20\n" RESISTOR, "charger_voltage 57");
    rig_set(rig, "supply_current 5");
    await_load(rig, SECONDS(4));
    assert_true(sim_board_precharge_j(rig->board) < 0.5);
}

/* The resistor takes as much as the capacitor: half of 20 mF times the square of 53.6 V. */
static void assert_precharges(struct rig *rig, const char *settings) {
    start(rig, settings, NULL);
    rig_await(rig, rig->core->decision.precharge, SECONDS(3));
    assert_int_equal(rig->core->state, STATE_PRECHARGING);
    assert_contains(reason(rig, DISCHARGE).text, "capacitors");
    await_load(rig, SECONDS(5));
    assert_near(sim_board_precharge_j(rig->board), 28.7, 1);
    assert_true(sim_board_peak_current_a(rig->board) < 15);
}

static void a_host_line_precharges(void **state) {
    assert_precharges(*state, "[load]\ncapacitance_mf = 20\n" RESISTOR);
}

static void the_chips_own_pin_precharges(void **state) {
    assert_precharges(*state, has_ramp(*state) ? "[load]\ncapacitance_mf = 20\n" OWN_PIN("gpiohv1")
                                               : "[load]\ncapacitance_mf = 20\n" OWN_PIN("pdfet"));
}

static void a_precharge_goes_as_far_as_the_load_lets_it(void **state) {
    struct rig *rig = *state;

    start(rig, RACK_LOAD RESISTOR, "demand -5");
    await_load(rig, SECONDS(4));
    assert_true(sim_board_peak_current_a(rig->board) < 18 / 0.042);
}

static void the_chips_own_pin_precharges_after_a_short(void **state) {
    struct rig *rig = *state;

    start(rig, has_ramp(rig) ? RACK_LOAD OWN_PIN("gpiohv1") : RACK_LOAD OWN_PIN("pdfet"),
          "demand -5");
    await_load(rig, SECONDS(4));
    rig_set(rig, "short on");
    rig_run(rig, SECONDS(1));
    rig_set(rig, "short off");
    await_load(rig, SECONDS(20));
}

static void a_short_cannot_burn_the_resistor(void **state) {
    struct rig *rig = *state;

    start(rig, RACK_LOAD RESISTOR, "short on");
    rig_await(rig, rig_fault(rig, FAULT_PRECHARGE_FAILURE), SECONDS(4));
    assert_true(sim_board_precharge_j(rig->board) < 40);
    rig_await(rig, strstr(reason(rig, DISCHARGE).text, "cooling"), SECONDS(7));
    rig_run(rig, MINUTES(10));
    assert_true(sim_board_precharge_j(rig->board) < 2 * 600 + 40);
    assert_true(sim_board_peak_current_a(rig->board) < 3);

    rig_set(rig, "short off");
    await_load(rig, SECONDS(35));
}

static void an_open_resistor_closes_nothing(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\ncapacitance_mf = 20\n" RESISTOR, "precharge open");
    rig_await(rig, rig_fault(rig, FAULT_PRECHARGE_FAILURE), SECONDS(5));
    rig_run(rig, MINUTES(2));
    assert_true(sim_board_peak_current_a(rig->board) < 1);
}

static void a_capacitor_larger_than_declared_is_waited_for(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\ncapacitance_mf = 5\n" RESISTOR, "capacitance_mf 15");
    await_load(rig, SECONDS(6));
    assert_true(sim_board_peak_current_a(rig->board) < 15);
}

static void a_precharge_ends_when_the_readings_do(void **state) {
    struct rig *rig = *state;

    start(rig, "[load]\ncapacitance_mf = 20\n" RESISTOR, NULL);
    rig_await(rig, rig->core->decision.precharge, SECONDS(3));
    rig_set(rig, "bus dead");
    rig_run(rig, MSEC(400));
    assert_string_equal(rig_get(rig, "precharge_switch").text, "off");
}

static void a_declared_surge_is_ridden_through(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[pack]\ncapacity_ah = 200\ndischarge_current_a = 200\nsurge_current_a = 400\n"
                  "surge_s = 5\ncharge_current_a = 100\n[afe]\nshunt_mohm = 0.1");
    rig_set(rig, "demand -400");
    rig_run(rig, SECONDS(5));
    rig_set(rig, "demand -100");
    rig_run(rig, SECONDS(5));
    assert_int_equal(rig_load_drops(rig), 0);
    assert_null(rig_trip(rig, FAULT_DISCHARGE_OVERCURRENT));

    rig_set(rig, "demand -260");
    rig_await(rig, rig_load_drops(rig) == 1, SECONDS(7));
}

/* On this shunt, a TPB76016's steps are 48 and 72 A. */
static void no_backstop_is_rounded_into_a_surge(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[pack]\nsurge_current_a = 55\nsurge_s = 4\n[afe]\nshunt_mohm = 0.25");
    rig_set(rig, "demand -55");
    rig_run(rig, SECONDS(4));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void an_open_switch_has_a_reason(void **state) {
    struct rig *rig = *state;

    start(rig, "", NULL);
    assert_contains(reason(rig, CHARGE).text, "not answered");
    await_load(rig, SECONDS(4));
    assert_string_equal(reason(rig, CHARGE).text, "");

    rig_enable(rig, CHARGE, false);
    rig_set(rig, "temperature -3");
    rig_run(rig, SECONDS(4));
    assert_int_equal(core_switch(rig->core, CHARGE)->state, SWITCH_OPEN);
    assert_string_equal(reason(rig, CHARGE).text,
                        "it has been turned off by a command; blocked by charge_undertemperature");
    rig_set(rig, "demand -5");
    rig_await(rig, strstr(reason(rig, CHARGE).text, "body diode"), SECONDS(2));

    rig_set(rig, "cell.3 1.8");
    rig_await(rig, strstr(reason(rig, DISCHARGE).text, "clear\" by cell_dead"), SECONDS(4));
}

int main(void) {
    static const struct CMUnitTest with_ramp[] = {
        cmocka_unit_test(an_undeclared_capacitor_is_ramped_up),
        cmocka_unit_test(a_capacitor_too_large_for_the_short_check_is_ramped_without_it),
        cmocka_unit_test(the_ramp_goes_as_far_as_the_load_lets_it),
        cmocka_unit_test(an_undeclared_standing_load_is_tried_for_ever_and_the_pack_still_charges),
    };
    static const struct CMUnitTest any_chip[] = {
        cmocka_unit_test(a_rated_supply_does_not_fail_the_charge_ramp),
        cmocka_unit_test(the_chip_alone_closes_into_the_declared_load),
        cmocka_unit_test(the_chip_alone_keeps_to_inrush_a_after_an_overload),
        cmocka_unit_test(the_chip_alone_keeps_to_inrush_a_after_heat),
        cmocka_unit_test(the_chip_alone_keeps_to_inrush_a_after_frost),
        cmocka_unit_test(the_chip_alone_keeps_to_inrush_a_after_a_sag),
        cmocka_unit_test(a_short_is_cleared_though_the_load_would_fail_the_chips_test),
        cmocka_unit_test(live_terminals_are_closed_onto_at_once),
        cmocka_unit_test(a_host_line_precharges),
        cmocka_unit_test(the_chips_own_pin_precharges),
        cmocka_unit_test(a_precharge_goes_as_far_as_the_load_lets_it),
        cmocka_unit_test(the_chips_own_pin_precharges_after_a_short),
        cmocka_unit_test(a_short_cannot_burn_the_resistor),
        cmocka_unit_test(an_open_resistor_closes_nothing),
        cmocka_unit_test(a_capacitor_larger_than_declared_is_waited_for),
        cmocka_unit_test(a_precharge_ends_when_the_readings_do),
        cmocka_unit_test(a_declared_surge_is_ridden_through),
        cmocka_unit_test(no_backstop_is_rounded_into_a_surge),
        cmocka_unit_test(an_open_switch_has_a_reason),
    };

    return rig_main(with_ramp, ARRAY_SIZE(with_ramp), (const char *[]){"mp2791-i2c", NULL}) |
           rig_main(any_chip, ARRAY_SIZE(any_chip),
                    (const char *[]){"mp2791-i2c", "tpb76016-standalone", NULL});
}
