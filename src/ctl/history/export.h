/* Rows and events on standard output. docs/history.md describes the formats. */
#pragma once

#include "bmsd/history.h"

enum format {
    FORMAT_TEXT,
    FORMAT_CSV,
    FORMAT_JSON,
};

struct export {
    enum format format;
    const char *pack;
    uint32_t channels;
    bool summaries; /* the rows have minima and maxima */

    uint64_t rows;
    struct moment last;
    int64_t elapsed_ms; /* never goes back, whatever the wall clock does */
};

/* These return -EPIPE once the output has failed. */
int export_row(struct export *export, const struct history_row *row);
int export_event(struct export *export, const struct history_event *event);

int json_print_row(const struct export *export, const struct history_row *row);
int json_print_gap(const struct export *export, int64_t until_ms);
int json_print_event(const struct history_event *event);
