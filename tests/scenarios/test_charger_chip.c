/* The MP2760's settings, readings and traps. Register values are worked out from the datasheet. */
#include "charger_rig.h"

#define CHG_EN 1
#define SRC_EN 8

/* Stands between the driver and the board, and notes the first write. */
struct spy {
    struct link_ops ops; /* first, so that the link's pointer leads here */
    const struct link_ops *real;
    unsigned writes, address, word;
    unsigned unreadable, unwritable; /* registers; the chip has none at 0 */
};

static int spy_on_write(struct link *link, uint8_t command, uint16_t word) {
    struct spy *spy = (struct spy *)link->ops;

    if (spy->writes++ == 0) {
        spy->address = command;
        spy->word = word;
    }
    return command == spy->unwritable ? -EIO : spy->real->write_word(link, command, word);
}

static int spy_on_read(struct link *link, uint8_t command) {
    struct spy *spy = (struct spy *)link->ops;

    return command == spy->unreadable ? -EIO : spy->real->read_word(link, command);
}

static int read_all_ones(struct link *link, uint8_t command) {
    return 0xffff;
}

static void plant(struct spy *spy, struct rig *rig) {
    *spy = (struct spy){*rig->charger.link.ops, rig->charger.link.ops};
    spy->ops.write_word = spy_on_write;
    spy->ops.read_word = spy_on_read;
    rig->charger.link.ops = &spy->ops;
}

static bool lists(const struct rig *rig, const char *fault) {
    for (const char *const *name = ups_report(rig)->faults; *name; name++)
        if (strcmp(*name, fault) == 0)
            return true;
    return false;
}

static void every_key_reaches_its_field(void **state) {
    static const unsigned expected[][2] = {
        {0x06, 0x0082}, {0x07, 0x0020}, {0x08, 0x003c}, {0x0a, 0x1128}, {0x0b, 0x2c80},
        {0x0c, 0x6aa0}, {0x0d, 0xaf5a}, {0x0f, 0xb156}, {0x10, 0x0bf0}, {0x11, 0x61a8},
        {0x12, 0x2863}, {0x14, 0x0a00}, {0x15, 0x3340}, {0x18, 0x0000},
    };
    struct rig *rig = *state;

    ups_boot(rig, 50,
             "[limits]\ncell_charge_v = 4.1\ntail_current_a = 0.3\n[charger]\n"
             "input_min_v = 10.35\nsystem_min_v = 6.3\ninput_undervoltage_v = 6.4\n"
             "input_overvoltage_v = 17.6\nbattery_shunt_mohm = 5\ninput_shunt_mohm = 5\n"
             "track_v = 0.08\nswitching_khz = 750\ndie_limit_c = 100\ntrickle_a = 0.05\n"
             "precharge_a = 0.55\nprecharge_v = 2.5\ntermination = no\nrecharge_drop_v = 0.2\n"
             "compensation_mohm = 100\ncompensation_max_v = 0.06\nsafety_timer_h = 8\n"
             "timer_stretch = no\njeita_cold_c = 5\njeita_cool_c = 10\njeita_warm_c = 45\n"
             "jeita_hot_c = 55\njeita_cool_reduces = voltage\njeita_warm_reduces = both\n"
             "jeita_drop_v = 0.19\njeita_percent = 12.5\nts_pin = connector\nts_hot_c = 85\n"
             "source_cutoff_v = 3.2\n");
    for (size_t i = 0; i < ARRAY_SIZE(expected); i++)
        if (ups_register(rig, expected[i][0]) != expected[i][1])
            fail_msg("0x%02x is 0x%04x, not 0x%04x", expected[i][0],
                     ups_register(rig, expected[i][0]), expected[i][1]);
    assert_int_equal(ups_register(rig, 0x0e) & 0xff, 0xc0);

    rig_set(rig, "charger.input_voltage 15");
    rig_set(rig, "charger.ts_temperature 50");
    rig_run(rig, SECONDS(2));
    assert_near(rig_current_a(rig), RATED_A, 0.001);
    assert_near(ups_report(rig)->auxiliary_c, 50, 0.3);
}

static void every_channel_is_read(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    rig_set(rig, "temperature 31");
    rig_set(rig, "charger.junction_temperature 70");
    rig_run(rig, SECONDS(1));

    const struct charger_report *report = ups_report(rig);
    assert_near(report->input_v, 20, 0.02);
    assert_near(report->input_a, ups_number(rig, "charger.port_current"), 0.007);
    assert_near(report->battery_v, sim_board_voltage_v(rig->board), 0.011); /* not per cell */
    assert_near(report->battery_a, RATED_A, 0.013);
    assert_near(report->system_v, report->battery_v, 0.25);
    assert_near(report->thermistor_c, 31, 0.2);
    assert_near(report->die_c, 70, 0.6);
    assert_true(isnan(report->auxiliary_c) && isnan(report->output_v));
    assert_string_equal(report->converter, "buck");
}

static void a_steady_chip_is_not_written_to(void **state) {
    struct rig *rig = *state;
    struct spy spy;

    /* ADC_START reads 1 though 0 was written, and now and then the die reads as 314 C. */
    ups_boot(rig, 50, "");
    plant(&spy, rig);
    for (unsigned cycle = 0; cycle < 400; cycle++) {
        rig_run(rig, MSEC(500));
        assert_false(ups_report(rig)->die_c > 41);
    }
    assert_true(ups_register(rig, 0x0e) & BIT(8));
    assert_int_equal(spy.writes, 0);
}

static void after_a_reset_the_first_write_stops_the_charge(void **state) {
    struct rig *rig = *state;
    struct spy spy;

    ups_boot(rig, 50, "");
    plant(&spy, rig);
    rig_set(rig, "reset charger");
    unsigned control = ups_register(rig, 0x12);
    rig_run(rig, SECONDS(1));
    assert_int_equal(spy.address, 0x12);
    assert_int_equal(spy.word, control & ~(unsigned)CHG_EN);
}

static void so_it_does_when_a_new_limit_comes_before_the_next_cycle(void **state) {
    struct rig *rig = *state;
    struct charger_order order;
    struct spy spy;

    ups_boot(rig, 50, "");
    order = rig->supervisor->charger.order;
    order.charge_a = 1;
    plant(&spy, rig);
    rig_set(rig, "reset charger");
    assert_int_equal(
        rig->config.charger.chip->charger->obey(rig->supervisor->charger.driver, &order), 0);
    assert_int_equal(spy.address, 0x12);
    assert_int_equal(spy.word & CHG_EN, 0);
    rig_await(rig, rig_warning(rig, FAULT_CHARGER_RESET), SECONDS(1));
}

static void one_changed_setting_is_found_even_by_way_of_a_dump(void **state) {
    struct rig *rig = *state;
    struct job job = {0};

    ups_boot(rig, 50, "");
    rig_set(rig, "charger.register.0x08 0x0064");
    assert_int_equal(job_read_charger_registers(rig->supervisor, &job), 0);
    assert_int_equal(job.result.registers[3], 0x64);
    rig_await(rig, rig_warning(rig, FAULT_CHARGER_RESET), MSEC(600));
    assert_int_equal(ups_register(rig, 0x08), 60);
}

static void a_reset_does_not_undo_charge_off_when_the_check_fails(void **state) {
    struct rig *rig = *state;
    struct spy spy;

    ups_boot(rig, 50, "");
    rig_enable(rig, CHARGE, false);
    rig_run(rig, SECONDS(1));
    plant(&spy, rig);
    spy.unreadable = 0x06;
    rig_set(rig, "reset charger");
    rig_run(rig, MSEC(520));
    assert_int_equal(ups_register(rig, 0x12) & CHG_EN, 0);
}

static void source_mode_ends_with_its_permission_when_the_check_fails(void **state) {
    struct rig *rig = *state;
    struct error error;
    struct spy spy;

    ups_boot(rig, 50, "");
    rig_set(rig, "mains off");
    assert_int_equal(ups_source(rig, 9, 1, &error), 0);
    plant(&spy, rig);
    spy.unreadable = 0x06;
    rig_await(rig, rig->core->limits.discharge_a == 0, SECONDS(5));
    rig_run(rig, MSEC(520));
    assert_int_equal(ups_register(rig, 0x12) & (SRC_EN | CHG_EN), 0);
}

/* At the reset's gain, a 5 mOhm shunt would make 6 A of a 3 A setting. */
static void the_input_limit_is_not_raised_before_its_gain_is_set(void **state) {
    struct rig *rig = *state;
    struct spy spy;

    ups_boot(rig, 50, "[charger]\ninput_shunt_mohm = 5");
    plant(&spy, rig);
    spy.unwritable = 0x10;
    rig_set(rig, "reset charger");
    rig_run(rig, SECONDS(1));
    assert_int_equal(ups_register(rig, 0x08), 10);
    assert_int_equal(ups_register(rig, 0x12) & CHG_EN, 0);
}

/* One wrong bit in the command sends a word for 0x14 to 0x10, or one for 0x15 to 0x11. */
static void a_stray_write_leaves_the_power_path_as_it_was(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    unsigned gates = ups_register(rig, 0x10);
    rig_set(rig, "charger.register.0x10 0x0a20"); /* ACGATE_EN off, which shuts the adapter out */
    rig_set(rig, "charger.register.0x11 0x3460");
    rig_run(rig, SECONDS(1));
    assert_int_equal(ups_register(rig, 0x10), gates);
    assert_int_equal(ups_register(rig, 0x11), 0x60e8);
}

/* Above its setting, the chip opens the battery switch and pulls the system down to that. */
static void a_start_never_sets_less_than_the_chips_least_voltage(void **state) {
    struct rig *rig = *state;

    rig_build(rig, ups_file(rig, "").text);
    rig_start(rig);
    for (unsigned ms = 0; ms < 600; ms++) {
        rig_run(rig, MSEC(1));
        assert_true(ups_number(rig, "charger.charge_voltage") >= 2 * 3.4);
    }
}

static void the_watchdog_is_off_unless_asked_for(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "[pack]\ncharge_current_a = 1");
    rig_kill(rig);
    rig_run(rig, MINUTES(4));
    assert_near(ups_number(rig, "charger.resets"), 0, 0);
    assert_near(rig_current_a(rig), 1, 0.001);
}

static void a_watchdog_is_fed_while_bmsd_lives(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "[charger]\nwatchdog_s = 40");
    rig_run(rig, MINUTES(2));
    assert_near(ups_number(rig, "charger.resets"), 0, 0);
    rig_kill(rig);
    rig_run(rig, SECONDS(41));
    assert_near(ups_number(rig, "charger.resets"), 1, 0);
    rig_start(rig);
    rig_run(rig, SECONDS(2));
    assert_false(lists(rig, "watchdog"));
    assert_int_equal(ups_register(rig, 0x08), 60);
}

static void each_of_the_chips_faults_is_named(void **state) {
    static const char *const names[] = {
        "input_overvoltage",   "adapter_overvoltage", "system_overvoltage", "system_undervoltage",
        "thermal_shutdown",    "battery_overvoltage", "safety_timer",       "source_overvoltage",
        "source_undervoltage", "battery_missing",     "batfet_overcurrent",
    };
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        rig_set(rig, "charger.fault %s", names[i]);
        rig_await(rig, lists(rig, names[i]), SECONDS(1));
        assert_contains(ups_warned(rig, FAULT_CHARGER_FAILURE)->detail, names[i]);
    }
    rig_set(rig, "charger.fault none");
    rig_await(rig, !rig_warning(rig, FAULT_CHARGER_FAILURE), SECONDS(1));
}

static void an_expired_safety_timer_holds_until_an_operator_acts(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 10,
             "[pack]\ncapacity_ah = 30\n[charger]\nsafety_timer_h = 5\n[supervision]\n"
             "period_ms = 1500");
    rig_run(rig, HOURS(5) + MINUTES(1));
    assert_true(ups_in_phase(rig, "off") && lists(rig, "safety_timer"));
    rig_enable(rig, CHARGE, false);
    rig_enable(rig, CHARGE, true);
    rig_await(rig, rig_current_a(rig) > 1 && !lists(rig, "safety_timer"), SECONDS(30));
}

static void jeita_acts_with_bmsd_dead(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    rig_kill(rig);
    rig_set(rig, "temperature 5");
    rig_run(rig, SECONDS(1));
    assert_near(rig_current_a(rig), RATED_A / 2, 0.001);
    rig_set(rig, "temperature 52");
    rig_run(rig, SECONDS(1));
    assert_near(rig_current_a(rig), 0, 0.001);
}

static void a_broken_thermistor_stops_the_charge(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "");
    rig_set(rig, "temperature open");
    rig_await(rig, rig_fault(rig, FAULT_SENSOR_FAILURE), SECONDS(4));
    rig_run(rig, MSEC(10));
    assert_true(lists(rig, "thermistor_open") && isnan(ups_report(rig)->thermistor_c));
    assert_int_equal(ups_register(rig, 0x12) & CHG_EN, 0);
}

static void with_no_thermistor_the_temperature_is_unknown(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "[charger]\nthermistor = no");
    assert_true(isnan(ups_report(rig)->thermistor_c));
    assert_near(rig_current_a(rig), RATED_A, 0.001);
}

static void a_noisy_bus_gives_no_false_reading(void **state) {
    struct rig *rig = *state;
    unsigned wrong = 0;

    ups_boot(rig, 50, "");
    rig->may_violate = true; /* a damaged command names a register that is not there */
    rig_set(rig, "bus noisy");
    for (unsigned cycle = 0; cycle < 600; cycle++) {
        rig_run(rig, MSEC(500));
        wrong += fabs(rig->core->readings.stack_v - sim_board_voltage_v(rig->board)) > 0.1;
    }
    assert_true(wrong <= 2); /* two reads may still be damaged alike */
    assert_true(rig->charger.link.retries > 0);
    assert_null(rig_trip(rig, FAULT_CELL_OVERVOLTAGE));

    rig_set(rig, "bus ok");
    rig_run(rig, SECONDS(35));
    assert_near(rig_current_a(rig), RATED_A, 0.001);
}

static void it_works_at_another_address(void **state) {
    struct rig *rig = *state;

    ups_boot(rig, 50, "[charger]\naddress = 0x5c");
    assert_near(rig_current_a(rig), RATED_A, 0.001);
}

static void another_kind_of_chip_is_not_written_to(void **state) {
    struct rig *rig = *state;
    struct spy spy;

    rig_build(rig, ups_file(rig, "").text);
    rig_start(rig);
    plant(&spy, rig);
    spy.ops.read_word = read_all_ones;
    rig_await(rig, rig_warning(rig, FAULT_CHARGER_FAILURE), SECONDS(2));
    assert_contains(ups_warned(rig, FAULT_CHARGER_FAILURE)->detail, "another kind of chip");
    assert_int_equal(spy.writes, 0);
}

int main(void) {
    static const char *const names[] = {"ups-2", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_reaches_its_field),
        cmocka_unit_test(every_channel_is_read),
        cmocka_unit_test(a_steady_chip_is_not_written_to),
        cmocka_unit_test(after_a_reset_the_first_write_stops_the_charge),
        cmocka_unit_test(so_it_does_when_a_new_limit_comes_before_the_next_cycle),
        cmocka_unit_test(one_changed_setting_is_found_even_by_way_of_a_dump),
        cmocka_unit_test(a_reset_does_not_undo_charge_off_when_the_check_fails),
        cmocka_unit_test(source_mode_ends_with_its_permission_when_the_check_fails),
        cmocka_unit_test(the_input_limit_is_not_raised_before_its_gain_is_set),
        cmocka_unit_test(a_stray_write_leaves_the_power_path_as_it_was),
        cmocka_unit_test(a_start_never_sets_less_than_the_chips_least_voltage),
        cmocka_unit_test(the_watchdog_is_off_unless_asked_for),
        cmocka_unit_test(a_watchdog_is_fed_while_bmsd_lives),
        cmocka_unit_test(each_of_the_chips_faults_is_named),
        cmocka_unit_test(an_expired_safety_timer_holds_until_an_operator_acts),
        cmocka_unit_test(jeita_acts_with_bmsd_dead),
        cmocka_unit_test(a_broken_thermistor_stops_the_charge),
        cmocka_unit_test(with_no_thermistor_the_temperature_is_unknown),
        cmocka_unit_test(a_noisy_bus_gives_no_false_reading),
        cmocka_unit_test(it_works_at_another_address),
        cmocka_unit_test(another_kind_of_chip_is_not_written_to),
    };

    return rig_main_on(charger_variants, tests, ARRAY_SIZE(tests), names);
}
