/* Who decides each switch: pins, then FET SYNC, then registers, then the state machine. */
#include "bench.h"

static void take_control(struct bench *bench, unsigned enables, unsigned switches) {
    bench_write(bench, 0x80, switches);
    bench_write(bench, 0x79, enables);
    bench_write(bench, 0x44, 0x29);
}

static void pins_outrank_everything(void **state) {
    struct bench *bench = *state;

    bench_pin(bench, CFETCTL, SIM_HIGH);
    assert_switches(bench_wake(bench), false, true);
    take_control(bench, 0x03, 0x03);
    bench->senses.shunt_v = -5e-3;
    bench_run(bench, SECONDS(1));
    assert_switches(bench, false, true);
    bench_write(bench, 0x79, 0x83);
    assert_switches(bench, true, false);
    bench_pin(bench, DFETCTL, SIM_HIGH);
    assert_switches(bench, true, true);
}

static void fet_sync_outranks_registers(void **state) {
    struct bench *bench = bench_wake(*state);

    take_control(bench, 0x02, 0x00);
    assert_switches(bench, false, true);
    bench->senses.shunt_v = -1.3e-3;
    assert_int_equal(bench_await_change(bench, SECONDS(1)), MSEC(32));
    assert_switches(bench, true, true);
    bench_write(bench, 0x79, 0x42);
    assert_switches(bench, false, true);
    bench_set(bench, "fet_sync_enable", "1");
    assert_switches(bench, true, true);
    bench->senses.shunt_v = -1.2e-3;
    bench_run(bench, 0);
    assert_switches(bench, false, true);
}

static void registers_outrank_all_protections_but_over_current(void **state) {
    struct bench *bench = bench_wake(*state);

    take_control(bench, 0x03, 0x03);
    bench->senses.cell_v[0] = 4.5;
    bench->senses.thermistor_ratio[0] = 0.05;
    bench_run(bench, MINUTES(1));
    assert_switches(bench, true, true);
    bench->senses.shunt_v = 0.02;
    bench_run(bench, MSEC(50));
    assert_switches(bench, false, true);
}

static void host_mode_closes_nothing_by_itself(void **state) {
    struct bench *bench = bench_host(*state);

    take_control(bench, 0x00, 0x0F);
    bench_run(bench, MINUTES(1));
    assert_int_equal(bench_read(bench, 0x92), 0);
    bench_set(bench, "register_control", "reg_ctrl");
    assert_int_equal(bench_read(bench, 0x92), 0x0F);
    bench->senses.shunt_v = -0.05;
    bench_run(bench, MSEC(50));
    assert_int_equal(bench_read(bench, 0x92), 0x0C);
    assert_false(bench_drive(bench).predischarge_switch);
}

static void a_low_stack_precharges_from_31_v_to_42_v(void **state) {
    struct bench *bench = *state;

    bench->senses.stack_v = 30.9;
    assert_switches(bench_wake(bench), false, true);
    assert_true(bench_drive(bench).precharge_switch);
    bench->senses.stack_v = 41.9;
    assert_int_equal(bench_await_change(bench, MINUTES(1)), MINUTES(1));
    bench->senses.stack_v = 42.1;
    assert_in_range(bench_await_change(bench, MINUTES(1)), 1, MSEC(500));
    assert_int_equal(bench_read(bench, 0x92), 0x05);
}

static void the_host_needs_two_bits_to_blow_the_fuse(void **state) {
    struct bench *bench = bench_wake(*state);

    bench_write(bench, 0x80, 0x20);
    assert_false(bench_drive(bench).fuse_blown);
    bench_write(bench, 0x80, 0x30);
    assert_true(bench_drive(bench).fuse_blown);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(pins_outrank_everything),
        BENCH_TEST(fet_sync_outranks_registers),
        BENCH_TEST(registers_outrank_all_protections_but_over_current),
        BENCH_TEST(host_mode_closes_nothing_by_itself),
        BENCH_TEST(a_low_stack_precharges_from_31_v_to_42_v),
        BENCH_TEST(the_host_needs_two_bits_to_blow_the_fuse),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
