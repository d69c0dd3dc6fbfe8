/* The inside of the store. Functions without a struct error return SQLite's result codes. */
#pragma once

#include <sqlite3.h>

#include "bmsd/historystore.h"

#define _cleanup_statement_ _cleanup_(statement_finalizep)

#define HOUR_MS (3600 * INT64_C(1000))

/* A row's id is its tick times this, plus its pack's id. New rows of all packs then go to the end
 * of one table, which is where SQLite rewrites the fewest pages. */
#define IDS_PER_TICK INT64_C(1000000)

/* The columns of the table samples, in order. Each channel's statistics follow. */
enum {
    SAMPLE_ID,
    SAMPLE_PACK,
    SAMPLE_TIME,
    SAMPLE_SPAN,
    SAMPLE_SAMPLES,
    SAMPLE_AFTER_GAP,
    SAMPLE_NEAR_FAULT,
    SAMPLE_VALID,
    SAMPLE_CHARGE_SWITCH,
    SAMPLE_DISCHARGE_SWITCH,
    SAMPLE_STATE,
    SAMPLE_FAULTS,
    SAMPLE_VALUES,
    SAMPLE_COLUMNS = SAMPLE_VALUES + CHANNEL_COUNT * STATISTIC_COUNT,
};

struct store {
    char *path;
    sqlite3 *db;
    int lock_fd;
    struct store_limits limits;
    sqlite3_stmt *insert_row;
};

static inline void statement_finalizep(sqlite3_stmt **statement) {
    sqlite3_finalize(*statement);
}

/* Turns the latest result code into an errno and a message. SQLITE_OK gives 0. */
int store_explain(const struct store *store, int code, struct error *error);

/* Prepares a statement, and binds a parameter for each letter of `types`: i for an int64_t, d for a
 * double and s for a string or NULL. */
int sql_prepare(sqlite3 *db, sqlite3_stmt **statement, const char *sql, const char *types, ...);

/* The same, and runs it. `result`, unless NULL, gets the first value if there is one. */
int sql_run(sqlite3 *db, int64_t *result, const char *sql, const char *types, ...);

/* Commits after SQLITE_OK, and otherwise explains the code and rolls back. */
int store_end_transaction(const struct store *store, int code, struct error *error);

/* Step N of a schema turns a file of version N into one of version N + 1. */
struct schema {
    const char *const *steps;
    int64_t version;
};

extern const struct schema history_schema;

/* Gives the file's version, 0 for an empty one, and refuses a foreign or a newer one. */
int schema_check(const struct store *store, struct schema schema, int64_t *version,
                 struct error *error);

/* Takes all the missing steps, or none. */
int schema_upgrade(const struct store *store, struct schema schema, struct error *error);

int row_insert(struct store *store, int64_t pack, const struct history_row *row);

/* Visits a pack's rows in some hours of ticks, both ends included. A visitor may write. Any result
 * of it but SQLITE_OK ends the walk. */
int rows_walk(struct store *store, int64_t pack, int64_t first_hour, int64_t last_hour,
              row_visitor *visit, void *userdata);

/* Summarises the rows that have grown old. */
int ageing_coarsen(struct store *store);

/* Drops the oldest rows and events until the file has room. */
int ageing_trim(struct store *store);
