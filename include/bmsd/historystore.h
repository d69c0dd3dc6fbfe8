/* The history's SQLite file. docs/history.md has the schema.
 *
 * Errors: -EBADMSG for a damaged file, -EPROTO for one of another program or a newer bmsd, -EBUSY
 * when another writer has it. Messages begin with the path. */
#pragma once

#include "bmsd/history.h"

/* The unit's StateDirectory= decides this, whatever the prefix. */
#define STORE_DEFAULT_PATH "/var/lib/bmsd-history/history.db"
#define STORE_COARSE_MS (5 * 60 * INT64_C(1000))

struct store;

void store_closep(struct store **store);

/* Writing */

struct store_limits {
    int64_t fine_ms; /* of recording, after which rows are summarised over STORE_COARSE_MS */
    int64_t size_bytes;
};

struct store_batch {
    struct store_entry {
        char pack[HISTORY_NAME_SIZE];
        struct history_row row; /* replaces any of the same tick */
    } * entries;
    struct history_event *events;
    size_t entry_count, event_count;
    int64_t tick_offset_ms; /* from the caller's ticks to the file's */
};

/* Makes the file, or brings it up to this version. */
int store_open_to_write(struct store **result, const char *path, struct store_limits limits,
                        struct error *error);

/* The latest tick in the file, or 0. */
int store_last_tick(struct store *store, int64_t *tick_ms, struct error *error);

/* Writes all of the batch or none of it, and keeps the limits. On success it is on the disk. */
int store_write(struct store *store, const struct store_batch *batch, struct error *error);

/* Gives a closed, damaged file the first free name PATH.damaged-N, which `error` then tells. */
int store_set_aside(const char *path, struct error *error);

/* Reading. It needs no right to write, and holds no lock while a visitor runs. A visitor's negative
 * result ends the reading, and is passed on. */

struct store_query {
    const char *pack; /* NULL for the only one, or for the events of all */
    int64_t since_ms, until_ms;
};

struct store_pack {
    int64_t id;
    char name[HISTORY_NAME_SIZE];
    uint32_t channels; /* that it has ever had */
};

typedef int row_visitor(void *userdata, const struct history_row *row);
typedef int event_visitor(void *userdata, const struct history_event *event);

int store_open_to_read(struct store **result, const char *path, struct error *error);

/* -ENOENT: no such pack. -ENOTUNIQ: several, and no name. The message lists those there are. */
int store_choose_pack(struct store *store, const char *name, struct store_pack *pack,
                      struct error *error);

/* Both go in the order in which things happened, whatever the wall clock did. */
int store_read_rows(struct store *store, const struct store_query *query, row_visitor *visit,
                    void *userdata, struct error *error);
int store_read_events(struct store *store, const struct store_query *query, event_visitor *visit,
                      void *userdata, struct error *error);
