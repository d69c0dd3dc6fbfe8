/* Values as people type them. A message completes a sentence that starts with the value. */
#pragma once

#include "bmsd/base.h"

struct range {
    double min, max;
    const char *unit; /* may follow the number; NULL for none */
};

/* A decimal number, with a point or a comma, or a 0x one. "4,200" is taken as whichever of 4.2 and
 * 4200 lies in the range. Returns -ERANGE outside the range, with *value set, else -EINVAL. */
int parse_number(const char *text, struct range range, double *value, struct error *error);

/* The same, but a fraction is -EINVAL. */
int parse_whole(const char *text, struct range range, double *value, struct error *error);

/* yes, on, true, 1 and their opposites, in any case. */
int parse_bool(const char *text, bool *value, struct error *error);

/* The index of `text` in the NULL-terminated `choices`, in any case. */
int parse_choice(const char *text, const char *const *choices, struct error *error);

/* Copies the next item of a list parted by commas or spaces, and returns the rest of the list, or
 * NULL when there was no item. */
const char *parse_list_item(const char *list, char *item, size_t size);

/* How many letters must change to turn one word into the other, for "did you mean". */
unsigned edit_distance(const char *a, const char *b);
