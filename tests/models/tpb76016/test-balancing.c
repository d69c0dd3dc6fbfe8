/* Balancing by the chip and by the host. */
#include "bench.h"

/* The cells that bleed at any time within `span`. */
static uint32_t bled_within(struct bench *bench, usec_t span) {
    uint32_t cells = 0;

    while (span > 0) {
        span -= bench_await_change(bench, span);
        cells |= bench_drive(bench).balancing;
    }
    return cells;
}

static struct bench *unbalanced(struct bench *bench) {
    bench->senses.cell_v[1] = 3.36;
    bench->senses.cell_v[2] = 3.35;
    bench->senses.cell_v[3] = 3.34;
    bench->senses.cell_v[5] = 3.31;
    return bench_wake(bench);
}

static void it_bleeds_one_parity_between_scans_until_the_cells_agree(void **state) {
    struct bench *bench = unbalanced(*state);

    bench_write(bench, 0x74, 0x20);
    assert_int_equal(bled_within(bench, SECONDS(1)), 0);
    bench_write(bench, 0x73, 0x50);
    bench_await_change(bench, SECONDS(1));
    assert_int_equal(bench_drive(bench).balancing, BIT(1) | BIT(3));
    assert_in_range(bench_await_change(bench, SECONDS(1)), MSEC(50), MSEC(51));
    assert_int_equal(bench_drive(bench).balancing, 0);
    assert_in_range(bench_await_change(bench, SECONDS(1)), MSEC(49), MSEC(50));
    assert_int_equal(bench_word(bench, 0xC2), 33600);

    bench_all_cells(bench, 3.3);
    bench->senses.cell_v[2] = 3.32;
    assert_int_equal(bled_within(bench, MSEC(500)), BIT(2));
    bench->senses.cell_v[2] = 3.314;
    assert_int_equal(bled_within(bench, MSEC(500)), 0);
}

static void after_reset_it_balances_for_one_second_of_a_charge(void **state) {
    struct bench *bench = unbalanced(*state);

    bench->senses.shunt_v = 5e-3;
    assert_int_equal(bled_within(bench, MSEC(1300)), BIT(1) | BIT(3));
    assert_int_equal(bench_read(bench, 0xA1), 0x08);
    assert_int_equal(bled_within(bench, MINUTES(1)), 0);
    bench_write(bench, 0x74, 0x81);
    assert_int_equal(bled_within(bench, SECONDS(2)), BIT(1) | BIT(3));

    bench_set(bench, "balance_without_rlx", "never");
    assert_int_equal(bled_within(bench, MINUTES(1)), 0);
}

static void the_host_selects_channels_and_disturbs_their_readings(void **state) {
    struct bench *bench = bench_host(*state);

    bench_write(bench, 0x45, 0x02);
    bench_write(bench, 0x46, 0x00);
    bench_command(bench, 0x30F);
    assert_int_equal(bench_drive(bench).balancing, BIT(1) | BIT(16));
    bench_write(bench, 0x47, 0xFE);
    bench_command(bench, 0x301);
    bench_run(bench, MSEC(50));
    assert_int_equal(bench_drive(bench).balancing, BIT(1));
    assert_true(bench_word(bench, 0xC0) > 34000);
    assert_true(bench_word(bench, 0xC2) < 32000);
    assert_true(bench_word(bench, 0xC4) > 34000);
    assert_int_equal(bench_word(bench, 0xC6), 33000);

    bench_command(bench, 0x310);
    bench_command(bench, 0x301);
    assert_int_equal(bled_within(bench, MSEC(50)), 0);
    assert_int_equal(bench_word(bench, 0xC2), 33000);
}

static void the_drive_names_cells_and_not_channels(void **state) {
    struct bench *bench = *state;

    bench_build(bench, 4, "mode = host");
    bench_write(bench_wake(bench), 0x45, 0x10);
    bench_command(bench, 0x30F);
    assert_int_equal(bench_drive(bench).balancing, BIT(3));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(it_bleeds_one_parity_between_scans_until_the_cells_agree),
        BENCH_TEST(after_reset_it_balances_for_one_second_of_a_charge),
        BENCH_TEST(the_host_selects_channels_and_disturbs_their_readings),
        BENCH_TEST(the_drive_names_cells_and_not_channels),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
