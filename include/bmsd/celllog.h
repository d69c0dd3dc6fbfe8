/* A measured log of one cell, read a row at a time and in constant memory.
 *
 * The heading names the columns time_s, current_a, voltage_v and, optionally, temperature_c, in any
 * order, case and punctuation ("Time (s)"). Other columns are never looked at. Commas, semicolons,
 * tabs, bars or spaces part the fields, and decimals follow a point or a comma. */
#pragma once

#include "bmsd/text.h"

#define CELLLOG_LINE_MAX 16384
#define CELLLOG_TITLE_LINES_MAX 200

struct celllog_row {
    double time_s;    /* never less than that of the row before */
    double current_a; /* positive charges; the mean over the interval that ends at this row */
    double voltage_v;
    double temperature_c; /* NaN where the log has none */
};

struct celllog {
    const char *path; /* the caller's string */
    uint64_t line;    /* of the latest row, for messages */
    uint64_t rows;

    struct text_reader reader;
    char separator;
    char decimal_mark; /* 0 until a voltage has shown it */
    unsigned fields;
    struct celllog_column {
        int field; /* -1 when absent */
        double scale;
    } columns[4];
    double last_time_s;
};

/* Reads up to the heading. The path "-" is standard input. Messages begin with "PATH:LINE: " or
 * "PATH: ". A log that failed to open needs no closing, but may be closed. */
int celllog_open(struct celllog *log, const char *path, struct error *error);

/* Returns 1 for a row, 0 at the end, or a negative errno. A log without any row is an error. */
int celllog_read(struct celllog *log, struct celllog_row *row, struct error *error);

void celllog_close(struct celllog *log);
