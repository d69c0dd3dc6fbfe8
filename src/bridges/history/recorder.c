#include <math.h>
#include <string.h>

#include "bridge.h"
#include "track.h"

#define BATCH_EVENTS_MAX 1024
#define CLOCK_STEP_MS 2000
/* An event is written at once, since the host may be about to lose its power. So that one which
 * comes and goes cannot wear the disk out, only this many are, and then one in each period. */
#define EARLY_BURST 20
#define EARLY_PERIOD_MS (30 * 60 * INT64_C(1000))
#define RETRY_MS 30000

struct recorder {
    struct recorder_settings settings;
    struct store *store; /* NULL after a failure */
    struct store_batch batch;
    struct track *tracks;
    struct bridge_alarm trouble, overflow;

    struct moment latest;
    int64_t start_ms, due_ms;
    int64_t early_paid_ms; /* when the early writes so far will have been earned */
    bool urgent, has_offset;
};

static int open_store(struct recorder *recorder, struct error *error) {
    int64_t last_ms;

    int r = store_open_to_write(&recorder->store, recorder->settings.path,
                                recorder->settings.limits, error);
    if (r < 0 || recorder->has_offset)
        return r;

    /* The file's ticks go on from where they stopped, however long ago that was. */
    r = store_last_tick(recorder->store, &last_ms, error);
    if (r < 0)
        return r;
    recorder->batch.tick_offset_ms = last_ms + 1000 - recorder->start_ms;
    recorder->has_offset = true;
    return 0;
}

static int attempt_write(struct recorder *recorder, struct error *error) {
    int r = recorder->store ? 0 : open_store(recorder, error);

    if (r >= 0)
        r = store_write(recorder->store, &recorder->batch, error);
    if (r < 0)
        store_closep(&recorder->store);
    return r;
}

static int write_batch(struct recorder *recorder, struct error *error) {
    int r = attempt_write(recorder, error);

    if (r == -EBADMSG && (r = store_set_aside(recorder->settings.path, error)) >= 0) {
        bridge_log(LOG_ERR, "%s", error->text);
        r = attempt_write(recorder, error);
    }
    if (r < 0)
        return r;
    recorder->batch.entry_count = recorder->batch.event_count = 0;
    bridge_alarm_clear(&recorder->trouble, "the history is being written again");
    bridge_alarm_clear(&recorder->overflow, "what was dropped shows as a gap");
    return 0;
}

static void complain(struct recorder *recorder, const struct error *error) {
    bridge_alarm_raise(&recorder->trouble, "%s; until then the history waits in memory",
                       error->text);
}

int recorder_new(struct recorder **result, struct recorder_settings settings, struct moment now,
                 struct error *error) {
    _cleanup_(recorder_freep) struct recorder *recorder = calloc(1, sizeof(*recorder));

    if (!recorder)
        return error_set(error, -ENOMEM, "out of memory");
    *recorder = (struct recorder){
        .settings = settings,
        .batch.entries = calloc(BATCH_ENTRIES_MAX, sizeof(struct store_entry)),
        .batch.events = calloc(BATCH_EVENTS_MAX, sizeof(struct history_event)),
        .latest = now,
        .start_ms = now.tick_ms,
        /* Whoever has just started the bridge should soon see that it works. */
        .due_ms =
            now.tick_ms + (settings.batch_ms < 2 * settings.interval_ms ? settings.batch_ms
                                                                        : 2 * settings.interval_ms),
    };
    if (!recorder->batch.entries || !recorder->batch.events)
        return error_set(error, -ENOMEM, "out of memory");

    int r = write_batch(recorder, error);
    if (r == -ENOSPC || r == -EDQUOT || r == -EIO || r == -EAGAIN)
        complain(recorder, error);
    else if (r < 0)
        return r;
    *result = TAKE_PTR(recorder);
    return 0;
}

void recorder_freep(struct recorder **recorder) {
    if (!*recorder)
        return;
    for (struct track *track = (*recorder)->tracks, *next; track; track = next) {
        next = track->next;
        free(track);
    }
    store_closep(&(*recorder)->store);
    free((*recorder)->batch.entries);
    free((*recorder)->batch.events);
    free(TAKE_PTR(*recorder));
}

static void report_overflow(struct recorder *recorder) {
    bridge_alarm_raise(&recorder->overflow,
                       "no more history fits in memory; the newest is dropped");
}

static struct track *find_track(struct recorder *recorder, const char *pack) {
    struct track *track = recorder->tracks;

    while (track && strcmp(track->pack, pack) != 0)
        track = track->next;
    if (track)
        return track;

    track = calloc(1, sizeof(*track));
    if (!track) {
        report_overflow(recorder);
        return NULL;
    }
    snprintf(track->pack, sizeof(track->pack), "%s", pack);
    track->interval_ms = recorder->settings.interval_ms;
    track->batch = &recorder->batch;
    track->next = recorder->tracks;
    recorder->tracks = track;
    return track;
}

void recorder_add_sample(struct recorder *recorder, const char *pack,
                         const struct history_row *sample) {
    struct track *track = find_track(recorder, pack);

    if (!track)
        return;
    recorder->urgent |= track_add(track, sample);
    if (track->dropped)
        report_overflow(recorder);
}

void recorder_add_event(struct recorder *recorder, const struct history_event *event) {
    if (recorder->batch.event_count < BATCH_EVENTS_MAX)
        recorder->batch.events[recorder->batch.event_count++] = *event;
    else
        report_overflow(recorder);
    recorder->urgent = true;

    if (strcmp(event->severity, "fault") != 0 || strcmp(event->change, "raised") != 0)
        return;
    struct track *track = find_track(recorder, event->pack);
    if (track)
        track_mark_fault(track, event->at.tick_ms);
}

static void watch_clock(struct recorder *recorder, struct moment now) {
    int64_t step_ms =
        (now.time_ms - recorder->latest.time_ms) - (now.tick_ms - recorder->latest.tick_ms);

    recorder->latest = now;
    if (llabs(step_ms) < CLOCK_STEP_MS)
        return;

    struct history_event event = {
        now, "", "clock", "stepped", "note", .value = (double)step_ms / 1000, .threshold = NAN};
    snprintf(event.message, sizeof(event.message), "the clock was set %s by %.0f s",
             step_ms > 0 ? "forward" : "back", fabs(event.value));
    recorder_add_event(recorder, &event);
}

static bool may_write_early(struct recorder *recorder, int64_t now_ms) {
    if (bridge_alarm_is_raised(&recorder->trouble))
        return false;
    if (recorder->batch.entry_count >= BATCH_ENTRIES_MAX / 4 ||
        recorder->batch.event_count >= BATCH_EVENTS_MAX / 2)
        return true;
    if (!recorder->urgent || recorder->early_paid_ms - now_ms > (EARLY_BURST - 1) * EARLY_PERIOD_MS)
        return false;
    if (recorder->early_paid_ms < now_ms)
        recorder->early_paid_ms = now_ms;
    recorder->early_paid_ms += EARLY_PERIOD_MS;
    return true;
}

void recorder_tick(struct recorder *recorder, struct moment now) {
    struct error error;

    watch_clock(recorder, now);
    if (now.tick_ms < recorder->due_ms && !may_write_early(recorder, now.tick_ms))
        return;

    for (struct track *track = recorder->tracks; track; track = track->next)
        track_settle(track, now.tick_ms);
    recorder->urgent = false;
    recorder->due_ms = now.tick_ms + recorder->settings.batch_ms;
    if (write_batch(recorder, &error) >= 0)
        return;
    complain(recorder, &error);
    if (recorder->settings.batch_ms > RETRY_MS)
        recorder->due_ms = now.tick_ms + RETRY_MS;
}

int recorder_finish(struct recorder *recorder, struct error *error) {
    for (struct track *track = recorder->tracks; track; track = track->next)
        track_settle(track, INT64_MAX);
    return write_batch(recorder, error);
}
