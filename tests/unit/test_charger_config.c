/* What a pack file with a charger may and may not say. */
#include "pack_file.h"

#define SMALL(chemistry, cells)                                                                    \
    "[pack]\nchemistry = " chemistry "\ncells = " #cells "\ncapacity_ah = 3\n"                     \
    "charge_current_a = 2\ndischarge_current_a = 6\n"
#define CHARGER "[charger]\nchip = mp2760\ndevice = /dev/i2c-1\n"
/* Ten lines, which end in [charger]. */
#define UPS(chemistry, cells) SMALL(chemistry, cells) "external_protector = yes\n" CHARGER

static void a_charger_alone_needs_a_protector(void **state) {
    assert_pack_refused(SMALL("nmc", 2) CHARGER,
                        "external_protector = no (the default) leaves the cells unprotected");
}

static void more_than_four_cells_are_refused(void **state) {
    assert_pack_refused(UPS("nmc", 5), "ups.conf:3: [pack] cells = 5 is outside the 1 to 4");
    assert_pack_refused(USUAL CHARGER, "cells = 14 is outside the 1 to 4 that the mp2760 takes");
}

static void two_chargers_cannot_share_an_address(void **state) {
    struct pack_file a, b;

    pack_file_read(&a, UPS("nmc", 2));
    assert_int_equal(pack_file_try(&b, "other.conf", UPS("nmc", 1)), 0);
    assert_int_equal(config_check_pair(&a.config, &b.config, &a.error), -EINVAL);
    assert_contains(a.error.text, "both use address 0x09 on /dev/i2c-1");
    assert_int_equal(pack_file_try(&b, "other.conf", UPS("nmc", 1) "address = 0x0a"), 0);
    assert_int_equal(config_check_pair(&a.config, &b.config, &a.error), 0);
    assert_pack_refused(UPS("nmc", 2) "address = 0x0c", "is the SMBus alert response address");
}

static void nor_can_a_charger_and_a_gauge(void **state) {
    assert_pack_refused(SMALL("nmc", 4) AFE("tpb76016", "/dev/spidev0.0", 5) CHARGER
                        "address = 0x08\n[gauge]\nchip = mpf42790\ndevice = /dev/i2c-1\n",
                        "both use address 0x08 on /dev/i2c-1");
}

static void voltages_below_the_chips_floor_are_refused(void **state) {
    struct pack_file pack;

    assert_pack_refused(UPS("lto", 2), "chemistry = lto cannot be charged by the mp2760");
    assert_pack_refused(UPS("lfp", 2) "[limits]\ncell_float_v = 3.39",
                        "cell_float_v = 3.39 is below the least that the mp2760 can hold");
    assert_pack_refused(UPS("lfp", 2) "[limits]\ncell_charge_v = 3.38",
                        "cell_charge_v = 3.38 is below");
    pack_file_read(&pack, UPS("lfp", 1));
}

static void the_watchdog_needs_a_pack_that_suits_the_reset_values(void **state) {
    static const char *const unsuited[] = {
        UPS("nmc", 1) "watchdog_s = 40",
        UPS("nmc", 4) "watchdog_s = 40",
        UPS("lfp", 2) "watchdog_s = 40",
        UPS("nmc", 2) "watchdog_s = 40\n[limits]\ncell_charge_v = 4.1",
        UPS("nmc", 2) "watchdog_s = 40\nbattery_shunt_mohm = 5", /* 2 A would become 4 */
    };
    struct pack_file pack;

    for (size_t i = 0; i < ARRAY_SIZE(unsuited); i++)
        assert_pack_refused(unsuited[i], "watchdog_s = 40 would, on expiry, charge as 2 cells");
    pack_file_read(&pack, UPS("nmc", 2) "watchdog_s = 40");
}

static void the_notes_warn_of_the_reset_values(void **state) {
    struct pack_file pack;

    pack_file_read(&pack, UPS("nmc", 1));
    assert_contains(pack.review.notes, "charges as 2 cells to 8.4 V at 2 A");
    assert_contains(pack.review.notes, "input_limit_a");
    pack_file_read(&pack, UPS("nmc", 2));
    assert_null(strstr(pack.review.notes, "HAZARD"));
}

static void settings_that_contradict_each_other_are_refused(void **state) {
    static const char *const cases[][2] = {
        {UPS("nmc", 2) "system_min_v = 8.2", "system_min_v = 8.2 must be below the pack's float"},
        {UPS("nmc", 2) "input_min_v = 12\ninput_overvoltage_v = 11.2", "input_min_v = 12 must be"},
        {UPS("nmc", 2) "input_undervoltage_v = 12\ninput_overvoltage_v = 7.2",
         "input_undervoltage_v = 12 must be"},
        {UPS("nmc", 2) "compensation_mohm = 50\ncompensation_max_v = 0.06",
         "compensation_max_v = 0.06 must be below [cell_overvoltage] trip_v"},
        {UPS("nmc", 2) "compensation_mohm = 50", "leaves compensation with no effect"},
        {UPS("nmc", 2) "jeita_cold_c = 10\njeita_cool_c = 5", "is above jeita_cool_c"},
        {UPS("nmc", 2) "jeita_warm_c = 55", "is above jeita_hot_c"},
        {UPS("nmc", 2) "battery_shunt_mohm = 2", "ups.conf:11: [charger] battery_shunt_mohm = 2"},
        {UPS("nmc", 2) "[supervision]\non_host_loss = open", "needs switches"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_pack_refused(cases[i][0], cases[i][1]);
}

/* The datasheet's table 3 has no precharge loop above the least system voltage. */
static void the_system_voltage_must_cover_the_precharge(void **state) {
    struct pack_file pack;

    assert_pack_refused(UPS("nmc", 4) "system_min_v = 11.4", "which is 11.6 V");
    assert_pack_refused(UPS("lfp", 2) "system_min_v = 4.6", "system_min_v = 4.6 must be at least");
    pack_file_read(&pack, UPS("nmc", 4) "system_min_v = 11.6");
    pack_file_read(&pack, UPS("lfp", 2) "system_min_v = 4.8");
}

static void what_check_prints_reads_back_the_same(void **state) {
    struct pack_file first, second;
    _cleanup_free_ char *text = NULL;
    size_t size;

    pack_file_read(&first, UPS("nmc", 3) "jeita_cold_c = -5\nsafety_timer_h = off");
    FILE *out = open_memstream(&text, &size);
    config_print(&first.config, &first.review, out);
    fclose(out);
    pack_file_read(&second, text);
    assert_memory_equal(first.config.charger.options, second.config.charger.options,
                        CHIP_OPTIONS_SIZE);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_charger_alone_needs_a_protector),
        cmocka_unit_test(more_than_four_cells_are_refused),
        cmocka_unit_test(two_chargers_cannot_share_an_address),
        cmocka_unit_test(nor_can_a_charger_and_a_gauge),
        cmocka_unit_test(voltages_below_the_chips_floor_are_refused),
        cmocka_unit_test(the_watchdog_needs_a_pack_that_suits_the_reset_values),
        cmocka_unit_test(the_notes_warn_of_the_reset_values),
        cmocka_unit_test(settings_that_contradict_each_other_are_refused),
        cmocka_unit_test(the_system_voltage_must_cover_the_precharge),
        cmocka_unit_test(what_check_prints_reads_back_the_same),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
