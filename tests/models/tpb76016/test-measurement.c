/* Conversions, the coulomb counter and power modes. */
#include "bench.h"

static void cells_are_scanned_every_100_ms(void **state) {
    struct bench *bench = bench_wake(*state);

    bench->senses.cell_v[0] = 3.25;
    bench_run(bench, MSEC(49));
    assert_int_equal(bench_word(bench, 0xC0), 33000);
    bench_run(bench, MSEC(1));
    assert_int_equal(bench_word(bench, 0xC0), 32500);
    assert_true(sim_tpb76016.next_event(bench->chip) == USEC_NEVER);
}

static void readings_vary_but_stay_within_one_lsb(void **state) {
    struct bench *bench = bench_wake(*state);
    unsigned changes = 0, previous = 33000;

    bench->senses.quiet = false;
    bench->senses.cell_v[1] = 3.30004;
    for (unsigned i = 0; i < 200; i++) {
        bench_run(bench, SECONDS(1));
        unsigned reading = bench_word(bench, 0xC0);
        assert_near(reading, 33000, 1);
        assert_near(bench_word(bench, 0xC2), 33000.4, 1);
        assert_near((int16_t)bench_word(bench, 0xFE), 0, 1);
        changes += reading != previous;
        previous = reading;
    }
    assert_true(changes > 20);
}

static void frozen_converters_keep_old_values_but_polls_end(void **state) {
    struct bench *bench = bench_wake(*state);

    bench->senses.frozen = true;
    bench->senses.cell_v[0] = 4.5;
    bench->senses.shunt_v = 1e-3;
    bench_run(bench, SECONDS(10));
    assert_int_equal(bench_word(bench, 0xC0), 33000);
    assert_string_equal(bench_get(bench, "coulomb_counter"), "0");
    assert_switches(bench, true, true);

    bench_host(bench)->senses.frozen = true;
    bench_command(bench, 0x301);
    bench_run(bench, MSEC(50));
    assert_int_equal(bench_read(bench, 0x93), 0x80);
    assert_int_equal(bench_word(bench, 0xC0), 0);
}

static void host_mode_converts_only_on_command(void **state) {
    struct bench *bench = bench_host(*state);
    uint8_t poll_data = 0xAA;

    bench->senses.shunt_v = 1e-3;
    bench_run(bench, SECONDS(1));
    assert_int_equal(bench_word(bench, 0xC0), 0);
    bench_frame(bench, 0x306, &poll_data, 1);
    assert_int_equal(poll_data, 0);
    bench_run(bench, MSEC(49));
    assert_int_equal(bench_read(bench, 0x93), 0);
    bench_run(bench, MSEC(1));
    assert_int_equal(bench_read(bench, 0x93), 0x80);
    assert_int_equal(bench_word(bench, 0xE0), 33000);
    assert_int_equal(bench_word(bench, 0xFE), 250);
    assert_int_equal(bench_word(bench, 0xE2), 0);

    assert_string_equal(bench_get(bench, "coulomb_counter"), "0");
    bench_set(bench, "host_counting", "on");
    bench_run(bench, SECONDS(1));
    assert_string_equal(bench_get(bench, "coulomb_counter"), "25000");
}

static void calibration_cancels_an_offset(void **state) {
    struct bench *bench = bench_wake(*state);

    bench_set(bench, "current_offset_uv", "80");
    bench_run(bench, SECONDS(1));
    assert_int_equal(bench_word(bench, 0xFE), 20);
    bench_write(bench, 0x41, 0x0F);
    bench_write(bench, 0x42, 0xEC);
    bench_run(bench, SECONDS(1));
    assert_int_equal(bench_word(bench, 0xFE), 0);
}

static void the_counter_counts_ampere_hours(void **state) {
    struct bench *bench = bench_wake(*state);

    bench->senses.shunt_v = -10.001e-3; /* on 1 mOhm */
    bench_run(bench, HOURS(1));
    int32_t counts = (int32_t)(bench_word(bench, 0xAB) << 16 | bench_word(bench, 0xAD));
    assert_near(counts * 1e-7 / 9, -10.001, 1e-6);
}

static void the_counter_overflows_with_a_flag_and_a_pulse(void **state) {
    struct bench *bench = bench_wake(*state);

    bench_write(bench, 0x70, 0x43);
    bench_set(bench, "coulomb_counter", "2147473647");
    bench->senses.shunt_v = 400e-6;
    assert_int_equal(bench_await_change(bench, SECONDS(5)), MSEC(1010));
    assert_int_equal(bench_read(bench, 0xA1), 0x04);
    assert_string_equal(bench_get(bench, "coulomb_counter"), "-2147483549");
    assert_int_equal(bench_await_change(bench, SECONDS(5)), MSEC(10));
    bench_write(bench, 0x8A, 0x10);
    assert_int_equal(bench_read(bench, 0xA1), 0);

    bench_set(bench, "coulomb_overflow", "saturate");
    bench->senses.shunt_v = -400e-6;
    bench_run(bench, SECONDS(1));
    assert_int_equal(bench_read(bench, 0xA1), 0x02);
    assert_string_equal(bench_get(bench, "coulomb_counter"), "-2147483648");
    bench_set(bench, "clr_cc", "counter");
    bench_write(bench, 0x8A, 0x10);
    assert_string_equal(bench_get(bench, "coulomb_counter"), "0");
}

static void the_pin_or_a_charger_wakes_it(void **state) {
    struct bench *bench = *state;

    bench_pin(bench, WAKEUP, SIM_HIGH);
    bench_run(bench, MSEC(7));
    bench_pin(bench, WAKEUP, SIM_FLOATING);
    bench_run(bench, HOURS(1));
    assert_string_equal(bench_get(bench, "mode"), "shutdown");
    bench_pin(bench, WAKEUP, SIM_HIGH);
    bench_run(bench, MSEC(8));
    assert_int_equal(bench_read(bench, 0x91), 1 << 2);
    assert_switches(bench, false, false);
    bench_pin(bench, WAKEUP, SIM_LOW);
    assert_int_equal(bench_await_change(bench, SECONDS(1)), MSEC(100));
    assert_switches(bench, true, true);

    bench_write(bench, 0x4A, 0x80);
    bench_command(bench, 0x30E);
    assert_switches(bench, false, false);
    bench->senses.charger_present = true;
    assert_int_equal(bench_await_change(bench, SECONDS(1)), MSEC(132));
    assert_int_equal(bench_read(bench, 0x4A), 0x18);
}

static void heat_or_a_flat_stack_shuts_it_down(void **state) {
    struct bench *bench = bench_wake(*state);

    bench->senses.die_c = 155;
    assert_string_equal(bench_get(bench_wake(bench), "mode"), "shutdown");
    bench->senses.die_c = 60;
    assert_int_equal(bench_read(bench_wake(bench), 0xA1), 0x01);
    bench_write(bench, 0x8A, 0x40);
    assert_int_equal(bench_read(bench, 0xA1), 0);

    bench->senses.stack_v = 5;
    assert_string_equal(bench_get(bench_wake(bench), "mode"), "shutdown");
    assert_switches(bench, false, false);
}

static void it_sleeps_when_allowed_and_current_wakes_it(void **state) {
    struct bench *bench = bench_wake(*state);

    bench_run(bench, MINUTES(10));
    assert_string_equal(bench_get(bench, "mode"), "normal");
    bench_write(bench, 0x75, 0x00);
    bench_run(bench, MSEC(2600));
    assert_int_equal(bench_read(bench, 0x91), 3 << 2 | 1);
    assert_switches(bench, true, true);

    bench->senses.cell_v[0] = 3.2;
    bench_run(bench, MSEC(2800));
    assert_int_equal(bench_word(bench, 0xC0), 33000);
    bench_run(bench, MSEC(800));
    assert_int_equal(bench_word(bench, 0xC0), 32000);
    bench->senses.shunt_v = -2e-3;
    bench_run(bench, MSEC(32));
    assert_string_equal(bench_get(bench, "mode"), "normal");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(cells_are_scanned_every_100_ms),
        BENCH_TEST(readings_vary_but_stay_within_one_lsb),
        BENCH_TEST(frozen_converters_keep_old_values_but_polls_end),
        BENCH_TEST(host_mode_converts_only_on_command),
        BENCH_TEST(calibration_cancels_an_offset),
        BENCH_TEST(the_counter_counts_ampere_hours),
        BENCH_TEST(the_counter_overflows_with_a_flag_and_a_pulse),
        BENCH_TEST(the_pin_or_a_charger_wakes_it),
        BENCH_TEST(heat_or_a_flat_stack_shuts_it_down),
        BENCH_TEST(it_sleeps_when_allowed_and_current_wakes_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
