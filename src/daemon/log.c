#include "log.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#include "bmsd/io.h"
#include "ratelimit.h"
#include "worker.h"

#define BURST 100
#define INTERVAL SECONDS(1)
#define DROP_REPORT_INTERVAL SECONDS(10)
#define FIELDS_MAX 12

#define MESSAGE_ID_RAISED "7d1c1f0b6a4e4b0c9a55e3f2b8c64d17"
#define MESSAGE_ID_CLEARED "c3a9e5d24f7b4e61b0d8a17c95f2e846"

/* Journal fields, each ended by a NUL. MESSAGE is the first. */
struct record {
    unsigned count, used;
    char fields[1024];
};

struct log {
    struct worker *worker;
    /* One for each priority, so that a flood of commands cannot crowd out a fault. */
    struct ratelimit limits[LOG_DEBUG];
    struct ratelimit drop_reports;
    uint64_t dropped;
};

static bool write_to_journal(void *message, const void *context) {
    struct record *record = message;
    struct iovec fields[FIELDS_MAX];
    char *field = record->fields;

    for (unsigned i = 0; i < record->count; i++) {
        fields[i] = (struct iovec){field, strlen(field)};
        field += fields[i].iov_len + 1;
    }
    sd_journal_sendv(fields, (int)record->count);
    return false;
}

/* Not through stdio, whose lock a blocked write would hold against exit(). */
static bool write_to_stderr(void *message, const void *context) {
    char *text = ((struct record *)message)->fields + strlen("MESSAGE=");
    size_t length = strlen(text);

    text[length++] = '\n';
    for (ssize_t done; length > 0 && (done = write(STDERR_FILENO, text, length)) > 0;) {
        text += done;
        length -= (size_t)done;
    }
    return false;
}

/* As systemd.exec(5) describes under $JOURNAL_STREAM. */
static bool stderr_is_journal(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char own[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(own, sizeof(own), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(own, stream) == 0;
}

int log_new(struct log **log) {
    _cleanup_free_ struct log *new = calloc(1, sizeof(*new));
    if (!new)
        return -ENOMEM;
    for (size_t i = 0; i < ARRAY_SIZE(new->limits); i++)
        new->limits[i] = (struct ratelimit){BURST, INTERVAL};
    new->drop_reports = (struct ratelimit){1, DROP_REPORT_INTERVAL};

    int r = worker_new(&new->worker, "bmsd-log", sizeof(struct record),
                       stderr_is_journal() ? write_to_journal : write_to_stderr, NULL);
    if (r < 0)
        return r;
    *log = TAKE_PTR(new);
    return 0;
}

static _printf_(2, 3) void add_field(struct record *record, const char *format, ...) {
    size_t room = sizeof(record->fields) - record->used;
    va_list arguments;

    va_start(arguments, format);
    int length = vsnprintf(record->fields + record->used, room, format, arguments);
    va_end(arguments);

    if (length > 0 && (size_t)length < room && record->count < FIELDS_MAX) {
        record->used += (unsigned)length + 1;
        record->count++;
    }
}

static void start_record(struct record *record, int priority, const char *pack, const char *text) {
    record->count = record->used = 0;
    add_field(record, "MESSAGE=%s%s%s", pack ? pack : "", pack ? ": " : "", text);
    add_field(record, "PRIORITY=%d", priority);
    add_field(record, "SYSLOG_IDENTIFIER=bmsd");
    if (pack)
        add_field(record, "BMSD_PACK=%s", pack);
}

static bool queue(struct log *log, const struct record *record) {
    return worker_send(log->worker, record, offsetof(struct record, fields) + record->used);
}

static void submit(struct log *log, int priority, const struct record *record) {
    if (!ratelimit_take(&log->limits[priority], io_now()) || !queue(log, record))
        log->dropped++;
}

void log_say(struct log *log, int priority, const char *pack, const char *format, ...) {
    struct record record;
    va_list arguments;
    char text[700];

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    start_record(&record, priority, pack, text);
    submit(log, priority, &record);
}

void log_event(struct log *log, const char *pack, const struct event *event) {
    int priority = !event->raised ? LOG_NOTICE : event->warning ? LOG_WARNING : LOG_ERR;
    struct record record;
    char text[256];

    event_format(event, text, sizeof(text));
    start_record(&record, priority, pack, text);
    add_field(&record, "MESSAGE_ID=%s", event->raised ? MESSAGE_ID_RAISED : MESSAGE_ID_CLEARED);
    add_field(&record, "BMSD_FAULT=%s", fault_info(event->fault)->name);
    add_field(&record, "BMSD_CHANGE=%s", event->raised ? "raised" : "cleared");
    add_field(&record, "BMSD_SEVERITY=%s", event->warning ? "warning" : "fault");
    add_field(&record, "BMSD_INDEX=%u", event->index);
    if (!isnan(event->value))
        add_field(&record, "BMSD_VALUE=%g", event->value);
    if (!isnan(event->threshold))
        add_field(&record, "BMSD_THRESHOLD=%g", event->threshold);
    submit(log, priority, &record);
}

static void say_drops(struct log *log) {
    struct record record;
    char text[64];

    snprintf(text, sizeof(text), "%" PRIu64 " log messages were dropped", log->dropped);
    start_record(&record, LOG_WARNING, NULL, text);
    if (queue(log, &record))
        log->dropped = 0;
}

void log_report_drops(struct log *log) {
    if (log->dropped > 0 && ratelimit_take(&log->drop_reports, io_now()))
        say_drops(log);
}

void log_free(struct log *log) {
    if (!log)
        return;
    if (log->dropped > 0)
        say_drops(log);
    worker_free(log->worker);
    free(log);
}
