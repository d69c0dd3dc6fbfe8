/* A table of keys drives the parsing, checking and printing of one section of a config file. */
#pragma once

#include "bmsd/inifile.h"
#include "bmsd/parse.h"

#define KEY_TEXT_SIZE 128
#define KEY_VALUE_SIZE 200

struct key;

struct key_type {
    int (*parse)(const struct key *key, const char *text, void *field, struct error *error);
    void (*format)(const struct key *key, const void *field, char *text, size_t size);
};

extern const struct key_type key_number;  /* double */
extern const struct key_type key_integer; /* unsigned */
extern const struct key_type key_hex;     /* unsigned, printed with 0x */
extern const struct key_type key_bool;    /* bool */
extern const struct key_type key_choice;  /* unsigned or an enum: the index in `choices` */
extern const struct key_type key_text;    /* char[KEY_TEXT_SIZE] */

struct key {
    const char *name; /* NULL ends a table */
    const struct key_type *type;
    size_t offset;
    /* The default, as a user would write it. NULL makes the key required, and KEY_PRESET leaves
     * the field as the caller set it. */
    const char *fallback;
    struct range range;
    const char *const *choices;
    const char *none;    /* a word that a key_number takes for NaN, like "off" */
    const double *steps; /* the only values that a key_number takes, ended by 0 */
};

#define KEY_PRESET ""

/* One section, or the part of it that one struct holds. */
struct key_table {
    const char *section;
    const struct key *keys;
    void *object;
};

const struct key *key_find(const struct key *keys, const char *name);

/* Sets every field of the table from the file or from its default. */
int keys_read(struct key_table table, const struct ini_file *file, struct error *error);

/* Refuses the first section or key of the file that none of the tables has, and suggests one. */
int keys_refuse_unknown(const struct key_table *tables, size_t count, const struct ini_file *file,
                        struct error *error);

/* Prints a "key = value" line that reads back to the same field, or nothing for an unset one. */
void key_print(const struct key *key, const void *object, FILE *out);
