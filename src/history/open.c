/* Opening, closing and setting aside the file. */
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/file.h>

#include "store.h"

#define BUSY_TIMEOUT_MS 2000
#define DAMAGED_FILES_MAX 9

/* A write-ahead log lets readers and the writer ignore each other. Each batch is synced, since the
 * fault that it tells of may be about to cut the host's power. Small pages wear the disk less.
 * Debian's SQLite would overwrite
 * every deleted page, and the unit has no place for temporary files. */
#define WRITER_SETTINGS                                                                            \
    "PRAGMA page_size = 1024;"                                                                     \
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"            \
    "PRAGMA wal_autocheckpoint = 800; PRAGMA journal_size_limit = 1000000;"                        \
    "PRAGMA temp_store = MEMORY"

void store_closep(struct store **store) {
    if (!*store)
        return;
    sqlite3_finalize((*store)->insert_row);
    sqlite3_close((*store)->db);
    closep(&(*store)->lock_fd);
    free((*store)->path);
    free(TAKE_PTR(*store));
}

static int store_new(struct store **result, const char *path, struct error *error) {
    *result = malloc(sizeof(**result));
    if (*result)
        **result = (struct store){.path = strdup(path), .lock_fd = -1};
    return *result && (*result)->path ? 0 : error_set(error, -ENOMEM, "out of memory");
}

static int open_database(struct store *store, int flags, struct error *error) {
    char plain[PATH_MAX];

    /* To SQLite, ":memory:" and "file:x" are not the names of files. */
    snprintf(plain, sizeof(plain), "%s%s", store->path[0] == '/' ? "" : "./", store->path);
    int code = sqlite3_open_v2(plain, &store->db, flags, NULL);
    if (code == SQLITE_OK)
        code = sqlite3_busy_timeout(store->db, BUSY_TIMEOUT_MS);
    return store_explain(store, code, error);
}

/* The lock has a file of its own, so that no reader can take it. */
static int lock(struct store *store, struct error *error) {
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s.lock", store->path);
    store->lock_fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (store->lock_fd < 0)
        return error_set(error, -errno, "%s: %s; its folder must exist, and be writable",
                         store->path, strerror(errno));
    if (flock(store->lock_fd, LOCK_EX | LOCK_NB) < 0)
        return error_set(error, -EBUSY,
                         "%s: another bmsd-history writes to it; stop that, or name another file",
                         store->path);
    return 0;
}

static int prepare_to_write(struct store *store, struct error *error) {
    int64_t version;
    int persist = 1;

    /* A reader who may not write to the folder needs the -wal and -shm files to be there. */
    sqlite3_file_control(store->db, "main", SQLITE_FCNTL_PERSIST_WAL, &persist);

    /* A file that is not ours is refused before any setting changes it. */
    int r = schema_check(store, history_schema, &version, error);
    if (r >= 0)
        r = store_explain(store, sqlite3_exec(store->db, WRITER_SETTINGS, NULL, NULL, NULL), error);
    return r < 0 ? r : schema_upgrade(store, history_schema, error);
}

/* Free pages are reused, so only a lowered cap calls for this. */
static int shrink(struct store *store, struct error *error) {
    int64_t size_bytes = 0;

    int code =
        sql_run(store->db, &size_bytes,
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size", "");
    if (code != SQLITE_OK || size_bytes <= store->limits.size_bytes)
        return store_explain(store, code, error);

    int r = store_write(store, &(struct store_batch){0}, error);
    if (r >= 0)
        r = store_explain(store, sql_run(store->db, NULL, "VACUUM", ""), error);
    if (r >= 0)
        sqlite3_wal_checkpoint_v2(store->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    /* Shrinking needs room. Without it, recording goes on in the free pages. */
    return r == -ENOSPC ? 0 : r;
}

int store_open_to_write(struct store **result, const char *path, struct store_limits limits,
                        struct error *error) {
    _cleanup_(store_closep) struct store *store = NULL;

    int r = store_new(&store, path, error);
    if (r < 0)
        return r;
    store->limits = limits;
    r = lock(store, error);
    if (r >= 0)
        r = open_database(store, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, error);
    if (r >= 0)
        r = prepare_to_write(store, error);
    if (r >= 0)
        r = shrink(store, error);
    if (r >= 0)
        *result = TAKE_PTR(store);
    return r;
}

int store_open_to_read(struct store **result, const char *path, struct error *error) {
    _cleanup_(store_closep) struct store *store = NULL;
    int64_t version = 0;

    if (access(path, R_OK) < 0)
        return error_set(error, -errno, "%s: %s%s", path, strerror(errno),
                         errno == ENOENT ? "; 'systemctl enable --now bmsd-history' starts one"
                                         : "");

    int r = store_new(&store, path, error);
    if (r >= 0)
        r = open_database(store, SQLITE_OPEN_READONLY, error);
    if (r >= 0)
        r = schema_check(store, history_schema, &version, error);
    if (r < 0)
        return r;
    if (version < history_schema.version)
        return error_set(error, -EPROTO, "%s: the file is %s; start bmsd-history on it", path,
                         version == 0 ? "empty" : "of an older version");
    *result = TAKE_PTR(store);
    return 0;
}

/* Ours have SQLite's header, or else the write-ahead log that is always kept beside them. */
static bool was_a_database(const char *path) {
    static const char magic[] = "SQLite format 3";
    _cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC);
    char header[sizeof(magic)], log[PATH_MAX];

    snprintf(log, sizeof(log), "%s-wal", path);
    return access(log, F_OK) == 0 || (read(fd, header, sizeof(header)) == sizeof(header) &&
                                      memcmp(header, magic, sizeof(magic)) == 0);
}

int store_set_aside(const char *path, struct error *error) {
    /* The file itself goes last: a new one must never meet the old one's log. */
    static const char *const suffixes[] = {"-shm", "-wal", ""};
    char from[PATH_MAX], to[PATH_MAX];
    int number = 0;

    if (!was_a_database(path))
        return error_set(error, -EPROTO, "%s: this is not a database; name another file", path);
    do
        snprintf(to, sizeof(to), "%s.damaged-%d", path, ++number);
    while (access(to, F_OK) == 0 && number <= DAMAGED_FILES_MAX);
    if (number > DAMAGED_FILES_MAX)
        return error_set(error, -EEXIST,
                         "%s is damaged, as %d files before it were; check the disk, and remove "
                         "those",
                         path, DAMAGED_FILES_MAX);

    for (size_t i = 0; i < ARRAY_SIZE(suffixes); i++) {
        snprintf(from, sizeof(from), "%s%s", path, suffixes[i]);
        snprintf(to, sizeof(to), "%s.damaged-%d%s", path, number, suffixes[i]);
        if (rename(from, to) < 0 && errno != ENOENT)
            return error_set(error, -errno, "%s is damaged, and cannot be renamed: %s", from,
                             strerror(errno));
    }
    return error_set(error, 0, "%s is damaged; it is kept as %s, and a new one begins", path, to);
}
