/* A recorder, and a pack of 17 cells and 4 sensors that is sampled twice a second, on simulated
 * time. Each test has a folder of its own. */
#pragma once

#include "../../src/history/store.h"
#include "check.h"
#include "recorder.h"

#define PERIOD_MS 500
#define MINUTE_MS INT64_C(60000)
#define DAY_MS (24 * HOUR_MS)
#define EPOCH_MS INT64_C(1800000000000)
#define BENCH_TEST(test) cmocka_unit_test_setup_teardown(test, bench_setup, bench_teardown)

struct bench {
    char folder[64], path[80];
    struct recorder_settings settings; /* the bridge's defaults, but rows of 10 s */
    struct recorder *recorder;
    struct moment now;
    bool after_gap;
    uint32_t samples;
    float current_a, cell_3_v;
};

int bench_setup(void **state);
int bench_teardown(void **state);

/* Returns the recorder's result, which bench_start() expects to be good. */
int bench_try_start(struct bench *bench, struct error *error);
void bench_start(struct bench *bench);
void bench_stop(struct bench *bench);
void bench_run(struct bench *bench, int64_t span_ms);
void bench_event(struct bench *bench, const char *severity, const char *change);

/* What a reader finds in the file. */
struct findings {
    unsigned rows, gaps, events;
    uint32_t samples;
    int64_t first_ms, last_ms, longest_span_ms;
    float lowest_v, highest_v; /* of cell 3 */
    double charge_as;
    struct history_event last_event;
};

struct findings bench_read_between(const struct bench *bench, int64_t since_ms, int64_t until_ms);
struct findings bench_read(const struct bench *bench);

/* Runs SQL on the file, and returns the first value. */
int64_t bench_sql(const struct bench *bench, const char *sql);

/* Of the file whose name has this suffix, or -1. */
int64_t bench_size(const struct bench *bench, const char *suffix);
