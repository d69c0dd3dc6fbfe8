/* What the verbs that parse their own options share. */
#pragma once

#include "bmsd/parse.h"

#define EXIT_USAGE 2
#define CAPACITY_RANGE ((struct range){0.001, 100000, "Ah"})

/* Each prints its message to standard error and returns the exit status. */
int command_failed(const struct error *error);
int command_misused(const char *verb, const char *format, ...) _printf_(2, 3);

/* For what getopt_long() returned, given an option string with ':', when it was no option. */
int command_bad_option(int code, char **argv);

/* Reads optarg. Returns 0, or the exit status. */
int command_number(const char *verb, const char *option, struct range range, double *value);

bool command_same_file(const char *a, const char *b);

/* An earlier file is replaced only by a whole new one. Devices and links are written through, and
 * "-" is standard output. `print` flushes, and returns whether all was written. */
int command_save(const char *path, bool (*print)(const void *userdata, FILE *file),
                 const void *userdata, struct error *error);
