/* Rows are fetched a few at a time. A reader that waited on its pager with a statement open would
 * keep the writer's log from ever starting again. */
#include <math.h>
#include <string.h>

#include "store.h"

#define CHUNK_ROWS 128

static void copy_text(sqlite3_stmt *select, int column, char *text, size_t size) {
    const unsigned char *found = sqlite3_column_text(select, column);

    snprintf(text, size, "%s", found ? (const char *)found : "");
}

static double column_number(sqlite3_stmt *select, int column) {
    return sqlite3_column_type(select, column) == SQLITE_NULL
               ? NAN
               : sqlite3_column_double(select, column);
}

static void decode_row(sqlite3_stmt *select, struct history_row *row) {
    int column = SAMPLE_VALUES;

    *row = (struct history_row){
        .end = {sqlite3_column_int64(select, SAMPLE_ID) / IDS_PER_TICK,
                sqlite3_column_int64(select, SAMPLE_TIME)},
        .span_ms = sqlite3_column_int64(select, SAMPLE_SPAN),
        .samples = (uint32_t)sqlite3_column_int(select, SAMPLE_SAMPLES),
        .after_gap = sqlite3_column_int(select, SAMPLE_AFTER_GAP),
        .near_fault = sqlite3_column_int(select, SAMPLE_NEAR_FAULT),
        .valid = sqlite3_column_int(select, SAMPLE_VALID),
        .charge_switch = sqlite3_column_int(select, SAMPLE_CHARGE_SWITCH),
        .discharge_switch = sqlite3_column_int(select, SAMPLE_DISCHARGE_SWITCH),
    };
    copy_text(select, SAMPLE_STATE, row->state, sizeof(row->state));
    copy_text(select, SAMPLE_FAULTS, row->faults, sizeof(row->faults));
    for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++, column += STATISTIC_COUNT)
        for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++)
            row->values[channel][statistic] =
                (float)(column_number(select, column + (row->samples > 1 ? statistic : 0)) / 1000);
}

int rows_walk(struct store *store, int64_t pack, int64_t first_hour, int64_t last_hour,
              row_visitor *visit, void *userdata) {
    _cleanup_free_ struct history_row *rows = calloc(CHUNK_ROWS, sizeof(*rows));
    _cleanup_statement_ sqlite3_stmt *select = NULL;
    int64_t first_ms = first_hour * HOUR_MS;
    size_t count = CHUNK_ROWS;

    if (!rows)
        return SQLITE_NOMEM;
    int code =
        sql_prepare(store->db, &select,
                    "SELECT * FROM samples WHERE pack = ?1 AND id >= ?3 AND id < ?2 ORDER BY id",
                    "ii", pack, (last_hour + 1) * HOUR_MS * IDS_PER_TICK);
    while (code == SQLITE_OK && count == CHUNK_ROWS) {
        sqlite3_bind_int64(select, 3, first_ms * IDS_PER_TICK);
        for (count = 0; count < CHUNK_ROWS && sqlite3_step(select) == SQLITE_ROW; count++)
            decode_row(select, &rows[count]);
        code = sqlite3_reset(select);
        for (size_t i = 0; i < count && code == SQLITE_OK; i++) {
            code = rows[i].end.tick_ms < first_ms ? SQLITE_CORRUPT : visit(userdata, &rows[i]);
            first_ms = rows[i].end.tick_ms + 1;
        }
    }
    return code;
}

int store_choose_pack(struct store *store, const char *name, struct store_pack *pack,
                      struct error *error) {
    _cleanup_statement_ sqlite3_stmt *select = NULL;
    char names[256] = "";
    unsigned matches = 0;

    int code =
        sql_prepare(store->db, &select, "SELECT id, channels, name FROM packs ORDER BY 3", "");
    while (code == SQLITE_OK && sqlite3_step(select) == SQLITE_ROW) {
        struct store_pack found = {.id = sqlite3_column_int64(select, 0),
                                   .channels = (uint32_t)sqlite3_column_int64(select, 1)};

        copy_text(select, 2, found.name, sizeof(found.name));
        text_append(names, sizeof(names), "%s%s", *names ? ", " : "", found.name);
        if (!name || strcmp(name, found.name) == 0) {
            *pack = found;
            matches++;
        }
    }
    if (code == SQLITE_OK)
        code = sqlite3_reset(select);
    if (code != SQLITE_OK || matches == 1)
        return store_explain(store, code, error);
    if (matches > 1)
        return error_set(error, -ENOTUNIQ, "the history has several packs: %s", names);
    if (!*names)
        return error_set(error, -ENOENT, "%s: nothing has been recorded yet; is bmsd running?",
                         store->path);
    return error_set(error, -ENOENT, "the history has no pack '%.64s'; it has %s", name, names);
}

struct filter {
    const struct store_query *query;
    row_visitor *visit;
    void *userdata;
    bool skipped;
};

/* Where the wall clock has stepped back, rows of other times lie between the wanted ones. */
static int filter_row(void *userdata, const struct history_row *row) {
    struct filter *filter = userdata;
    struct history_row copy = *row;

    copy.after_gap |= filter->skipped;
    filter->skipped =
        row->end.time_ms < filter->query->since_ms || row->end.time_ms > filter->query->until_ms;
    return filter->skipped ? 0 : filter->visit(filter->userdata, &copy);
}

int store_read_rows(struct store *store, const struct store_query *query, row_visitor *visit,
                    void *userdata, struct error *error) {
    _cleanup_statement_ sqlite3_stmt *select = NULL;
    struct filter filter = {query, visit, userdata};
    struct store_pack pack = {0};

    int r = store_choose_pack(store, query->pack, &pack, error);
    if (r < 0)
        return r;

    int code = sql_prepare(store->db, &select,
                           "SELECT min(hour), ifnull(max(hour), -1) FROM hours "
                           "WHERE max_time_ms >= ? AND min_time_ms <= ?",
                           "ii", query->since_ms, query->until_ms);
    if (code != SQLITE_OK)
        return store_explain(store, code, error);
    sqlite3_step(select);
    int first_hour = sqlite3_column_int(select, 0), last_hour = sqlite3_column_int(select, 1);

    code = sqlite3_reset(select);
    if (code == SQLITE_OK)
        code = rows_walk(store, pack.id, first_hour, last_hour, filter_row, &filter);
    return code < 0 ? code : store_explain(store, code, error);
}

static void decode_event(sqlite3_stmt *select, struct history_event *event) {
    *event = (struct history_event){
        .at = {sqlite3_column_int64(select, 0), sqlite3_column_int64(select, 1)},
        .index = (unsigned)sqlite3_column_int(select, 2),
        .value = column_number(select, 3),
        .threshold = column_number(select, 4),
    };
    copy_text(select, 5, event->pack, sizeof(event->pack));
    copy_text(select, 6, event->name, sizeof(event->name));
    copy_text(select, 7, event->change, sizeof(event->change));
    copy_text(select, 8, event->severity, sizeof(event->severity));
    copy_text(select, 9, event->message, sizeof(event->message));
}

int store_read_events(struct store *store, const struct store_query *query, event_visitor *visit,
                      void *userdata, struct error *error) {
    _cleanup_statement_ sqlite3_stmt *select = NULL;
    struct history_event event = {.at.tick_ms = -1};

    int code = sql_prepare(
        store->db, &select,
        "SELECT tick_ms, time_ms, number, value, threshold, pack, name, change, severity, message "
        "FROM events WHERE (?1 IS NULL OR pack IN (?1, '')) AND time_ms BETWEEN ?2 AND ?3 AND "
        "tick_ms > ?4 ORDER BY tick_ms",
        "siii", query->pack, query->since_ms, query->until_ms, event.at.tick_ms);
    while (code == SQLITE_OK && (code = sqlite3_step(select)) == SQLITE_ROW) {
        int64_t before_ms = event.at.tick_ms;

        decode_event(select, &event);
        sqlite3_reset(select);
        sqlite3_bind_int64(select, 4, event.at.tick_ms);
        code = event.at.tick_ms <= before_ms ? SQLITE_CORRUPT : visit(userdata, &event);
    }
    return code < 0 ? code : store_explain(store, code == SQLITE_DONE ? SQLITE_OK : code, error);
}
