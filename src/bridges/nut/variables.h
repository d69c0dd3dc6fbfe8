/* NUT's variables, under the names of its docs/nut-names.txt. */
#pragma once

#include "load.h"
#include "status.h"

#define VALUE_SIZE 256 /* as in upsd */
#define VARIABLES_MAX 40

/* What the values are made from. */
struct facts {
    const struct supply *supply;
    const struct status *status;
    const struct load *load;
    const struct settings *settings;
    bool can_return;
    usec_t now;
};

struct variable {
    const char *name; /* NULL ends the table */
    void (*format)(const struct variable *variable, const struct facts *facts, char *value);
    const char *source; /* a property, a key of the settings or a fixed text, as `format` needs */
    int decimals;
};

extern const struct variable variables[];

/* An empty value means that the variable does not exist just now. */
void variable_format(const struct variable *variable, const struct facts *facts,
                     char value[VALUE_SIZE]);

/* The setting that upsrw changes through this variable, or NULL. */
const struct key *variable_key(const struct variable *variable);
