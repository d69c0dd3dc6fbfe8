#include <glob.h>

#include "pack_file.h"

static struct pack_file pack;

static const struct protection *protection(enum fault fault) {
    return &pack.config.settings.protections[fault];
}

static void assert_levels(enum fault fault, double warn, double trip, double release,
                          double hardware) {
    assert_near(protection(fault)->warn, warn, 1e-9);
    assert_near(protection(fault)->trip, trip, 1e-9);
    assert_near(protection(fault)->release, release, 1e-9);
    assert_near(protection(fault)->hardware, hardware, 1e-9);
}

static void ten_lines_are_a_whole_pack(void **state) {
    pack_file_read(&pack, USUAL);
    assert_string_equal(pack.config.name, "ups");
    assert_int_equal(pack.config.afe.address, 0x01);
    assert_true(pack.config.afe.crc);
    assert_int_equal(pack.config.settings.period_ms, 500);
    assert_int_equal(pack.config.on_host_loss, HOST_LOSS_HOLD);
    assert_int_equal(pack.config.settings.thermistors[2], THERMISTOR_CELL);
    assert_int_equal(pack.config.settings.thermistors[3], THERMISTOR_BOARD);

    /* The chip's steps are 5 V / 256, 2.5 mV and 1.6 mV. Each level rounds toward safety. */
    assert_levels(FAULT_CELL_OVERVOLTAGE, 4.21, 4.23, 4.10, 219 * 5.0 / 256);
    assert_levels(FAULT_CELL_UNDERVOLTAGE, 3.0, 2.8, 3.1, 134 * 5.0 / 256);
    assert_levels(FAULT_DISCHARGE_OVERCURRENT, 33, 36, 30, 45);
    assert_levels(FAULT_CHARGE_OVERCURRENT, 11, 12, 10, 12.8);
    assert_near(protection(FAULT_PACK_OVERVOLTAGE)->trip, 14 * 4.23, 1e-9);
    assert_true(isnan(protection(FAULT_CELL_MISMATCH)->trip));
    assert_true(protection(FAULT_CHARGE_OVERTEMPERATURE)->hardware <= 50);
    assert_true(protection(FAULT_DISCHARGE_UNDERTEMPERATURE)->hardware >= -25);
}

static void every_default_is_in_order_on_every_shunt(void **state) {
    static const char *const chemistries[] = {"nmc", "lfp", "lto"};
    static const double shunts[] = {0.1, 0.25, 0.5, 1, 2};

    for (size_t i = 0; i < ARRAY_SIZE(chemistries) * ARRAY_SIZE(shunts); i++) {
        char text[400];

        snprintf(text, sizeof(text),
                 PACK("%s", 12) "[afe]\nchip = mp2797\ndevice = /dev/i2c-1\nshunt_mohm = %g",
                 chemistries[i % 3], shunts[i / 3]);
        pack_file_read(&pack, text);
        for (enum fault fault = 0; fault <= FAULT_AFE_OVERTEMPERATURE; fault++) {
            const struct protection *p = protection(fault);
            double sense = fault_info(fault)->sense;

            assert_true(fault == FAULT_CELL_MISMATCH ||
                        (sense * (p->trip - p->warn) > 0 && sense * (p->trip - p->release) > 0 &&
                         sense * (p->hardware - p->trip) > 0));
        }
    }
}

static void levels_keep_their_distance_within_the_chemistry(void **state) {
    pack_file_read(&pack,
                   USUAL "[cell_overvoltage]\ntrip_v = 4,10\n[cell_undervoltage]\ntrip_v = 2.4");
    assert_levels(FAULT_CELL_OVERVOLTAGE, 4.08, 4.10, 3.97, 212 * 5.0 / 256);
    assert_levels(FAULT_CELL_UNDERVOLTAGE, 2.6, 2.4, 2.7, 118 * 5.0 / 256);
    assert_near(protection(FAULT_PACK_OVERVOLTAGE)->trip, 14 * 4.10, 1e-9);
    assert_near(pack.config.settings.limits.charge_v, 4.06, 1e-9);

    pack_file_read(&pack, USUAL "[cell_overvoltage]\nrelease_v = 4.0");
    assert_levels(FAULT_CELL_OVERVOLTAGE, 4.21, 4.23, 4.0, 219 * 5.0 / 256);
}

static void a_tight_mismatch_trip_can_still_be_released(void **state) {
    pack_file_read(&pack, USUAL "[cell_mismatch]\ntrip_v = 0.15");
    assert_near(protection(FAULT_CELL_MISMATCH)->warn, 0.075, 1e-9);
    assert_near(protection(FAULT_CELL_MISMATCH)->release, 0.05, 1e-9);
}

static void the_limits_keep_inside_the_packs_own_trips(void **state) {
    pack_file_read(&pack, USUAL "[pack_overvoltage]\ntrip_v = 57.4\n"
                                "[pack_undervoltage]\ntrip_v = 44.8");
    assert_near(pack.config.settings.limits.charge_v, 4.1 - 0.04, 1e-9);
    assert_near(pack.config.settings.limits.discharge_v, 3.2 + 0.1, 1e-9);
    assert_pack_refused(USUAL "[pack_overvoltage]\ntrip_v = 57.4\n[limits]\ncell_charge_v = 4.15",
                        "below a cell's share of [pack_overvoltage] trip_v = 4.1 V");
    assert_pack_refused(USUAL "[pack_undervoltage]\ntrip_v = 44.8\n[limits]\ncell_discharge_v = 3",
                        "above a cell's share of [pack_undervoltage] trip_v = 3.2 V");
}

static void what_nothing_can_measure_is_not_said_to_be_guarded(void **state) {
    pack_file_read(&pack, PACK("nmc", 14) AFE("tpb76016", "/dev/spidev0.0", 2));
    assert_contains(pack.review.notes, "range: discharge_overcurrent_2, board_overtemperature, "
                                       "afe_overtemperature.");
    pack_file_read(&pack, USUAL);
    assert_null(strstr(pack.review.notes, "never trip"));
}

static void mistakes_are_refused_with_line_and_remedy(void **state) {
    static const char *const cases[][2] = {
        {USUAL "\n[cell_overvoltage]\ntrip_v = 4200",
         "ups.conf:13: [cell_overvoltage] trip_v = 4200 is outside 3.6 to 4.35 V for nmc; did you "
         "mean 4.2?"},
        {PACK("lfp", 14) AFE("mp2791", "/dev/i2c-1", 0.5) "[cell_overvoltage]\ntrip_v = 4.2",
         ":12: [cell_overvoltage] trip_v = 4.2 is outside 3.3 to 3.9 V for lfp; choose a level"},
        {USUAL "[discharge_overcurrent]\ntrip_a = -40", "for this pack's rating; did you mean 40?"},
        {USUAL "[cell_overvoltge]\n",
         ":11: [cell_overvoltge] is an unknown section; did you mean [cell_overvoltage]?"},
        {USUAL "[cell_overvoltage]\ntrip = 4.2",
         ":12: [cell_overvoltage] trip = 4.2 is an unknown key; did you mean trip_v?"},
        {USUAL "period_ms = 100", ":11: [afe] period_ms = 100 is an unknown key here; it belongs "
                                  "in a section like [supervision]"},
        {USUAL "[open_wire]\nlevel = 1", "this section takes delay_s, recovery, retries, retry_s"},
        {"[pack]\nchemestry = nmc\n" AFE("mp2791", "/dev/i2c-1", 0.5),
         ":2: [pack] chemestry = nmc is an unknown key; did you mean chemistry?"},
        {"[pack]\nchemistry = nmc\n" AFE("mp2791", "/dev/i2c-1", 0.5),
         ":1: [pack] lacks cells; add a line"},
        {"", "ups.conf: there is no [pack] section"},
        {PACK("nmc", 14), "ups.conf: there is no [afe] section"},
        {PACK("nmc", 14) "[afe]\ndevice = /dev/i2c-1", ":7: [afe] lacks chip"},
        {USUAL "crc =", ":11: [afe] crc has no value"},
        {USUAL "crc = maybe", "is neither yes nor no"},
        {PACK("lipo", 14) AFE("mp2791", "/dev/i2c-1", 0.5),
         ":2: [pack] chemistry = lipo is not one of nmc, lfp, lto"},
        {PACK("nmc", 14.5) AFE("mp2791", "/dev/i2c-1", 0.5), "is not a whole number"},
        {PACK("nmc", 15) AFE("mp2791", "/dev/i2c-1", 0.5),
         ":3: [pack] cells = 15 is outside the 7 to 14 that the mp2791 takes"},
        {PACK("lto", 7) AFE("mp2791", "/dev/i2c-1", 0.5), "gives 16.1 V, but the chip needs 18 V"},
        {PACK("nmc", 14) AFE("bq76952", "/dev/i2c-1", 0.5),
         ":8: [afe] chip = bq76952 is not one of mp2791, mp2797"},
        {PACK("nmc", 14) AFE("mp2791", "/dev/ttyS0", 0.5),
         ":9: [afe] device = /dev/ttyS0 is neither an I2C nor an SPI"},
        {PACK("nmc", 14) AFE("mp2791", "/dev/i2c-1", 0.0005), "did you mean 0.5?"},
        {PACK("nmc", 14) AFE("mp2791", "/dev/i2c-1", 5),
         ":10: [afe] shunt_mohm = 5 lets the chip measure only 20 A"},
        {USUAL "alert_gpio = 17", "names no line; write it like /dev/gpiochip0:17"},
        {USUAL "alert_gpio = A\nshutdown_gpio = A", "is the line of alert_gpio too"},
        {USUAL "spi_hz = 100000", "has no effect on an I2C device"},
        {USUAL "thermistors = board, none", "at least one must be cell"},
        {USUAL "thermistors = cell, cell, cell, cell, cell", "more than the chip's 4 inputs"},
        {USUAL "gate_v = 13", "is not one of 7, 8, 9, 10, 11, 12"},
        {PACK("nmc", 14) AFE("mp2791", "/dev/spidev0.0", 0.5) "gpio3 = input",
         "that pin is the chip select"},
        {USUAL "watchdog_s = 1\n[supervision]\non_host_loss = open", "could bite while bmsd runs"},
        {USUAL "[pack]\ncell_model = generic-lfp",
         "describes an lfp cell, but the chemistry is nmc"},
        {USUAL "[pack]\ncell_model = ./absent.ini", "absent.ini"},
        {USUAL "[limits]\ncharge_by_soc = 90:100 80:50", "has 80 out of order"},
        {USUAL "[limits]\ncharge_by_soc = 90:150", "has 150, which is outside 0 to 100 %"},
        {USUAL "[limits]\ncell_charge_v = 4.25",
         "must be below [cell_overvoltage] trip_v = 4.23 V"},
        {USUAL "[balancing]\nstart_v = 0.008",
         ":11: [balancing] stop_v = 0.01 (the default) must be below start_v"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_pack_refused(cases[i][0], cases[i][1]);
}

static void unsafe_levels_are_refused(void **state) {
    static const char *const cases[][2] = {
        {"[cell_overvoltage]\nwarn_v = 4.3",
         ":12: [cell_overvoltage] warn_v = 4.3 must be below trip_v = 4.23 V"},
        {"[cell_overvoltage]\nrelease_v = 4.23", "release_v = 4.23 must be below trip_v"},
        {"[cell_overvoltage]\nhardware_v = 4.2", "hardware_v = 4.2 must be above trip_v"},
        {"[cell_undervoltage]\nrelease_v = 2.7", "release_v = 2.7 must be above trip_v"},
        {"[cell_overvoltage]\ntrip_v = 4.35", "trip_v = 4.35 must be below hardware_v"},
        {"[cell_overvoltage]\nhardware_v = 4.235",
         "rounds to 4.219 V on the mp2791, which is not past trip_v; its next step is 4.23828 V"},
        {"[cell_overvoltage]\nhardware_delay_s = 5",
         "is outside the 0.254 to 4.064 s that the mp2791 can wait"},
        {"[cell_overvoltage]\nhardware_action = alert", "would leave the pack unprotected"},
        {"[supervision]\nperiod_ms = 1 s", "1 s is not a whole number in ms"},
        {"[standby]\nafter_s = never", "write it like 12 or 0.5, or off"},
        {"[cell_overvoltage]\nretries = 1.5", "is not a whole number"},
        {"[discharge_short_circuit]\nhardware_a = 1200",
         "is outside the 11 to 1056 A that the mp2791 can guard"},
        {"[afe_overtemperature]\ntrip_c = 50\nhardware_c = 60", "is outside the 70.26 to 119.6 C"},
        {"[cell_mismatch]\nhardware_v = 0.4", "needs a trip_v"},
        {"[cell_dead]\ntrip_v = 2.45\n[cell_undervoltage]\ntrip_v = 2.4",
         "would stop an empty pack from charging"},
        {"[charge_undertemperature]\ntrip_c = 17\n[charge_overtemperature]\ntrip_c = 24",
         "move the two apart"},
        {"thermistors = cell\n[board_overtemperature]\nhardware_c = 90",
         "the chip has no such protection here"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        char text[400];

        snprintf(text, sizeof(text), USUAL "%s", cases[i][0]);
        assert_pack_refused(text, cases[i][1]);
    }
}

static void the_notes_name_what_rests_on_software(void **state) {
    pack_file_read(&pack, PACK("nmc", 14) AFE("mp2791", "/dev/i2c-1", 1) "thermistors = cell");
    assert_contains(pack.review.notes, "converter's range: board_overtemperature.");
    assert_contains(pack.review.notes,
                    "only alerts: cell_dead, pack_overvoltage, pack_undervoltage.");
    assert_contains(pack.review.notes,
                    "With one switch open the chip trips at 17.5 A, below the rated 30 A");
}

static char *printed(void) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    pack.review.notes[0] = '\0';
    config_print(&pack.config, &pack.review, out);
    fclose(out);
    return text;
}

static void the_examples_load_and_print_as_themselves(void **state) {
    char pattern[4096];
    glob_t found;

    snprintf(pattern, sizeof(pattern), "%s/conf/*.conf", getenv("BMSD_SOURCE"));
    assert_int_equal(glob(pattern, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        if (config_load(&pack.config, found.gl_pathv[i], &pack.review, &pack.error) < 0)
            fail_msg("%s", pack.error.text);
        _cleanup_free_ char *first = printed();

        if (pack_file_try(&pack, found.gl_pathv[i], first) < 0)
            fail_msg("%s", pack.error.text);
        _cleanup_free_ char *second = printed();
        assert_string_equal(first, second);
    }
    globfree(&found);
}

static void two_packs_share_no_name_chip_or_line(void **state) {
    static const char *const cases[][3] = {
        {"rack_1.conf", PACK("nmc", 14) AFE("mp2791", "/dev/i2c-2", 0.5),
         "have the same name on D-Bus"},
        {"b.conf", USUAL, "the packs rack-1 and b both use address 0x01 on /dev/i2c-1"},
        {"b.conf", USUAL "address = 2\nshutdown_gpio = X", "both use the GPIO line X"},
        {"b.conf", USUAL "address = 2", NULL},
    };
    static struct pack_file other;

    assert_int_equal(pack_file_try(&pack, "/etc/rack-1.conf", USUAL "alert_gpio = X"), 0);
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_int_equal(pack_file_try(&other, cases[i][0], cases[i][1]), 0);
        assert_int_equal(config_check_pair(&pack.config, &other.config, &pack.error),
                         cases[i][2] ? -EINVAL : 0);
        if (cases[i][2])
            assert_contains(pack.error.text, cases[i][2]);
    }
    assert_int_equal(pack_file_try(&pack, "my pack.conf", USUAL), -EINVAL);
    assert_contains(pack.error.text, "the file's name is the pack's name");
}

/* probe and doctor rely on the prober, and a device_config has room for PINS_MAX lines. */
static void every_chip_is_declared_in_full(void **state) {
    for (const struct chip *const *each = chips; *each; each++) {
        const struct chip *chip = *each;
        size_t pins = 0;

        assert_non_null(chip->probe);
        assert_non_null(chip->pins);
        assert_int_equal(!!chip->afe + !!chip->gauge + !!chip->charger, 1);
        while (chip->pins[pins].key)
            pins++;
        assert_in_range(pins, 0, PINS_MAX);
        for (const struct key *key = chip->keys; key && key->name; key++)
            assert_non_null(key->fallback);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ten_lines_are_a_whole_pack),
        cmocka_unit_test(every_default_is_in_order_on_every_shunt),
        cmocka_unit_test(levels_keep_their_distance_within_the_chemistry),
        cmocka_unit_test(a_tight_mismatch_trip_can_still_be_released),
        cmocka_unit_test(the_limits_keep_inside_the_packs_own_trips),
        cmocka_unit_test(what_nothing_can_measure_is_not_said_to_be_guarded),
        cmocka_unit_test(mistakes_are_refused_with_line_and_remedy),
        cmocka_unit_test(unsafe_levels_are_refused),
        cmocka_unit_test(the_notes_name_what_rests_on_software),
        cmocka_unit_test(the_examples_load_and_print_as_themselves),
        cmocka_unit_test(two_packs_share_no_name_chip_or_line),
        cmocka_unit_test(every_chip_is_declared_in_full),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
