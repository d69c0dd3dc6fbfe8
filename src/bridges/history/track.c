#include "track.h"

#include <string.h>

static void enqueue(struct track *track, const struct history_row *row) {
    struct store_batch *batch = track->batch;
    bool after_loss = track->dropped;

    track->dropped = batch->entry_count >= BATCH_ENTRIES_MAX / (row->near_fault ? 1 : 2);
    if (track->dropped)
        return;

    struct store_entry *entry = &batch->entries[batch->entry_count++];
    memcpy(entry->pack, track->pack, sizeof(entry->pack));
    entry->row = *row;
    entry->row.after_gap |= after_loss;
}

static void end_summary(struct track *track) {
    if (track->summary.samples > 0)
        enqueue(track, &track->summary);
    track->summary.samples = 0;
}

void track_settle(struct track *track, int64_t tick_ms) {
    if (tick_ms / track->interval_ms != track->summary.end.tick_ms / track->interval_ms)
        end_summary(track);
}

bool track_add(struct track *track, const struct history_row *sample) {
    struct history_row *row = &track->recent[track->samples++ % RECENT_SAMPLES];

    *row = *sample;
    if (track->near_fault) {
        row->near_fault = true;
        enqueue(track, row);
        track->near_fault = row->end.tick_ms < track->fault_tick_ms + AFTER_FAULT_MS;
        return !track->near_fault;
    }

    track_settle(track, row->end.tick_ms);
    if (!history_row_absorb(&track->summary, row)) {
        end_summary(track);
        track->summary = *row;
    }
    return false;
}

/* A summary has the tick of its last sample, which therefore replaces it in the store, even if it
 * has been written. Starting where a summary starts, no time is covered twice. */
void track_mark_fault(struct track *track, int64_t tick_ms) {
    int64_t from_ms = (tick_ms - BEFORE_FAULT_MS) / track->interval_ms * track->interval_ms;
    uint64_t oldest = track->samples > RECENT_SAMPLES ? track->samples - RECENT_SAMPLES : 0;

    if (track->summary.end.tick_ms < from_ms)
        end_summary(track);
    track->summary.samples = 0;
    for (uint64_t i = oldest; i < track->samples; i++) {
        struct history_row *row = &track->recent[i % RECENT_SAMPLES];

        if (row->end.tick_ms >= from_ms && !row->near_fault) {
            row->near_fault = true;
            enqueue(track, row);
        }
    }
    track->near_fault = true;
    track->fault_tick_ms = tick_ms;
}
