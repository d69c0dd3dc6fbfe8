/* A measured log of one cell, read a row at a time and in constant memory.
 *
 * The heading names the columns time_s, current_a, voltage_v and, optionally, temperature_c, in any
 * order, case and punctuation ("Time (s)"). Other columns are read on request. Commas, semicolons,
 * tabs, bars or spaces part the fields, and decimals follow a point or a comma.
 *
 * An export of bmsctl is such a log of a pack's mean cell, known by its column pack_voltage_v. It
 * alone may have rows without a current or a voltage, which mark a gap. */
#pragma once

#include "bmsd/csv.h"
#include "bmsd/text.h"

#define CELLLOG_LINE_MAX 16384
#define CELLLOG_TITLE_LINES_MAX 200
/* Rows further apart than this are a break in the log, not one long mean. */
#define CELLLOG_GAP_S 900.0

struct celllog_row {
    double time_s;    /* never less than that of the row before */
    double current_a; /* positive charges; the mean over the interval that ends at this row */
    double voltage_v;
    double temperature_c; /* NaN where the log has none */
    bool after_gap;       /* an export has no readings for the time before this row */
};

struct celllog {
    const char *path; /* the caller's string */
    uint64_t line;    /* of the latest row, for messages */
    uint64_t rows;    /* with readings */

    struct text_reader reader;
    char separator;
    char decimal_mark; /* 0 until a voltage has shown it */
    unsigned fields;
    struct celllog_column {
        int field; /* -1 when absent */
        double scale;
    } columns[4];
    double last_time_s;
    bool is_export, in_gap;
    char heading[CELLLOG_LINE_MAX], record[CELLLOG_LINE_MAX];
    struct csv_fields row; /* points into `record` */
};

/* Reads up to the heading. The path "-" is standard input. Messages begin with "PATH:LINE: " or
 * "PATH: ". A log that failed to open needs no closing, but may be closed. */
int celllog_open(struct celllog *log, const char *path, struct error *error);

/* Returns 1 for a row, 0 at the end, or a negative errno. A log without any row is an error. */
int celllog_read(struct celllog *log, struct celllog_row *row, struct error *error);

/* The same, but it gives the rows of a gap too, with NaN for their readings. */
int celllog_read_any(struct celllog *log, struct celllog_row *row, struct error *error);

/* The number of the column that has this heading in any case and punctuation, or -1. */
int celllog_find(const struct celllog *log, const char *heading);

/* A field of the latest row, which is "" or NaN if it is absent. `heading` is for the message. */
const char *celllog_text(const struct celllog *log, int field);
int celllog_number(const struct celllog *log, int field, const char *heading, double *value,
                   struct error *error);

void celllog_close(struct celllog *log);
