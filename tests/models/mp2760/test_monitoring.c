/* The MP2760 model's ADC, pins and source mode. */
#include "bench.h"

static void the_adc_reads_a_charge(void **state) {
    BENCH(board, "");

    set_key(board, "charger.junction_glitch", "off");
    write_word(board, 0x08, 3000 / 50);
    hold_cells(board, "3.8");
    assert_int_equal(read_word(board, 0x0e), 0x0110);
    assert_int_equal(read_word(board, 0x16), 0x68c0); /* running, power good, buck, CC */
    assert_int_equal(read_word(board, 0x23), 20000 / 20);
    assert_near(read_word(board, 0x24) * 0.00625, 7.6 * 2 / 0.95 / 20, 0.004);
    assert_int_equal(read_word(board, 0x25), 3800 / 5);
    assert_int_equal(read_word(board, 0x26), 7600 / 20);
    assert_near(read_word(board, 0x27) * 0.0125, 2, 1e-9);
    assert_int_equal(read_word(board, 0x29), 512);
    assert_near(314 - 0.5703 * read_word(board, 0x2a), 40, 0.3);

    hold_cells(board, "2.5");
    assert_int_equal(read_word(board, 0x26), (6400 + 2 * 100) / 20);
}

static void on_battery_the_adc_must_be_asked_and_sees_no_load(void **state) {
    BENCH(board, "");

    hold_cells(board, "3.8");
    set_key(board, "mains", "off");
    set_key(board, "demand", "-2");
    hold_cells(board, "3.5");
    assert_int_equal(read_word(board, 0x0e), 0x0010);
    assert_int_equal(read_word(board, 0x25), 3800 / 5);

    write_word(board, 0x0e, 0x0110);
    assert_int_equal(read_word(board, 0x0e), 0x0110);
    run_for(board, 370);
    assert_int_equal(read_word(board, 0x0e), 0x0010);
    assert_int_equal(read_word(board, 0x25), 3500 / 5);
    assert_int_equal(read_word(board, 0x2b), 0);

    write_word(board, 0x0e, 0x0090);
    hold_cells(board, "3.4");
    assert_int_equal(read_word(board, 0x25), 3400 / 5);
    set_key(board, "bus.charger", "frozen");
    hold_cells(board, "3.3");
    assert_int_equal(read_word(board, 0x25), 3400 / 5);
}

static void the_junction_sometimes_reads_zero(void **state) {
    BENCH(board, "");
    unsigned zeros = 0;

    for (unsigned i = 0; i < 1600; i++)
        zeros += read_word(board, 0x2a) == 0;
    assert_in_range(zeros, 60, 140);
}

static void int_pulses_when_power_arrives_and_only_if_unmasked(void **state) {
    BENCH(board, "");

    set_key(board, "mains", "off");
    set_key(board, "mains", "on");
    run_for(board, MSEC(30));
    assert_false(pin_high(board, "acok_gpio"));
    assert_true(pin_high(board, "alert_gpio"));

    write_word(board, 0x18, BIT(11));
    set_key(board, "mains", "off");
    assert_true(pin_high(board, "acok_gpio"));
    assert_true(pin_high(board, "alert_gpio"));

    set_key(board, "mains", "on");
    assert_int_equal(sim_board_run(board, HOURS(1)), MSEC(60));
    assert_false(pin_high(board, "alert_gpio"));
    assert_int_equal(sim_board_run(board, HOURS(1)), MSEC(60) + 256);
    assert_true(pin_high(board, "alert_gpio"));
}

static void start_sourcing_12_volts(struct sim_board *board) {
    hold_cells(board, "3.8");
    set_key(board, "mains", "off");
    set_key(board, "charger.source_load", "1");
    write_word(board, 0x09, 12000 / 20);
    write_word(board, 0x12, 0x3c7b);
}

static void source_mode_feeds_the_port_within_its_current_limit(void **state) {
    BENCH(board, "");

    start_sourcing_12_volts(board);
    assert_near(sim_board_current_a(board), -12 / 0.95 / 7.6, 1e-9);
    assert_near(read_word(board, 0x2b) * 0.0125, 12 / 0.95 / 7.6, 0.007);
    assert_int_equal(read_word(board, 0x2c), 12000 / 20);
    assert_int_equal(read_word(board, 0x2d), 160);
    assert_int_equal(read_word(board, 0x16), 0x5800); /* running, boost, no input */

    set_key(board, "charger.source_load", "2.5");
    assert_int_equal(read_word(board, 0x2c), 9600 / 20);
    set_key(board, "charger.source_load", "10");
    assert_int_equal(read_word(board, 0x17), BIT(14));
    assert_near(sim_board_current_a(board), 0, 0);
    assert_int_equal(sim_board_violations(board), 0);
}

static void source_mode_can_limit_the_batterys_current(void **state) {
    BENCH(board, "");

    start_sourcing_12_volts(board);
    hold_cells(board, "auto");
    write_word(board, 0x0b, 0x3100 | 1500 / 50);
    run_for(board, MINUTES(10));
    assert_near(sim_board_current_a(board), -1.5, 1e-6);
}

static void a_low_battery_latches_source_mode_off(void **state) {
    BENCH(board, "");

    start_sourcing_12_volts(board);
    write_word(board, 0x0b, 0x3880);
    hold_cells(board, "2.9");
    run_for(board, MSEC(30));
    hold_cells(board, "3.8");
    assert_int_equal(read_word(board, 0x17), BIT(7));
    assert_near(sim_board_current_a(board), 0, 0);
    write_word(board, 0x12, 0x3c73);
    write_word(board, 0x12, 0x3c7b);
    expect_key(board, "charger.mode", "source");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_adc_reads_a_charge),
        cmocka_unit_test(on_battery_the_adc_must_be_asked_and_sees_no_load),
        cmocka_unit_test(the_junction_sometimes_reads_zero),
        cmocka_unit_test(int_pulses_when_power_arrives_and_only_if_unmasked),
        cmocka_unit_test(source_mode_feeds_the_port_within_its_current_limit),
        cmocka_unit_test(source_mode_can_limit_the_batterys_current),
        cmocka_unit_test(a_low_battery_latches_source_mode_off),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
