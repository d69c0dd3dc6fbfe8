/* Statements, transactions and SQLite's errors. */
#include <stdarg.h>
#include <string.h>

#include "store.h"

int store_explain(const struct store *store, int code, struct error *error) {
    static const struct {
        int code, number;
        const char *remedy;
    } kinds[] = {
        {SQLITE_CORRUPT, EBADMSG, "sqlite3's .recover command may save most of it"},
        {SQLITE_NOTADB, EBADMSG, "it is damaged, or was never a history"},
        {SQLITE_FULL, ENOSPC, "free some space"},
        {SQLITE_IOERR, EIO, "check the disk and its free space"},
        {SQLITE_BUSY, EAGAIN, "close the program that has it open"},
        {SQLITE_CANTOPEN, EACCES, "check the rights to it, its -wal and -shm files and its folder"},
        {SQLITE_READONLY, EROFS, "check the rights to it, its -wal and -shm files and its folder"},
    };
    const char *cause =
        sqlite3_errcode(store->db) == code ? sqlite3_errmsg(store->db) : sqlite3_errstr(code);

    if (code == SQLITE_OK)
        return 0;
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
        if (kinds[i].code == code)
            return error_set(error, -kinds[i].number, "%s: %s; %s", store->path, cause,
                             kinds[i].remedy);
    return error_set(error, -EIO, "%s: %s", store->path, cause);
}

static int prepare_list(sqlite3 *db, sqlite3_stmt **statement, const char *sql, const char *types,
                        va_list arguments) {
    int code = sqlite3_prepare_v2(db, sql, -1, statement, NULL);

    for (int i = 0; code == SQLITE_OK && types[i]; i++) {
        if (types[i] == 'i')
            code = sqlite3_bind_int64(*statement, i + 1, va_arg(arguments, int64_t));
        else if (types[i] == 'd')
            code = sqlite3_bind_double(*statement, i + 1, va_arg(arguments, double));
        else
            code = sqlite3_bind_text(*statement, i + 1, va_arg(arguments, const char *), -1, NULL);
    }
    return code;
}

int sql_prepare(sqlite3 *db, sqlite3_stmt **statement, const char *sql, const char *types, ...) {
    va_list arguments;

    va_start(arguments, types);
    int code = prepare_list(db, statement, sql, types, arguments);
    va_end(arguments);
    return code;
}

int sql_run(sqlite3 *db, int64_t *result, const char *sql, const char *types, ...) {
    _cleanup_statement_ sqlite3_stmt *statement = NULL;
    va_list arguments;

    va_start(arguments, types);
    int code = prepare_list(db, &statement, sql, types, arguments);
    va_end(arguments);

    if (code == SQLITE_OK)
        code = sqlite3_step(statement);
    if (code == SQLITE_ROW && result && sqlite3_column_type(statement, 0) != SQLITE_NULL)
        *result = sqlite3_column_int64(statement, 0);
    return code == SQLITE_ROW || code == SQLITE_DONE ? SQLITE_OK : code;
}

int store_end_transaction(const struct store *store, int code, struct error *error) {
    if (code == SQLITE_OK)
        code = sql_run(store->db, NULL, "COMMIT", "");

    int r = store_explain(store, code, error);
    if (!sqlite3_get_autocommit(store->db))
        sql_run(store->db, NULL, "ROLLBACK", "");
    return r;
}
