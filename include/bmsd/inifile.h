/* An INI file as people really save it, reduced to a list of entries. Pack files, cell models and
 * saved state are all read through here. */
#pragma once

#include "bmsd/base.h"

#define INI_FILE_BYTES_MAX (1024 * 1024)
#define INI_ENTRIES_MAX 2000
/* A line without its comment and indentation. inih's own buffer sets this. */
#define INI_LINE_MAX 190

struct ini_entry {
    char *section; /* lower case */
    char *key;     /* lower case; empty for the entry that a section heading makes */
    char *value;   /* without quotes, comment or surrounding space */
    unsigned line;
};

struct ini_file {
    char *path;
    struct ini_entry *entries;
    size_t count;
};

/* Both refuse a key given twice. Messages begin with "PATH:LINE: " or "PATH: ". */
int ini_file_load(struct ini_file *file, const char *path, struct error *error);
int ini_file_parse(struct ini_file *file, const char *path, const void *bytes, size_t size,
                   struct error *error);
void ini_file_clear(struct ini_file *file);

const struct ini_entry *ini_file_find(const struct ini_file *file, const char *section,
                                      const char *key);

/* Sets "PATH:LINE: [section] key = value " and the complaint, and returns -EINVAL. */
int ini_entry_error(const struct ini_file *file, const struct ini_entry *entry, struct error *error,
                    const char *format, ...) _printf_(4, 5);
