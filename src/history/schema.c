/* The tables. A step that has been released never changes: add another, and a test of it. */
#include <inttypes.h>

#include "store.h"

#define APPLICATION_ID 0x626d7364 /* "bmsd" */

/* clang-format off */
#define QUANTITY(name) ",\n" name " INTEGER, " name "_min INTEGER, " name "_max INTEGER"
#define FOUR(name, a, b, c, d) QUANTITY(#name #a) QUANTITY(#name #b) QUANTITY(#name #c) QUANTITY(#name #d)

static const char *const steps[] = {
    "CREATE TABLE packs (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,\n"
    "channels INTEGER NOT NULL);"

    "CREATE TABLE samples (id INTEGER PRIMARY KEY, pack INTEGER NOT NULL REFERENCES packs,\n"
    "time_ms INTEGER NOT NULL, span_ms INTEGER NOT NULL, samples INTEGER NOT NULL,\n"
    "after_gap INTEGER NOT NULL, near_fault INTEGER NOT NULL, valid INTEGER NOT NULL,\n"
    "charge_switch INTEGER NOT NULL, discharge_switch INTEGER NOT NULL,\n"
    "state TEXT NOT NULL, faults TEXT NOT NULL"
    QUANTITY("current") QUANTITY("pack_voltage") QUANTITY("soc")
    FOUR(cell_, 1, 2, 3, 4) FOUR(cell_, 5, 6, 7, 8) FOUR(cell_, 9, 10, 11, 12)
    FOUR(cell_, 13, 14, 15, 16) QUANTITY("cell_17")
    FOUR(sensor_, 1, 2, 3, 4) FOUR(board_, 1, 2, 3, 4) ");"

    /* This leads from times to ticks. An index on time_ms would wear the disk far more. */
    "CREATE TABLE hours (hour INTEGER PRIMARY KEY, min_time_ms INTEGER NOT NULL,\n"
    "max_time_ms INTEGER NOT NULL, coarse INTEGER NOT NULL);"
    "CREATE TRIGGER note_hour AFTER INSERT ON samples BEGIN\n"
    "INSERT INTO hours VALUES (new.id / 3600000000000, new.time_ms, new.time_ms, 0)\n"
    "ON CONFLICT (hour) DO UPDATE SET min_time_ms = min(min_time_ms, new.time_ms),\n"
    "max_time_ms = max(max_time_ms, new.time_ms); END;"

    "CREATE TABLE events (tick_ms INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL,\n"
    "pack TEXT NOT NULL, name TEXT NOT NULL, change TEXT NOT NULL, severity TEXT NOT NULL,\n"
    "number INTEGER NOT NULL, value REAL, threshold REAL, message TEXT NOT NULL);",
};
/* clang-format on */

_Static_assert(CHANNEL_COUNT == 28, "a new channel needs a step that adds its columns");

const struct schema history_schema = {steps, ARRAY_SIZE(steps)};

int schema_check(const struct store *store, struct schema schema, int64_t *version,
                 struct error *error) {
    int64_t application = 0, tables = 0;

    int code = sql_run(store->db, &tables, "SELECT count(*) FROM sqlite_master", "");
    if (code == SQLITE_OK)
        code = sql_run(store->db, &application, "PRAGMA application_id", "");
    if (code == SQLITE_OK)
        code = sql_run(store->db, version, "PRAGMA user_version", "");
    if (code != SQLITE_OK)
        return store_explain(store, code, error);

    if (*version < 0 || (application != APPLICATION_ID && (tables || application || *version)))
        return error_set(error, -EPROTO,
                         "%s: this is another program's database; name another file", store->path);
    if (*version > schema.version)
        return error_set(error, -EPROTO,
                         "%s: the file has schema version %" PRId64 ", and this bmsd knows %" PRId64
                         "; upgrade bmsd, or move the file away",
                         store->path, *version, schema.version);
    return 0;
}

int schema_upgrade(const struct store *store, struct schema schema, struct error *error) {
    int64_t version = 0;
    char stamp[96];

    int r = schema_check(store, schema, &version, error);
    if (r < 0 || version == schema.version)
        return r;

    snprintf(stamp, sizeof(stamp), "PRAGMA application_id = %d; PRAGMA user_version = %" PRId64,
             APPLICATION_ID, schema.version);
    int code = sql_run(store->db, NULL, "BEGIN IMMEDIATE", "");
    for (; code == SQLITE_OK && version < schema.version; version++)
        code = sqlite3_exec(store->db, schema.steps[version], NULL, NULL, NULL);
    if (code == SQLITE_OK)
        code = sqlite3_exec(store->db, stamp, NULL, NULL, NULL);
    return store_end_transaction(store, code, error);
}
