/* Times as people type and read them, in milliseconds since the epoch. */
#pragma once

#include "bmsd/base.h"

/* "90s", "1h30m" or "2 days". */
bool times_parse_span(const char *text, int64_t *span_ms);

/* A span ago, today, yesterday, now, a date, a time of day, both, or "@" and seconds. */
bool times_parse(const char *text, int64_t now_ms, int64_t *time_ms);

struct stamp {
    char text[48];
};

/* In local time: "2026-03-01 14:05:09", and "2026-03-01T14:05:09.250+01:00". */
struct stamp times_plain(int64_t time_ms);
struct stamp times_iso(int64_t time_ms);
