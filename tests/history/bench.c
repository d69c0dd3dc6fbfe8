#include "bench.h"

#include <ftw.h>
#include <sys/stat.h>

int bench_setup(void **state) {
    struct bench *bench = malloc(sizeof(*bench));

    assert_non_null(bench);
    *bench = (struct bench){
        .folder = "/var/tmp/bmsd-history-XXXXXX", /* /tmp is often no disk */
        .settings = {bench->path, 10000, 5 * MINUTE_MS, {7 * DAY_MS, 200000000}},
        .now = {HOUR_MS, EPOCH_MS},
        .current_a = -5,
        .cell_3_v = 3.7F,
    };
    assert_non_null(mkdtemp(bench->folder));
    snprintf(bench->path, sizeof(bench->path), "%s/history.db", bench->folder);
    *state = bench;
    return 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place) {
    return remove(path);
}

int bench_teardown(void **state) {
    _cleanup_free_ struct bench *bench = *state;

    recorder_freep(&bench->recorder);
    return nftw(bench->folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

int bench_try_start(struct bench *bench, struct error *error) {
    bench->after_gap = true;
    return recorder_new(&bench->recorder, bench->settings, bench->now, error);
}

void bench_start(struct bench *bench) {
    struct error error;

    if (bench_try_start(bench, &error) < 0)
        fail_msg("%s", error.text);
}

void bench_stop(struct bench *bench) {
    struct error error;

    if (recorder_finish(bench->recorder, &error) < 0)
        fail_msg("%s", error.text);
    recorder_freep(&bench->recorder);
}

static float value_of(const struct bench *bench, unsigned channel) {
    if (channel == CHANNEL_CURRENT)
        return bench->current_a;
    if (channel == CHANNEL_CELL + 2)
        return bench->cell_3_v;
    if (channel < CHANNEL_CELL)
        return 52;
    if (channel < CHANNEL_SENSOR)
        return 3.7F;
    return channel < CHANNEL_BOARD ? 35 : NAN;
}

void bench_run(struct bench *bench, int64_t span_ms) {
    struct history_row row = {.samples = 1, .valid = true, .state = "discharging"};

    for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++) {
        for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++)
            row.values[channel][statistic] = value_of(bench, channel);
        row.channels |= isnan(value_of(bench, channel)) ? 0 : BIT(channel);
    }
    for (; span_ms > 0; span_ms -= PERIOD_MS, bench->samples++) {
        bench->now.tick_ms += PERIOD_MS;
        bench->now.time_ms += PERIOD_MS;
        row.end = bench->now;
        row.after_gap = bench->after_gap;
        row.span_ms = bench->after_gap ? 0 : PERIOD_MS;
        bench->after_gap = false;
        recorder_add_sample(bench->recorder, "ups", &row);
        recorder_tick(bench->recorder, bench->now);
    }
}

void bench_event(struct bench *bench, const char *severity, const char *change) {
    struct history_event event = {bench->now,
                                  "ups",
                                  "cell_overvoltage",
                                  .index = 3,
                                  4.25,
                                  4.23,
                                  "cell_overvoltage raised: cell 3 is 4.250 V, limit 4.230 V"};

    snprintf(event.severity, sizeof(event.severity), "%s", severity);
    snprintf(event.change, sizeof(event.change), "%s", change);
    recorder_add_event(bench->recorder, &event);
}

static int note_row(void *userdata, const struct history_row *row) {
    struct findings *found = userdata;

    if (found->rows++ == 0)
        found->first_ms = row->end.time_ms;
    else
        found->gaps += row->after_gap;
    found->last_ms = row->end.time_ms;
    found->samples += row->samples;
    if (row->span_ms > found->longest_span_ms)
        found->longest_span_ms = row->span_ms;
    found->lowest_v = fminf(found->lowest_v, row->values[CHANNEL_CELL + 2][STATISTIC_MIN]);
    found->highest_v = fmaxf(found->highest_v, row->values[CHANNEL_CELL + 2][STATISTIC_MAX]);
    found->charge_as += row->values[CHANNEL_CURRENT][STATISTIC_MEAN] * (double)row->span_ms / 1000;
    return 0;
}

static int note_event(void *userdata, const struct history_event *event) {
    struct findings *found = userdata;

    found->events++;
    found->last_event = *event;
    return 0;
}

struct findings bench_read_between(const struct bench *bench, int64_t since_ms, int64_t until_ms) {
    _cleanup_(store_closep) struct store *store = NULL;
    const struct store_query query = {NULL, since_ms, until_ms};
    struct findings found = {.lowest_v = NAN, .highest_v = NAN};
    struct error error;

    if (store_open_to_read(&store, bench->path, &error) < 0 ||
        store_read_rows(store, &query, note_row, &found, &error) < 0 ||
        store_read_events(store, &query, note_event, &found, &error) < 0)
        fail_msg("%s", error.text);
    return found;
}

struct findings bench_read(const struct bench *bench) {
    return bench_read_between(bench, INT64_MIN, INT64_MAX);
}

int64_t bench_sql(const struct bench *bench, const char *sql) {
    int64_t value = 0;
    sqlite3 *db;

    assert_int_equal(sqlite3_open(bench->path, &db), SQLITE_OK);
    if (sql_run(db, &value, sql, "") != SQLITE_OK)
        fail_msg("%s: %s", sql, sqlite3_errmsg(db));
    sqlite3_close(db);
    return value;
}

int64_t bench_size(const struct bench *bench, const char *suffix) {
    char path[128];
    struct stat status;

    snprintf(path, sizeof(path), "%s%s", bench->path, suffix);
    return stat(path, &status) < 0 ? -1 : status.st_size;
}
