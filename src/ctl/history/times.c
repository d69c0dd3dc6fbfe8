#include "times.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <time.h>

#define SPAN_MAX_S 1e11

/* A unit may be cut short: "m" and "min" are minutes. */
static double unit_s(const char *word, size_t length) {
    static const struct {
        const char *name;
        double seconds;
    } units[] = {
        {"seconds", 1},  {"secs", 1},   {"minutes", 60}, {"mins", 60},
        {"hours", 3600}, {"hrs", 3600}, {"days", 86400}, {"weeks", 7 * 86400},
    };

    /* To systemd, a lone M is a month. */
    for (size_t i = 0; i < ARRAY_SIZE(units) && length > 0 && !(length == 1 && *word == 'M'); i++)
        if (strncasecmp(word, units[i].name, length) == 0)
            return units[i].seconds;
    return NAN;
}

bool times_parse_span(const char *text, int64_t *span_ms) {
    double total_s = 0;

    do {
        size_t digits = strspn(text, "0123456789."), letters = 0;
        char *end;
        double count = strtod(text, &end);

        if (digits == 0 || end != text + digits)
            return false;
        text = end + strspn(end, " ");
        while (isalpha((unsigned char)text[letters]))
            letters++;
        total_s += count * unit_s(text, letters);
        text += letters + strspn(text + letters, " ");
    } while (*text && strcmp(text, "ago") != 0);

    if (!(total_s <= SPAN_MAX_S))
        return false;
    *span_ms = llround(total_s * 1000);
    return true;
}

/* Reads what may follow the minutes: seconds, their fraction, and a zone. */
static bool parse_clock_tail(const char *text, struct tm *parts, int64_t *time_ms) {
    double fraction = 0;
    char *end;

    if (*text == ':' && !(text = strptime(text, ":%S", parts)))
        return false;
    if (*text == '.') {
        fraction = strtod(text, &end);
        text = end;
    }
    bool zoned = *text != '\0';
    if (zoned && (!(text = strptime(text, " %z", parts)) || *text))
        return false;

    long east_s = parts->tm_gmtoff;
    int day = parts->tm_mday;
    parts->tm_isdst = -1;
    *time_ms = ((int64_t)(zoned ? timegm(parts) - east_s : mktime(parts))) * 1000 +
               llround(clamp(fraction, 0, 1) * 1000);
    return parts->tm_mday == day; /* the 30th of February has moved */
}

bool times_parse(const char *text, int64_t now_ms, int64_t *time_ms) {
    static const char *const formats[] = {"%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%d", "%H:%M"};
    bool yesterday = strcasecmp(text, "yesterday") == 0;
    time_t day = (time_t)(now_ms / 1000);
    struct tm midnight;
    int64_t span_ms = 0;

    if (strcasecmp(text, "now") == 0 || times_parse_span(text + (*text == '-'), &span_ms)) {
        *time_ms = now_ms - span_ms;
        return true;
    }
    if (*text == '@') {
        char seconds[32];

        return snprintf(seconds, sizeof(seconds), "%ss", text + 1) < (int)sizeof(seconds) &&
               text[1 + strspn(text + 1, "0123456789.")] == '\0' &&
               times_parse_span(seconds, time_ms);
    }

    localtime_r(&day, &midnight);
    midnight.tm_hour = midnight.tm_min = midnight.tm_sec = 0;
    if (yesterday || strcasecmp(text, "today") == 0) {
        midnight.tm_mday -= yesterday;
        midnight.tm_isdst = -1;
        *time_ms = (int64_t)mktime(&midnight) * 1000;
        return true;
    }
    for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
        struct tm parts = midnight;
        const char *rest = strptime(text, formats[i], &parts);

        /* 01-02-03 is a date of no known order, not one of the year 1. */
        if (rest)
            return parts.tm_year >= 70 && parse_clock_tail(rest, &parts, time_ms);
    }
    return false;
}

static struct stamp format_local(int64_t time_ms, const char *between, struct tm *local) {
    time_t whole = (time_t)(time_ms / 1000);
    struct stamp stamp = {""};

    if (!localtime_r(&whole, local))
        *local = (struct tm){0};
    text_append(stamp.text, sizeof(stamp.text), "%04d-%02d-%02d%s%02d:%02d:%02d",
                local->tm_year + 1900, local->tm_mon + 1, local->tm_mday, between, local->tm_hour,
                local->tm_min, local->tm_sec);
    return stamp;
}

struct stamp times_plain(int64_t time_ms) {
    struct tm local;

    return format_local(time_ms, " ", &local);
}

struct stamp times_iso(int64_t time_ms) {
    struct tm local;
    struct stamp stamp = format_local(time_ms, "T", &local);
    long minutes = labs(local.tm_gmtoff) / 60;

    text_append(stamp.text, sizeof(stamp.text), ".%03d%c%02ld:%02ld", (int)llabs(time_ms % 1000),
                local.tm_gmtoff < 0 ? '-' : '+', minutes / 60, minutes % 60);
    return stamp;
}
