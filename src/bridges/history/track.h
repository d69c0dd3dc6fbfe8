/* One pack's samples on their way into a batch: summarised, or all of them around a fault. */
#pragma once

#include "recorder.h"

#define BEFORE_FAULT_MS 60000
#define AFTER_FAULT_MS 10000

/* A batch that cannot be written grows to this. The second half is kept for rows near faults. */
#define BATCH_ENTRIES_MAX 16384

/* The minute before a fault, and the summary in which it begins, at bmsd's shortest period. */
#define PERIOD_MIN_MS 50
#define RECENT_SAMPLES ((BEFORE_FAULT_MS + 1000 * RECORDER_INTERVAL_MAX_S) / PERIOD_MIN_MS + 100)

struct track {
    struct track *next;
    char pack[HISTORY_NAME_SIZE];
    int64_t interval_ms;
    struct store_batch *batch;

    struct history_row summary;
    bool dropped;          /* the last row found no room in the batch */
    bool near_fault;       /* every sample is being kept */
    int64_t fault_tick_ms; /* of the latest fault */
    uint64_t samples;      /* so far */
    struct history_row recent[RECENT_SAMPLES];
};

/* Returns true when the sample is the last of those around a fault. */
bool track_add(struct track *track, const struct history_row *sample);

void track_mark_fault(struct track *track, int64_t tick_ms);

/* Ends the summary, unless a sample at this tick could still join it. */
void track_settle(struct track *track, int64_t tick_ms);
