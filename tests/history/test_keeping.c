/* What is kept, and for how long. */
#include "bench.h"

/* One sample at each extreme, and one of 105 A more. */
static void spike(struct bench *bench) {
    bench->cell_3_v = 4.2F;
    bench->current_a = 100;
    bench_run(bench, PERIOD_MS);
    bench->cell_3_v = 3.1F;
    bench->current_a = -5;
    bench_run(bench, PERIOD_MS);
    bench->cell_3_v = 3.7F;
}

static void old_rows_grow_coarse_but_keep_peaks_charge_and_faults(void **state) {
    struct bench *bench = *state;

    bench->settings.limits.fine_ms = HOUR_MS;
    bench_start(bench);
    bench_run(bench, 22 * MINUTE_MS);
    spike(bench);
    bench_run(bench, 50 * MINUTE_MS);
    assert_int_equal(bench_read(bench).longest_span_ms, 10000);

    int64_t fault_ms = bench->now.time_ms;
    bench_event(bench, "fault", "raised");
    bench_run(bench, 3 * HOUR_MS);
    bench_stop(bench);

    struct findings all = bench_read(bench);
    assert_int_equal(all.samples, bench->samples);
    assert_int_equal(all.gaps, 0);
    assert_near(all.highest_v, 4.2, 1e-6);
    assert_near(all.lowest_v, 3.1, 1e-6);
    assert_near(all.charge_as, -5 * 0.5 * (bench->samples - 1) + 105 * 0.5, 1);
    assert_int_equal(bench_read_between(bench, 0, EPOCH_MS + HOUR_MS).rows, 12);
    assert_int_equal(bench_read_between(bench, fault_ms - 60000, fault_ms + 10000).rows, 141);
    assert_int_equal(
        bench_read_between(bench, bench->now.time_ms - HOUR_MS, INT64_MAX).longest_span_ms, 10000);
}

static void a_fault_keeps_every_sample_wherever_it_falls_in_a_batch(void **state) {
    struct bench *bench = *state;

    bench_start(bench);
    bench_run(bench, 2 * MINUTE_MS);
    for (int64_t wait_ms = 500; wait_ms < 7 * MINUTE_MS; wait_ms = wait_ms * 3 + 2500) {
        int64_t fault_ms = bench->now.time_ms;

        bench_event(bench, "fault", "raised");
        bench_run(bench, PERIOD_MS);
        assert_int_equal(bench_read_between(bench, fault_ms - 60000, fault_ms).rows, 121);
        bench_run(bench, 10000);
        assert_int_equal(bench_read_between(bench, fault_ms - 60000, fault_ms + 10000).rows, 141);
        bench_run(bench, wait_ms);
    }
    /* Now part of the minute before is on the disk already, as summaries. */
    bench_run(bench, 5 * MINUTE_MS);
    while (bench->now.time_ms - bench_read(bench).last_ms > 15000)
        bench_run(bench, 5000);
    bench_event(bench, "fault", "raised");
    bench_run(bench, 5000);
    bench_event(bench, "fault", "raised");
    bench_run(bench, MINUTE_MS);
    bench_stop(bench);

    int64_t end_ms = bench->now.time_ms;
    assert_int_equal(bench_read_between(bench, end_ms - 125000, end_ms - 50000).rows, 151);
    assert_int_equal(bench_read(bench).samples, bench->samples);
}

static void a_warning_is_written_at_once_without_samples(void **state) {
    struct bench *bench = *state;

    bench_start(bench);
    bench_run(bench, 2 * MINUTE_MS);
    bench_event(bench, "warning", "raised");
    bench_run(bench, PERIOD_MS);

    struct findings all = bench_read(bench);
    assert_int_equal(all.rows, 12);
    assert_int_equal(all.events, 1);
    assert_near(all.last_event.value, 4.25, 0);
}

static void gaps_outlast_coarsening(void **state) {
    struct bench *bench = *state;

    bench->settings.limits.fine_ms = HOUR_MS;
    bench_start(bench);
    bench_run(bench, 62000);
    bench->after_gap = true;
    bench_run(bench, 62000);
    bench_stop(bench);

    /* The host boots again, a month later. */
    bench->now = (struct moment){5000, EPOCH_MS + 30 * DAY_MS};
    bench_start(bench);
    bench_run(bench, 3 * HOUR_MS);
    bench_stop(bench);

    assert_int_equal(bench_read(bench).gaps, 2);
    assert_int_equal(bench_read(bench).samples, bench->samples);
    assert_int_equal(bench_read_between(bench, 0, EPOCH_MS + DAY_MS).rows, 2);
}

static void a_clock_that_steps_loses_and_ages_nothing(void **state) {
    struct bench *bench = *state;

    bench_start(bench);
    bench_run(bench, 10 * MINUTE_MS - PERIOD_MS);
    bench->now.time_ms += 3650 * DAY_MS;
    bench_run(bench, 10 * MINUTE_MS);
    assert_string_equal(bench_read(bench).last_event.message,
                        "the clock was set forward by 315360000 s");
    bench->now.time_ms -= 3650 * DAY_MS + 20 * MINUTE_MS;
    bench_run(bench, 10 * MINUTE_MS);
    bench_stop(bench);

    struct findings all = bench_read(bench);
    assert_int_equal(all.samples, bench->samples);
    assert_int_equal(all.longest_span_ms, 10000);
    assert_int_equal(all.gaps, 0);
    assert_int_equal(all.events, 2);
    assert_near(all.last_event.value, -315360000 - 1200, 0);

    /* The clock showed these ten minutes twice, with something else between. */
    struct findings twice = bench_read_between(bench, EPOCH_MS, EPOCH_MS + 10 * MINUTE_MS);
    assert_int_equal(twice.rows, 120);
    assert_int_equal(twice.gaps, 1);
}

static void the_cap_drops_the_oldest_and_a_lower_one_shrinks_the_file(void **state) {
    struct bench *bench = *state;

    bench->settings.interval_ms = 1000;
    bench->settings.limits.size_bytes = 3000000;
    bench_start(bench);
    bench_event(bench, "warning", "raised");
    bench_run(bench, 4 * HOUR_MS);
    bench_event(bench, "warning", "cleared");
    bench_stop(bench);

    struct findings all = bench_read(bench);
    assert_in_range(bench_size(bench, ""), 2500000, 3000000);
    assert_true(all.first_ms > EPOCH_MS + 30 * MINUTE_MS);
    assert_int_equal(all.samples, (all.last_ms - all.first_ms) / PERIOD_MS + 2);
    assert_int_equal(all.events, 1);
    assert_string_equal(all.last_event.change, "cleared");

    bench->settings.limits.size_bytes = 2000000;
    bench_start(bench);
    assert_in_range(bench_size(bench, ""), 1000000, 2000000);
    assert_int_equal(bench_read(bench).last_ms, bench->now.time_ms);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(old_rows_grow_coarse_but_keep_peaks_charge_and_faults),
        BENCH_TEST(a_fault_keeps_every_sample_wherever_it_falls_in_a_batch),
        BENCH_TEST(a_warning_is_written_at_once_without_samples),
        BENCH_TEST(gaps_outlast_coarsening),
        BENCH_TEST(a_clock_that_steps_loses_and_ages_nothing),
        BENCH_TEST(the_cap_drops_the_oldest_and_a_lower_one_shrinks_the_file),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
