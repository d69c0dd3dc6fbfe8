#include <math.h>
#include <string.h>

#include "store.h"

/* So few that they fit in the room which trimming leaves. */
#define ROWS_BETWEEN_TRIMS 256

static int prepare_insert(struct store *store) {
    char sql[64 + 2 * SAMPLE_COLUMNS] = "INSERT OR REPLACE INTO samples VALUES (?";

    for (int column = 1; column < SAMPLE_COLUMNS; column++)
        text_append(sql, sizeof(sql), ",?");
    text_append(sql, sizeof(sql), ")");
    return sql_prepare(store->db, &store->insert_row, sql, "");
}

/* A single sample is its own minimum and maximum, and they are left NULL. */
static void bind_values(sqlite3_stmt *insert, const struct history_row *row) {
    int parameter = SAMPLE_VALUES + 1;

    for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++) {
        for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++, parameter++) {
            double value = row->values[channel][statistic];

            if (isfinite(value) && (statistic == STATISTIC_MEAN || row->samples > 1))
                sqlite3_bind_int64(insert, parameter, llround(value * 1000));
        }
    }
}

int row_insert(struct store *store, int64_t pack, const struct history_row *row) {
    const int64_t numbers[SAMPLE_STATE] = {
        [SAMPLE_ID] = row->end.tick_ms * IDS_PER_TICK + pack,
        [SAMPLE_PACK] = pack,
        [SAMPLE_TIME] = row->end.time_ms,
        [SAMPLE_SPAN] = row->span_ms,
        [SAMPLE_SAMPLES] = row->samples,
        [SAMPLE_AFTER_GAP] = row->after_gap,
        [SAMPLE_NEAR_FAULT] = row->near_fault,
        [SAMPLE_VALID] = row->valid,
        [SAMPLE_CHARGE_SWITCH] = row->charge_switch,
        [SAMPLE_DISCHARGE_SWITCH] = row->discharge_switch,
    };

    int code = store->insert_row ? SQLITE_OK : prepare_insert(store);
    if (code != SQLITE_OK)
        return code;

    sqlite3_stmt *insert = store->insert_row;
    for (int column = 0; column < SAMPLE_STATE; column++)
        sqlite3_bind_int64(insert, column + 1, numbers[column]);
    sqlite3_bind_text(insert, SAMPLE_STATE + 1, row->state, -1, NULL);
    sqlite3_bind_text(insert, SAMPLE_FAULTS + 1, row->faults, -1, NULL);
    bind_values(insert, row);
    sqlite3_step(insert);
    code = sqlite3_reset(insert);
    sqlite3_clear_bindings(insert);
    return code;
}

static int enrol_pack(struct store *store, const struct store_entry *entry, int64_t *id) {
    int code = sql_run(store->db, NULL,
                       "INSERT INTO packs (name, channels) VALUES (?1, ?2) ON CONFLICT (name) "
                       "DO UPDATE SET channels = channels | ?2 WHERE channels | ?2 != channels",
                       "si", entry->pack, (int64_t)entry->row.channels);

    if (code == SQLITE_OK)
        code = sql_run(store->db, id, "SELECT id FROM packs WHERE name = ?", "s", entry->pack);
    return code;
}

static int write_rows(struct store *store, const struct store_batch *batch) {
    int code = SQLITE_OK;
    int64_t pack = 0;

    for (size_t i = 0; i < batch->entry_count && code == SQLITE_OK; i++) {
        const struct store_entry *entry = &batch->entries[i];
        struct history_row row = entry->row;

        row.end.tick_ms += batch->tick_offset_ms;
        if (i == 0 || strcmp(entry->pack, entry[-1].pack) != 0 ||
            row.channels != entry[-1].row.channels)
            code = enrol_pack(store, entry, &pack);
        if (code == SQLITE_OK)
            code = row_insert(store, pack, &row);
        if (code == SQLITE_OK && (i + 1) % ROWS_BETWEEN_TRIMS == 0)
            code = ageing_trim(store);
    }
    return code;
}

/* Events of one millisecond take the ticks that follow it. SQLite stores NaN as NULL. */
static int write_event(struct store *store, const struct history_event *event, int64_t offset_ms) {
    return sql_run(store->db, NULL,
                   "INSERT INTO events VALUES (max(?, (SELECT ifnull(max(tick_ms), 0) + 1 FROM "
                   "events)), ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                   "iissssidds", event->at.tick_ms + offset_ms, event->at.time_ms, event->pack,
                   event->name, event->change, event->severity, (int64_t)event->index, event->value,
                   event->threshold, event->message);
}

int store_write(struct store *store, const struct store_batch *batch, struct error *error) {
    int code = sql_run(store->db, NULL, "BEGIN IMMEDIATE", "");

    if (code == SQLITE_OK)
        code = write_rows(store, batch);
    for (size_t i = 0; i < batch->event_count && code == SQLITE_OK; i++)
        code = write_event(store, &batch->events[i], batch->tick_offset_ms);
    if (code == SQLITE_OK)
        code = ageing_coarsen(store);
    if (code == SQLITE_OK)
        code = ageing_trim(store);
    return store_end_transaction(store, code, error);
}
