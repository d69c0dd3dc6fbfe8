/* bmsd-history: keeps the packs' samples and events in SQLite. */
#include <signal.h>

#include "bridge.h"
#include "recorder.h"

#define TICK MSEC(250)

struct settings {
    char database[KEY_TEXT_SIZE];
    unsigned interval_s, batch_s, fine_days, max_size_mb;
};

#define SETTING(name) offsetof(struct settings, name)

static const struct key keys[] = {
    {"database", &key_text, SETTING(database), STORE_DEFAULT_PATH},
    {"interval_s", &key_integer, SETTING(interval_s), "15", {1, RECORDER_INTERVAL_MAX_S, "s"}},
    {"batch_s", &key_integer, SETTING(batch_s), "300", {1, 3600, "s"}},
    {"fine_days", &key_integer, SETTING(fine_days), "7", {1, 3650, "days"}},
    {"max_size_mb", &key_integer, SETTING(max_size_mb), "200", {2, 100000, "MB"}},
    {NULL},
};

static const struct bridge_option options[] = {
    {"database", "database", "FILE", "Write to this file"},
    {"interval", "interval_s", "SECONDS", "Summarise the samples of this long in each row"},
    {"batch", "batch_s", "SECONDS", "Write this often"},
    {NULL},
};

static void on_row(void *recorder, const char *pack, const struct history_row *row) {
    recorder_add_sample(recorder, pack, row);
}

static void on_event(void *recorder, const struct history_event *event) {
    recorder_add_event(recorder, event);
}

static int on_tick(void *recorder, usec_t unused) {
    recorder_tick(recorder, moment_now());
    return 0;
}

static int run(sd_event *loop, const void *object, struct error *error) {
    const struct settings *settings = object;
    const struct recorder_settings wanted = {
        .path = settings->database,
        .interval_ms = settings->interval_s * INT64_C(1000),
        .batch_ms = settings->batch_s * INT64_C(1000),
        .limits.fine_ms = settings->fine_days * INT64_C(86400000),
        .limits.size_bytes = settings->max_size_mb * INT64_C(1000000),
    };
    _cleanup_(recorder_freep) struct recorder *recorder = NULL;
    _cleanup_(sampler_freep) struct sampler *sampler = NULL;
    _cleanup_source_ sd_event_source *timer = NULL;

    /* A limit on the size of files is then one more way for a write to fail. */
    signal(SIGXFSZ, SIG_IGN);

    int r = recorder_new(&recorder, wanted, moment_now(), error);
    if (r >= 0)
        r = sampler_new(&sampler, loop, (struct sampler_handlers){on_row, on_event, recorder},
                        error);
    if (r >= 0)
        r = bridge_every(loop, &timer, TICK, on_tick, recorder, error);
    if (r < 0)
        return r;

    bridge_log(LOG_INFO, "recording in %s", settings->database);
    r = bridge_loop(loop, error);
    return r < 0 ? r : recorder_finish(recorder, error);
}

int main(int argc, char **argv) {
    static const struct bridge bridge = {
        .name = "history",
        .summary = "Keeps the packs' samples and events, for bmsctl history and bmsctl events.",
        .keys = keys,
        .options = options,
        .run = run,
    };
    struct settings settings = {0};

    return bridge_main(&bridge, &settings, argc, argv);
}
