/* The kinds of value in a state file. */
#pragma once

#include "bmsd/base.h"

/* How element `index` of a member is written and read. Empty text leaves the key out. */
struct codec {
    void (*format)(const void *member, unsigned index, char *text, size_t size);
    bool (*parse)(void *member, unsigned index, const char *text);
};

extern const struct codec as_double; /* exactly, NaN included */
extern const struct codec as_count;  /* unsigned; left out when 0 */
extern const struct codec as_flag;
extern const struct codec as_fault; /* one bit of a fault_set; left out when clear */
extern const struct codec as_switches;
extern const struct codec as_mode;
extern const struct codec as_chemistry;
