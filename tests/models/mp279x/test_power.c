#include "bench.h"

#define NSHDN 1

static void the_watchdog_barks_and_then_resets_the_chip(void **state) {
    struct bench *bench = *state;

    bench_close(bench, CLOSE_BOTH);
    bench_write(bench, 0x10, 0xEF3D); /* 2 s to the bark, 3 s more to the bite */
    bench_run(bench, MSEC(2000));
    assert_register(bench, 0x0E, 1);
    bench_write(bench, 0x0F, 1);
    assert_register(bench, 0x0E, 0);
    bench_run(bench, MSEC(4999));
    assert_key(bench, "resets", "0");
    bench_run(bench, MSEC(1));
    assert_key(bench, "resets", "1");
    assert_false(bench_drive(bench).discharge_switch);
    assert_register(bench, 0x10, 0xEF3C);
}

static void a_bite_without_reset_leaves_the_switches(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0x0D, 0x0021);
    bench_write(bench, 0x19, 0x8100);
    bench_write(bench, 0x10, 0x0001);
    bench_close(bench, CLOSE_BOTH);
    assert_register(bench, 0x0E, 3);
    assert_register(bench, 0x15, 0x0100);
    assert_true(bench_drive(bench).discharge_switch);
}

static void nshdn_shuts_down_after_8_ms_and_waking_takes_5(void **state) {
    struct bench *bench = *state;
    uint8_t word[2];

    bench_close(bench, CLOSE_BOTH);
    sim_mp279x.set_pin(bench->chip, NSHDN, SIM_LOW);
    bench_run(bench, MSEC(7));
    assert_true(bench_drive(bench).discharge_switch);
    bench_run(bench, MSEC(1));
    assert_false(bench_drive(bench).discharge_switch);
    assert_int_equal(bench_fetch(bench, 0x01, 0x00, word, 2), -ENXIO);

    sim_mp279x.set_pin(bench->chip, NSHDN, SIM_FLOATING);
    bench_run(bench, MSEC(3));
    assert_int_equal(bench_fetch(bench, 0x01, 0x00, word, 2), -ENXIO);
    assert_violation(bench, "5 ms");
    bench_run(bench, MSEC(2));
    assert_register(bench, 0x05, 0);
}

static void heat_shuts_the_chip_down_and_leaves_a_mark(void **state) {
    struct bench *bench = *state;

    bench->senses.die_c = 141;
    bench_run(bench, MSEC(1));
    assert_key(bench, "mode", "shutdown");
    bench->senses.die_c = 80;
    bench_run(bench, MSEC(10));
    assert_register(bench, 0x3E, 0x8000);
    bench_write(bench, 0x44, 0x8000);
    assert_register(bench, 0x3E, 0);
}

static void set_stack(struct bench *bench, double volts) {
    for (unsigned cell = 0; cell < bench->senses.cells; cell++)
        bench->senses.cell_v[cell] = volts / bench->senses.cells;
    bench_run(bench, MSEC(10));
}

static void a_low_stack_locks_the_chip_out(void **state) {
    struct bench *bench = *state;

    set_stack(bench, 16);
    assert_key(bench, "mode", "safe");
    set_stack(bench, 15.7);
    set_stack(bench, 16.9);
    assert_key(bench, "mode", "shutdown");
    set_stack(bench, 17);
    assert_key(bench, "mode", "safe");
}

static void store(struct bench *bench) {
    bench_write(bench, 0xB9, 0xA5B6);
    bench_write(bench, 0xB8, 0x0008);
    bench_run(bench, SECONDS(1));
    assert_register(bench, 0xB8, 0);
    bench_write(bench, 0xB9, 0);
}

static void a_store_keeps_only_the_mtp_bits(void **state) {
    struct bench *bench = *state;

    bench_set(bench, "programming_voltage", "on");
    bench_write(bench, 0x39, 0x03C0);
    bench_write(bench, 0xAD, 0x4000);
    store(bench);
    sim_mp279x.reset(bench->chip);
    bench_write(bench, 0x39, 0x00FF);
    assert_register(bench, 0x39, 0x00C0);
}

static void a_store_needs_code_voltage_and_a_free_page(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0xB8, 0x0008);
    assert_violation(bench, "access code");
    store(bench);
    assert_violation(bench, "7.5 V");
    assert_key(bench, "mtp_stores", "0");

    bench_set(bench, "programming_voltage", "on");
    for (unsigned pages = 1; pages <= 7; pages = pages << 1 | 1) {
        store(bench);
        assert_register(bench, 0xB4, pages << 3);
    }
    store(bench);
    assert_violation(bench, "three MTP pages");
    assert_key(bench, "mtp_stores", "3");
}

static void the_factory_may_have_used_a_page(void **state) {
    struct bench *bench = *state;

    assert_register(bench, 0xB4, 0);
    bench_set(bench, "factory_page", "yes");
    assert_register(bench, 0xB4, 0x1 << 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        bench_test(the_watchdog_barks_and_then_resets_the_chip),
        bench_test(a_bite_without_reset_leaves_the_switches),
        bench_test(nshdn_shuts_down_after_8_ms_and_waking_takes_5),
        bench_test(heat_shuts_the_chip_down_and_leaves_a_mark),
        bench_test(a_low_stack_locks_the_chip_out),
        bench_test(a_store_keeps_only_the_mtp_bits),
        bench_test(a_store_needs_code_voltage_and_a_free_page),
        bench_test(the_factory_may_have_used_a_page),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
