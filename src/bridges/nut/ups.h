/* One pack or the bank, as a UPS. */
#pragma once

#include "variables.h"

#define UPS_NAME_SIZE 64

/* The results of INSTCMD and SET, from NUT's upshandler.h. */
enum result {
    RESULT_DONE,
    RESULT_UNKNOWN,
    RESULT_INVALID,
    RESULT_FAILED,
};

/* All that upsd knows of a UPS. */
struct sheet {
    char values[VARIABLES_MAX][VALUE_SIZE]; /* as in variables[] */
    unsigned commands;                      /* a bit for each of ups_command_name() */
    enum freshness freshness;
};

struct ups {
    char name[UPS_NAME_SIZE];
    struct client *client;
    struct settings settings; /* its own, since upsrw changes them */
    struct status status;
    struct load load;
    bool switchable, can_return, introduced;
    struct bridge_alarm alarm;
    struct sheet sheet;
};

void ups_init(struct ups *ups, const char *name, struct client *client,
              const struct settings *settings, bool inherited, usec_t now);
void ups_clear(struct ups *ups);

/* Does what is due, and brings the sheet up to date. */
void ups_update(struct ups *ups, usec_t now);

/* NULL beyond the last. */
const char *ups_command_name(size_t index);

/* `argument` may be NULL. The protocol carries no cause, so a failure's goes to the log. */
enum result ups_command(struct ups *ups, const char *name, const char *argument, usec_t now);
enum result ups_set(struct ups *ups, const char *name, const char *value);
