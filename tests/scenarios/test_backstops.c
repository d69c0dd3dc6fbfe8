/* With bmsd dead, the chip alone protects the pack, and lets go by itself. */
#include "rig.h"

static void boot_and_kill(struct rig *rig, const char *settings, double demand_a) {
    rig_boot(rig, settings);
    rig_set(rig, "demand %f", demand_a);
    rig_run(rig, SECONDS(2));
    rig_kill(rig);
    rig_run(rig, SECONDS(10));
    assert_near(rig_current_a(rig), demand_a, 1e-6);
}

/* Each step is a bmssim setting: inside the backstop, past it, and well back. */
static void guards(struct rig *rig, double demand_a, const char *inside, const char *past,
                   const char *back) {
    boot_and_kill(rig, "", demand_a);
    rig_set(rig, "%s", inside);
    rig_run(rig, SECONDS(10));
    assert_near(rig_current_a(rig), demand_a, 1e-6);

    rig_set(rig, "%s", past);
    rig_await(rig, rig_current_a(rig) == 0, SECONDS(5));
    rig_run(rig, SECONDS(10));
    assert_near(rig_current_a(rig), 0, 0);

    rig_set(rig, "%s", back);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(10));
}

static void cell_overvoltage(void **state) {
    rig_needs(*state, VOLTAGE_BACKSTOPS);
    guards(*state, 5, "cell.3 4.26", "cell.3 4.29", "cell.3 4.05");
}

static void cell_undervoltage(void **state) {
    rig_needs(*state, VOLTAGE_BACKSTOPS);
    guards(*state, -5, "cell.3 2.65", "cell.3 2.59", "cell.3 3.15");
}

static void charge_overtemperature(void **state) {
    rig_needs(*state, TEMPERATURE_BACKSTOPS | CHARGE_WINDOW_BACKSTOPS);
    guards(*state, 5, "temperature.1 49", "temperature.1 50.2", "temperature.1 39");
}

static void charge_undertemperature(void **state) {
    rig_needs(*state, TEMPERATURE_BACKSTOPS | CHARGE_WINDOW_BACKSTOPS);
    guards(*state, 5, "temperature.2 -9", "temperature.2 -10.2", "temperature.2 4");
}

static void discharge_overtemperature(void **state) {
    rig_needs(*state, TEMPERATURE_BACKSTOPS);
    guards(*state, -5, "temperature.3 64", "temperature.3 65.2", "temperature.3 39");
}

static void discharge_undertemperature(void **state) {
    rig_needs(*state, TEMPERATURE_BACKSTOPS);
    guards(*state, -5, "temperature.1 -24", "temperature.1 -25.2", "temperature.1 4");
}

static void board_overtemperature(void **state) {
    rig_needs(*state, BOARD_SENSOR);
    guards(*state, -5, "temperature.4 94", "temperature.4 95.5", "temperature.4 65");
}

static void afe_overtemperature(void **state) {
    rig_needs(*state, DIE_SENSOR);
    guards(*state, -5, "die_temperature 94", "die_temperature 95.6", "die_temperature 65");
}

static void sensor_failure(void **state) {
    rig_needs(*state, TEMPERATURE_BACKSTOPS);
    guards(*state, -5, "temperature.2 25", "temperature.2 open", "temperature.2 25");
}

static void cuts_current(struct rig *rig, double rated_a, double past_a, usec_t within) {
    boot_and_kill(rig, "", rated_a);
    rig_set(rig, "demand %f", past_a);
    rig_await(rig, rig_current_a(rig) == 0, within);
    rig_set(rig, "demand 0");
}

/* A TPB76016 sees a short go when its 300 kOhm has filled the board's 47 uF to within 1 V. */
static void recovers(struct rig *rig) {
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(60));
}

static void guards_current(struct rig *rig, double rated_a, double past_a, usec_t within) {
    cuts_current(rig, rated_a, past_a, within);
    recovers(rig);
}

static void charge_overcurrent(void **state) {
    guards_current(*state, 10, 17, MSEC(2400));
}

static void discharge_overcurrent(void **state) {
    guards_current(*state, -30, -49, MSEC(2400));
}

static void discharge_overcurrent_2(void **state) {
    rig_needs(*state, EXTRA_CURRENT_BACKSTOPS);
    guards_current(*state, -30, -76, MSEC(110));
}

static void charge_short_circuit(void **state) {
    rig_needs(*state, EXTRA_CURRENT_BACKSTOPS);
    guards_current(*state, 10, 41, MSEC(10));
}

static void discharge_short_circuit(void **state) {
    cuts_current(*state, -30, -300, MSEC(10));
    rig_needs(*state, SHORT_RECOVERY);
    recovers(*state);
}

/* These only alert unless told otherwise, because only a host can clear them. */
static void guards_when_asked(struct rig *rig, const char *settings, double cells_v,
                              const char *cause) {
    rig_needs(rig, PACK_BACKSTOPS);
    boot_and_kill(rig, settings, 0);
    rig_set_cells(rig, cells_v);
    rig_set(rig, "%s", cause);
    rig_await(rig, rig_closed(rig) == 0, SECONDS(5));
    rig_run(rig, SECONDS(5));

    struct error error;
    rig_set_cells(rig, NAN);
    rig_run(rig, SECONDS(10));
    rig_start(rig);
    rig_run(rig, SECONDS(5));
    assert_int_equal(rig_clear(rig, &error), 0);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(5));
}

static void guards_stack(struct rig *rig, enum fault fault, double trip_v, double cells_v) {
    char settings[100];

    snprintf(settings, sizeof(settings), "[%s]\ntrip_v = %g\nhardware_action = open",
             fault_info(fault)->name, rig->variant->cells * trip_v);
    guards_when_asked(rig, settings, cells_v, "demand 0");
    assert_true(rig_trip(rig, fault)->by_chip);
}

static void pack_overvoltage(void **state) {
    guards_stack(*state, FAULT_PACK_OVERVOLTAGE, 4.1, 4.17);
}

static void pack_undervoltage(void **state) {
    guards_stack(*state, FAULT_PACK_UNDERVOLTAGE, 3.3, 3.05);
}

static void cell_mismatch(void **state) {
    guards_when_asked(*state, "[cell_mismatch]\ntrip_v = 0.3\nhardware_action = open", 3.8,
                      "cell.4 3.3");
    assert_true(rig_trip(*state, FAULT_CELL_MISMATCH)->by_chip);
}

static void cell_dead(void **state) {
    guards_when_asked(*state, "[cell_dead]\nhardware_action = open", 3.8, "cell.4 1.8");
    assert_true(rig_trip(*state, FAULT_CELL_DEAD)->by_chip);
}

static void by_default_the_cells_backstop_covers_the_stack(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, VOLTAGE_BACKSTOPS);
    boot_and_kill(rig, "", 5);
    rig_set_cells(rig, 4.29);
    rig_await(rig, rig_current_a(rig) == 0, SECONDS(5));
    rig_set_cells(rig, 4.0);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(5));
}

static void hold_keeps_the_load_for_a_day(void **state) {
    struct rig *rig = *state;

    boot_and_kill(rig, "", -0.2);
    rig_run(rig, HOURS(24));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void open_opens_within_the_watchdogs_time(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, WATCHDOG);
    rig_boot(rig, "[supervision]\non_host_loss = open");
    rig_run(rig, MINUTES(2));
    rig_kill(rig);
    rig_run(rig, SECONDS(2));
    rig_start(rig);
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_load_drops(rig), 0);

    rig_kill(rig);
    rig_await(rig, rig_closed(rig) == 0, SECONDS(5));
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(3));
}

/* Noise spoils one frame in ten, so three feeds in a row are lost about every quarter of an hour.
 */
static void noise_does_not_starve_the_watchdog(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, WATCHDOG);
    rig_boot(rig, "[afe]\nwatchdog_s = 3.2\n[supervision]\non_host_loss = open\nperiod_ms = 1000");
    if (!rig->config.afe.crc)
        skip();
    rig_set(rig, "bus noisy");
    rig_run(rig, HOURS(1));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void open_also_covers_a_dead_bus(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, WATCHDOG);
    rig_boot(rig, "[supervision]\non_host_loss = open");
    rig_set(rig, "bus dead");
    rig_await(rig, rig_closed(rig) == 0, SECONDS(5));
    rig_set(rig, "bus ok");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(3));
}

/* The chip takes terminals within 0.15 V of the stack for having no charger. */
static void a_charger_near_the_stack_does_not_charge_a_hot_pack(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, CHARGE_WINDOW_BACKSTOPS);
    rig_boot(rig, "");
    rig_kill(rig);
    rig_set(rig, "soc 94");
    rig_set(rig, "charger_voltage %f", sim_board_voltage_v(rig->board) + 0.15);
    rig_set(rig, "supply_current 10");
    rig_set(rig, "temperature 55");
    rig_run(rig, SECONDS(5));

    double before_ah = sim_board_charge_ah(rig->board);
    rig_run(rig, MINUTES(1));
    assert_near(sim_board_charge_ah(rig->board), before_ah, 1e-4);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_charger_near_the_stack_does_not_charge_a_hot_pack),
        cmocka_unit_test(cell_overvoltage),
        cmocka_unit_test(cell_undervoltage),
        cmocka_unit_test(charge_overtemperature),
        cmocka_unit_test(charge_undertemperature),
        cmocka_unit_test(discharge_overtemperature),
        cmocka_unit_test(discharge_undertemperature),
        cmocka_unit_test(board_overtemperature),
        cmocka_unit_test(afe_overtemperature),
        cmocka_unit_test(sensor_failure),
        cmocka_unit_test(charge_overcurrent),
        cmocka_unit_test(discharge_overcurrent),
        cmocka_unit_test(discharge_overcurrent_2),
        cmocka_unit_test(charge_short_circuit),
        cmocka_unit_test(discharge_short_circuit),
        cmocka_unit_test(pack_overvoltage),
        cmocka_unit_test(pack_undervoltage),
        cmocka_unit_test(cell_mismatch),
        cmocka_unit_test(cell_dead),
        cmocka_unit_test(by_default_the_cells_backstop_covers_the_stack),
        cmocka_unit_test(hold_keeps_the_load_for_a_day),
        cmocka_unit_test(open_opens_within_the_watchdogs_time),
        cmocka_unit_test(noise_does_not_starve_the_watchdog),
        cmocka_unit_test(open_also_covers_a_dead_bus),
    };

    return rig_main(tests, ARRAY_SIZE(tests), NULL);
}
