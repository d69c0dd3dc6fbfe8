/* The fields and numbers of one line of CSV, as spreadsheets of any country write them. */
#pragma once

#include "bmsd/base.h"

#define CSV_FIELDS_MAX 1024

struct csv_fields {
    unsigned count; /* up to the last that is not empty */
    const char *text[CSV_FIELDS_MAX];
};

/* Cuts the line up in place, dropping quotes and the space around each field. */
void csv_split(char *line, char separator, struct csv_fields *fields);

/* Whether a quoted field runs on into the next line. */
bool csv_ends_in_quotes(const char *line, char separator);

/* `mark` is the decimal mark, or 0 if it is not known. Returns NULL, or what is wrong. */
const char *csv_parse_number(const char *text, char mark, double *value);

/* Whether the text is empty, or a word such as "n/a". */
bool csv_says_unknown(const char *text);
