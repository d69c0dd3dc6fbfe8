#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>

#include "bridge.h"

/* The variable is inherited, so it counts only if it names our own standard error. */
static bool stderr_is_journal(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

static _printf_(2, 0) void log_list(int priority, const char *format, va_list arguments) {
    char line[1024];

    vsnprintf(line, sizeof(line), format, arguments);
    for (char *at = line; *at; at++)
        if ((unsigned char)*at < ' ')
            *at = ' ';

    if (stderr_is_journal())
        fprintf(stderr, "<%d>%s\n", priority, line);
    else
        fprintf(stderr, "%s: %s\n", program_invocation_short_name, line);
}

void bridge_log(int priority, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    log_list(priority, format, arguments);
    va_end(arguments);
}

void bridge_alarm_raise(struct bridge_alarm *alarm, const char *format, ...) {
    struct error cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof(cause.text), format, arguments);
    va_end(arguments);

    if (strcmp(cause.text, alarm->cause.text) != 0)
        bridge_log(LOG_ERR, "%s", cause.text);
    alarm->cause = cause;
}

void bridge_alarm_clear(struct bridge_alarm *alarm, const char *format, ...) {
    va_list arguments;

    if (!bridge_alarm_is_raised(alarm))
        return;
    alarm->cause.text[0] = '\0';
    va_start(arguments, format);
    log_list(LOG_NOTICE, format, arguments);
    va_end(arguments);
}
