/* The status document in Prometheus's text format. */
#pragma once

#include "bmsd/client.h"

/* Enough for any counter, and few enough to hide the noise of binary fractions. */
#define NUMBER_DIGITS 15
#define METRIC_PARTS_MAX 3

/* How a property becomes samples. */
enum metric_form {
    FORM_NUMBER, /* a number or a flag; for an array, a sample for each element, labelled from 1 */
    FORM_COUNT,  /* the length of a list */
    FORM_WORDS,  /* 1 for each word in a list */
    FORM_CELLS,  /* for each cell, whether a list of cell numbers has it */
    FORM_STATE,  /* for each of `words`, whether the property is that one */
    FORM_EITHER, /* 1 for the first of two `words`, and 0 for the second */
    FORM_INFO,   /* 1, with the parts as labels */
};

enum {
    METRIC_MEASURED = BIT(0), /* bmsd keeps the last value while the pack is not Valid */
    METRIC_BANK = BIT(1),     /* pack_NAME has the twin bank_NAME */
    METRIC_BANK_ONLY = BIT(2),
};

struct metric {
    const char *name; /* without "bmsd_"; a counter's ends in "_total"; NULL ends the table */
    const char *help;
    /* Where there are several, `label` takes the value `tag` to tell them apart. */
    struct metric_part {
        const char *property; /* "Voltage", "Afe.Chip", or "Temperatures.0" for an element */
        const char *tag;
    } parts[METRIC_PARTS_MAX];
    unsigned flags;
    const char *label;
    enum metric_form form;
    const char *const *words;
    double scale; /* to the base unit; 0 leaves the value as it is */
};

extern const struct metric metric_table[];

int metrics_write(const json_t *status, FILE *out);
