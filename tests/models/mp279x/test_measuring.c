#include "bench.h"

#define CELL_LSB_V (5.0 / 32768)
#define SHUNT_LSB_V (0.1 / 32768)

static void scan(struct bench *bench) {
    bench_write(bench, 0x99, 1);
    bench_run(bench, MSEC(60));
    assert_register(bench, 0x99, 0x0003);
    bench_write(bench, 0x99, 0);
}

static double cell_v(struct bench *bench, unsigned cell) {
    return bench_read(bench, (uint8_t)(0x6A + 2 * cell)) * CELL_LSB_V;
}

static double counted_mv_s(struct bench *bench) {
    int count = (int)(bench_read(bench, 0x65) | bench_read(bench, 0x66) << 16);

    return (count >= 1 << 25 ? count - (1 << 26) : count) / 32768.0 / 5;
}

static void a_scan_reads_every_class(void **state) {
    struct bench *bench = *state;

    bench->senses.cell_v[13] = 4.1;
    bench->senses.thermistor_ratio[0] = 0.25;
    bench->demand_v = -0.01;
    bench_set(bench, "gpio.1", "1.25");
    bench_close(bench, CLOSE_BOTH);
    scan(bench);
    assert_register(bench, 0x8F, 0);

    bench_write(bench, 0x9C, 0x037F);
    bench_write(bench, 0x9E, 0x01E1);
    scan(bench);
    assert_near(cell_v(bench, 14), 4.1, CELL_LSB_V);
    assert_near((int16_t)bench_read(bench, 0x87) * SHUNT_LSB_V, -0.01, SHUNT_LSB_V);
    assert_near(bench_read(bench, 0x6A) * 80.0 / 32768, 52.2, 0.0025);
    assert_near(bench_read(bench, 0x8F), 8192, 1);
    assert_near(bench_read(bench, 0x92) * 0.1007e-3, 1.25, 0.0003);
    assert_near(bench_read(bench, 0x93), 0x4D93, 2);
    assert_near(bench_read(bench, 0x95) * 0.20141e-3, 3.3, 0.0004);
}

static void each_channel_takes_2_ms_and_has_its_own_current(void **state) {
    struct bench *bench = *state;

    bench_close(bench, CLOSE_BOTH);
    bench_write(bench, 0x9C, 0x0101);
    bench_write(bench, 0x99, 1);
    bench_run(bench, MSEC(14));
    bench->demand_v = 0.005;
    bench_run(bench, MSEC(13));
    assert_register(bench, 0x99, 0x0001);
    bench_run(bench, MSEC(1));
    assert_register(bench, 0x99, 0x0003);
    assert_near((int16_t)bench_read(bench, 0x79), 0, 1);
    assert_near(bench_read(bench, 0x7B) * SHUNT_LSB_V, 0.005, SHUNT_LSB_V);
}

static unsigned changes_in_50_scans(struct bench *bench, double true_v) {
    unsigned changes = 0;

    scan(bench);
    for (int i = 0; i < 50; i++) {
        double before = cell_v(bench, 1);

        scan(bench);
        assert_near(cell_v(bench, 1), true_v, CELL_LSB_V);
        changes += cell_v(bench, 1) != before;
    }
    return changes;
}

static void readings_dither_unless_quiet_or_frozen(void **state) {
    struct bench *bench = *state;

    bench->senses.cell_v[0] = 3.75; /* exactly on a code */
    assert_true(changes_in_50_scans(bench, 3.75) > 5);
    bench->senses.cell_v[0] = 3.7;
    assert_true(changes_in_50_scans(bench, 3.7) > 5);
    bench->senses.quiet = true;
    assert_int_equal(changes_in_50_scans(bench, 3.7), 0);
    bench->senses.quiet = false;
    bench->senses.frozen = true;
    bench->senses.cell_v[0] = 3.0;
    assert_int_equal(changes_in_50_scans(bench, 3.7), 0);
}

static void trims_correct_the_readings(void **state) {
    struct bench *bench = *state;

    bench->demand_v = 0.02;
    bench_set(bench, "current_offset_uv", "1000");
    bench_write(bench, 0x9B, 0x0200);
    bench_write(bench, 0x9C, 0x0B3F);
    bench_close(bench, CLOSE_BOTH);
    scan(bench);
    assert_near(bench_read(bench, 0x6B) * SHUNT_LSB_V, 0.021 * 0.875, SHUNT_LSB_V);
    assert_near(cell_v(bench, 1), 3.7 + 0.0012 * 3.7 / 5, CELL_LSB_V);
}

static void the_mp2797_has_two_more_cells(void **state) {
    struct bench *bench = *state;

    bench->senses.cells = 16;
    bench->senses.cell_v[15] = 3.3;
    bench_fit(bench, "mp2797", false, "crc = no");
    scan(bench);
    assert_near(bench_read(bench, 0x8A) * CELL_LSB_V, 3.3, CELL_LSB_V);

    bench->senses.open_wire = 16;
    bench_write(bench, 0x55, 0x0100);
    bench_run(bench, MSEC(100));
    assert_register(bench, 0x54, 1);
}

static void the_counter_holds_only_the_last_window(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0x9A, 0x7F01);
    assert_register(bench, 0x97, 0);
    bench->demand_v = -0.01;
    bench_close(bench, CLOSE_BOTH);
    bench_run(bench, SECONDS(4));
    assert_near(counted_mv_s(bench), -10 * 2.048, 1e-4);
    bench->demand_v = 0.002;
    bench_run(bench, SECONDS(5));
    assert_near(counted_mv_s(bench), 2 * 2.048, 1e-4);

    bench_write(bench, 0x9A, 0x3F01);
    bench_run(bench, MSEC(2048));
    assert_register(bench, 0x9A, 0x3F11);
    bench_write(bench, 0x9A, 0x3F00);
    assert_register(bench, 0x9A, 0x3F00);
}

static void a_running_job_must_be_left_alone(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0x9A, 0x3F03);
    bench_write(bench, 0x9A, 0x1F03);
    assert_violation(bench, "CC_INT_CNT");
    bench_write(bench, 0x9A, 0x1F02);
    assert_violation(bench, "CC_EN cleared");
    bench_write(bench, 0x99, 1);
    bench_write(bench, 0x99, 0);
    assert_violation(bench, "ADC_SCAN_GO cleared");
    bench_write(bench, 0xA5, 1);
    bench_write(bench, 0xA6, 1);
    bench_write(bench, 0xA6, 0);
    assert_violation(bench, "BALANCE_GO cleared");
    assert_int_equal(bench_drive(bench).balancing, 0);
}

static void odd_and_even_cells_bleed_in_turn(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0xA5, 0x0007);
    bench_write(bench, 0xA7, 0);
    bench_write(bench, 0xA6, 1);
    assert_int_equal(bench_drive(bench).balancing, 0x5);
    bench_run(bench, MSEC(30));
    assert_int_equal(bench_drive(bench).balancing, 0x2);
    bench_run(bench, MSEC(30));
    assert_int_equal(bench_drive(bench).balancing, 0);
    assert_register(bench, 0xA6, 0x0003);
}

static void bleeding_disturbs_a_cell_and_its_neighbours(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0xA5, 0x0004);
    bench_write(bench, 0xA6, 1);
    scan(bench);
    assert_near(cell_v(bench, 1), 3.7, 0.001);
    assert_near(cell_v(bench, 2), 3.7 + 3.7 / 68 * 20, 0.001);
    assert_near(cell_v(bench, 3), 3.7 / 68 * 28, 0.001);
    assert_near(cell_v(bench, 4), 3.7 + 3.7 / 68 * 20, 0.001);
}

static void automatic_balancing_picks_high_cells_and_skips_discharge(void **state) {
    struct bench *bench = *state;

    bench->senses.cell_v[4] = 3.9;
    bench->senses.cell_v[6] = 3.76; /* under CELL_BAL_MIN, 3.789 V */
    bench_close(bench, CLOSE_BOTH);
    bench_write(bench, 0xA8, 0x08A1);
    bench_write(bench, 0xA7, 0x0006);
    bench_write(bench, 0xA6, 1);
    bench_run(bench, SECONDS(10));
    assert_int_equal(bench_drive(bench).balancing, BIT(4));

    bench->demand_v = -0.001;
    bench_run(bench, MSEC(60));
    assert_int_equal(bench_drive(bench).balancing, 0);
    assert_register(bench, 0xA4, 0x0201);
    bench->senses.cell_v[4] = 3.72;
    bench_run(bench, MSEC(60));
    assert_register(bench, 0xA6, 0x0003);
}

static void an_open_wire_drifts_and_the_test_finds_it(void **state) {
    struct bench *bench = *state;

    bench->senses.open_wire = 5;
    bench_run(bench, SECONDS(10));
    scan(bench);
    double apart_v = cell_v(bench, 6) - cell_v(bench, 5);
    assert_near(apart_v, 0.05, 0.03);
    assert_near(cell_v(bench, 6) + cell_v(bench, 5), 7.4, 0.001);

    bench_write(bench, 0x56, 0x024F);
    bench_write(bench, 0x55, 0x0100);
    bench_run(bench, MSEC(100));
    assert_register(bench, 0x55, 0x0300);
    assert_register(bench, 0x53, BIT(5));
    assert_register(bench, 0x5D, BIT(4));
    bench_write(bench, 0x55, 0);
    assert_register(bench, 0x53, 0);
    scan(bench);
    assert_true(cell_v(bench, 6) - cell_v(bench, 5) > 2 * apart_v);
}

static void open_wire_detection_runs_alone(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0x1A, 0x0200);
    bench_write(bench, 0x55, 0x0100);
    bench_write(bench, 0x99, 1);
    assert_violation(bench, "ADC_SCAN_GO set while");
    assert_register(bench, 0x99, 0x0005);
    assert_register(bench, 0x16, 0x0200);

    bench_run(bench, MSEC(100));
    bench_write(bench, 0x55, 0);
    bench_write(bench, 0x9A, 0x3F03);
    bench_write(bench, 0x55, 0x0100);
    assert_violation(bench, "OPEN_WIRE_GO set while");
    assert_register(bench, 0x55, 0x0500);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        bench_test(a_scan_reads_every_class),
        bench_test(each_channel_takes_2_ms_and_has_its_own_current),
        bench_test(readings_dither_unless_quiet_or_frozen),
        bench_test(trims_correct_the_readings),
        bench_test(the_mp2797_has_two_more_cells),
        bench_test(the_counter_holds_only_the_last_window),
        bench_test(a_running_job_must_be_left_alone),
        bench_test(odd_and_even_cells_bleed_in_turn),
        bench_test(bleeding_disturbs_a_cell_and_its_neighbours),
        bench_test(automatic_balancing_picks_high_cells_and_skips_discharge),
        bench_test(an_open_wire_drifts_and_the_test_finds_it),
        bench_test(open_wire_detection_runs_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
