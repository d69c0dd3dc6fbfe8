/* Old rows grow coarser, and the oldest go. Age is counted in ticks, so that no wall clock, however
 * wrong, can erase the history. */
#include "store.h"

/* In one write, so that it ends soon after fine_ms has been lowered. */
#define COARSEN_HOURS_MAX 12
#define TRIM_ROWS INT64_C(200)
/* For what is written between two trims. */
#define TRIM_ROOM_BYTES 400000

struct coarsening {
    struct store *store;
    int64_t pack, first_tick_ms;
    struct history_row summary;
};

static int last_tick(struct store *store, int64_t *tick_ms) {

    return sql_run(store->db, tick_ms,
                   "SELECT max(ifnull((SELECT max(tick_ms) FROM events), 0), "
                   "ifnull((SELECT max(id) FROM samples), 0) / ?)",
                   "i", IDS_PER_TICK);
}

int store_last_tick(struct store *store, int64_t *tick_ms, struct error *error) {
    *tick_ms = 0;
    return store_explain(store, last_tick(store, tick_ms), error);
}

static int replace_by_summary(struct coarsening *work) {
    if (work->summary.samples == 0)
        return SQLITE_OK;

    int code =
        sql_run(work->store->db, NULL, "DELETE FROM samples WHERE pack = ? AND id >= ? AND id < ?",
                "iii", work->pack, work->first_tick_ms * IDS_PER_TICK,
                (work->summary.end.tick_ms + 1) * IDS_PER_TICK);
    if (code == SQLITE_OK)
        code = row_insert(work->store, work->pack, &work->summary);
    work->summary.samples = 0;
    return code;
}

static int coarsen_row(void *userdata, const struct history_row *row) {
    struct coarsening *work = userdata;
    bool same_stretch = row->end.tick_ms / STORE_COARSE_MS == work->first_tick_ms / STORE_COARSE_MS;

    if (work->summary.samples > 0 && same_stretch && !row->near_fault &&
        history_row_absorb(&work->summary, row))
        return SQLITE_OK;

    int code = replace_by_summary(work);
    if (!row->near_fault) {
        work->summary = *row;
        work->first_tick_ms = row->end.tick_ms;
    }
    return code;
}

static int coarsen_hour(struct store *store, int64_t hour) {
    int64_t packs = 0;

    int code = sql_run(store->db, &packs, "SELECT max(id) FROM packs", "");
    for (int64_t pack = 1; pack <= packs && code == SQLITE_OK; pack++) {
        struct coarsening work = {store, pack};

        code = rows_walk(store, pack, hour, hour, coarsen_row, &work);
        if (code == SQLITE_OK)
            code = replace_by_summary(&work);
    }
    if (code == SQLITE_OK)
        code = sql_run(store->db, NULL, "UPDATE hours SET coarse = 1 WHERE hour = ?", "i", hour);
    return code;
}

int ageing_coarsen(struct store *store) {
    int64_t now_ms = 0;

    int code = last_tick(store, &now_ms);
    for (int done = 0; done < COARSEN_HOURS_MAX && code == SQLITE_OK; done++) {
        int64_t hour = INT64_MAX;

        code = sql_run(store->db, &hour, "SELECT min(hour) FROM hours WHERE NOT coarse", "");
        if (code != SQLITE_OK || hour >= (now_ms - store->limits.fine_ms) / HOUR_MS)
            break;
        code = coarsen_hour(store, hour);
    }
    return code;
}

/* Takes what came before the point where the samples, or the events, have given TRIM_ROWS. */
static int drop_oldest(struct store *store, bool *dropped) {
    int64_t cut_ms = -1, changes = sqlite3_total_changes(store->db);

    int code = sql_run(store->db, &cut_ms,
                       "SELECT min(tick) FROM (SELECT (SELECT tick_ms FROM events ORDER BY tick_ms "
                       "LIMIT 1 OFFSET ?1) AS tick UNION ALL "
                       "SELECT (SELECT id / ?2 + 1 FROM samples ORDER BY id LIMIT 1 OFFSET ?1))",
                       "ii", TRIM_ROWS, IDS_PER_TICK);
    if (code == SQLITE_OK)
        code = sql_run(store->db, NULL, "DELETE FROM samples WHERE id < ?", "i",
                       cut_ms * IDS_PER_TICK);
    if (code == SQLITE_OK)
        code = sql_run(store->db, NULL, "DELETE FROM events WHERE tick_ms < ?", "i", cut_ms);
    if (code == SQLITE_OK)
        code = sql_run(store->db, NULL, "DELETE FROM hours WHERE hour < ?", "i", cut_ms / HOUR_MS);
    *dropped = sqlite3_total_changes(store->db) != changes;
    return code;
}

int ageing_trim(struct store *store) {
    int code = SQLITE_OK;

    for (bool dropped = true; dropped && code == SQLITE_OK;) {
        int64_t used_bytes = 0;

        code = sql_run(store->db, &used_bytes,
                       "SELECT (page_count - freelist_count) * page_size "
                       "FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
                       "");
        if (code != SQLITE_OK || used_bytes <= store->limits.size_bytes - TRIM_ROOM_BYTES)
            break;
        code = drop_oldest(store, &dropped);
    }
    return code;
}
