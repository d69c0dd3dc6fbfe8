/* Turns samples and events into batches, and writes them. It is told the time. */
#pragma once

#include "bmsd/historystore.h"

#define RECORDER_INTERVAL_MAX_S 60

struct recorder_settings {
    const char *path;
    int64_t interval_ms; /* of a summary */
    int64_t batch_ms;
    struct store_limits limits;
};

struct recorder;

/* Fails for what waiting cannot mend. A damaged file is set aside, and a full disk waited out. */
int recorder_new(struct recorder **result, struct recorder_settings settings, struct moment now,
                 struct error *error);
void recorder_freep(struct recorder **recorder);

void recorder_add_sample(struct recorder *recorder, const char *pack,
                         const struct history_row *sample);
void recorder_add_event(struct recorder *recorder, const struct history_event *event);

/* Writes a batch if one is due. Trouble is logged, and the batch kept for the next attempt. */
void recorder_tick(struct recorder *recorder, struct moment now);

/* Writes all that is left. */
int recorder_finish(struct recorder *recorder, struct error *error);
