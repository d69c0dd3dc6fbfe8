#include "bmsd/keys.h"

#include <math.h>
#include <string.h>
#include <strings.h>

static int check_step(const struct key *key, double value, struct error *error) {
    for (const double *step = key->steps; *step != 0; step++)
        if (fabs(value - *step) < 1e-9)
            return 0;

    error_set(error, -EINVAL, "is not one of");
    for (const double *step = key->steps; *step != 0; step++)
        text_append(error->text, sizeof(error->text), "%s %g", step == key->steps ? "" : ",",
                    *step);
    return -EINVAL;
}

/* The usual slip is a value in the wrong unit: millivolts for volts, ohms for milliohms. */
static int suggest_scale(double value, struct range range, struct error *error) {
    static const double factors[] = {1e-3, 1e3, -1};

    for (size_t i = 0; i < ARRAY_SIZE(factors); i++) {
        double meant = value * factors[i];

        if (meant >= range.min && meant <= range.max)
            text_append(error->text, sizeof(error->text), "; did you mean %g?", meant);
    }
    return -ERANGE;
}

static int parse_double(const struct key *key, const char *text, void *field, struct error *error) {
    double *value = field;

    if (key->none && strcasecmp(text, key->none) == 0) {
        *value = NAN;
        return 0;
    }
    int r = parse_number(text, key->range, value, error);
    if (r == -EINVAL && key->none)
        text_append(error->text, sizeof(error->text), ", or %s", key->none);
    if (key->steps && (r == 0 || r == -ERANGE))
        return check_step(key, *value, error);
    return r == -ERANGE ? suggest_scale(*value, key->range, error) : r;
}

static void format_double(const struct key *key, const void *field, char *text, size_t size) {
    double value = *(const double *)field;

    if (isnan(value))
        snprintf(text, size, "%s", key->none ? key->none : "");
    else
        snprintf(text, size, "%.8g", value);
}

static int parse_unsigned(const struct key *key, const char *text, void *field,
                          struct error *error) {
    double value;
    int r = parse_whole(text, key->range, &value, error);

    if (r < 0)
        return r;
    *(unsigned *)field = (unsigned)value;
    return 0;
}

static void format_unsigned(const struct key *key, const void *field, char *text, size_t size) {
    snprintf(text, size, key->type == &key_hex ? "0x%02x" : "%u", *(const unsigned *)field);
}

static int parse_flag(const struct key *key, const char *text, void *field, struct error *error) {
    return parse_bool(text, field, error);
}

static void format_flag(const struct key *key, const void *field, char *text, size_t size) {
    snprintf(text, size, "%s", *(const bool *)field ? "yes" : "no");
}

static int parse_index(const struct key *key, const char *text, void *field, struct error *error) {
    int index = parse_choice(text, key->choices, error);

    if (index < 0)
        return index;
    *(unsigned *)field = (unsigned)index;
    return 0;
}

static void format_index(const struct key *key, const void *field, char *text, size_t size) {
    snprintf(text, size, "%s", key->choices[*(const unsigned *)field]);
}

static int parse_text(const struct key *key, const char *text, void *field, struct error *error) {
    if (snprintf(field, KEY_TEXT_SIZE, "%s", text) >= KEY_TEXT_SIZE)
        return error_set(error, -EINVAL, "is longer than %d bytes", KEY_TEXT_SIZE - 1);
    return 0;
}

static void format_text(const struct key *key, const void *field, char *text, size_t size) {
    const char *quote = strpbrk(field, ";# \t") ? "\"" : "";

    snprintf(text, size, "%s%s%s", quote, (const char *)field, quote);
}

const struct key_type key_number = {parse_double, format_double};
const struct key_type key_integer = {parse_unsigned, format_unsigned};
const struct key_type key_hex = {parse_unsigned, format_unsigned};
const struct key_type key_bool = {parse_flag, format_flag};
const struct key_type key_choice = {parse_index, format_index};
const struct key_type key_text = {parse_text, format_text};

const struct key *key_find(const struct key *keys, const char *name) {
    for (; keys && keys->name; keys++)
        if (strcmp(keys->name, name) == 0)
            return keys;
    return NULL;
}

static int refuse_missing(const struct ini_file *file, const char *section, const char *key,
                          struct error *error) {
    const struct ini_entry *heading = ini_file_find(file, section, "");

    if (heading)
        return ini_entry_error(file, heading, error, "lacks %s; add a line \"%s = ...\"", key, key);
    return error_set(error, -EINVAL, "%s: there is no [%s] section; add one, with \"%s = ...\"",
                     file->path, section, key);
}

int keys_read(struct key_table table, const struct ini_file *file, struct error *error) {
    for (const struct key *key = table.keys; key && key->name; key++) {
        const struct ini_entry *entry = ini_file_find(file, table.section, key->name);
        void *field = (char *)table.object + key->offset;

        if (entry && entry->value[0] == '\0')
            return ini_entry_error(file, entry, error, "has no value; give one or remove the line");
        if (entry && key->type->parse(key, entry->value, field, error) < 0)
            return ini_entry_error(file, entry, error, "%s", error->text);
        if (entry)
            continue;
        if (!key->fallback)
            return refuse_missing(file, table.section, key->name, error);
        if (key->fallback[0] && key->type->parse(key, key->fallback, field, error) < 0)
            return error_prefix(error, -EINVAL, "the default of [%s] %s ", table.section,
                                key->name);
    }
    return 0;
}

struct suggestion {
    const char *name;
    unsigned distance;
};

static void consider(struct suggestion *best, const char *written, const char *name) {
    /* A key without its unit is as near as a slip of one letter. */
    size_t length = strlen(written);
    bool lacks_unit = strncmp(written, name, length) == 0 && name[length] == '_';
    unsigned distance = lacks_unit ? 1 : edit_distance(written, name);

    if (distance <= 1 + strlen(name) / 4 && (!best->name || distance < best->distance))
        *best = (struct suggestion){name, distance};
}

static int check_section(const struct key_table *tables, size_t count, const struct ini_file *file,
                         const struct ini_entry *entry, struct error *error) {
    struct suggestion best = {0};

    for (size_t i = 0; i < count; i++) {
        if (strcmp(tables[i].section, entry->section) == 0)
            return 0;
        consider(&best, entry->section, tables[i].section);
    }
    if (best.name)
        return ini_entry_error(file, entry, error, "is an unknown section; did you mean [%s]?",
                               best.name);
    return ini_entry_error(file, entry, error, "is an unknown section; the man page lists them");
}

static int check_key(const struct key_table *tables, size_t count, const struct ini_file *file,
                     const struct ini_entry *entry, struct error *error) {
    struct suggestion best = {0};
    const char *elsewhere = NULL;
    char known[300] = "";

    for (size_t i = 0; i < count; i++) {
        bool here = strcmp(tables[i].section, entry->section) == 0;
        bool found = key_find(tables[i].keys, entry->key);

        if (found && here)
            return 0;
        if (found && !elsewhere)
            elsewhere = tables[i].section;
        for (const struct key *key = tables[i].keys; here && key && key->name; key++) {
            consider(&best, entry->key, key->name);
            text_append(known, sizeof(known), "%s%s", known[0] ? ", " : "", key->name);
        }
    }
    if (best.name)
        return ini_entry_error(file, entry, error, "is an unknown key; did you mean %s?",
                               best.name);
    if (elsewhere)
        return ini_entry_error(file, entry, error,
                               "is an unknown key here; it belongs in a section like [%s]",
                               elsewhere);
    if (strlen(known) < sizeof(known) - 1)
        return ini_entry_error(file, entry, error, "is an unknown key; this section takes %s",
                               known);
    return ini_entry_error(file, entry, error, "is an unknown key; the man page lists them");
}

int keys_refuse_unknown(const struct key_table *tables, size_t count, const struct ini_file *file,
                        struct error *error) {
    for (size_t i = 0; i < file->count; i++) {
        const struct ini_entry *entry = &file->entries[i];
        int r = (entry->key[0] ? check_key : check_section)(tables, count, file, entry, error);

        if (r < 0)
            return r;
    }
    return 0;
}

void key_print(const struct key *key, const void *object, FILE *out) {
    char value[KEY_VALUE_SIZE] = "";

    key->type->format(key, (const char *)object + key->offset, value, sizeof(value));
    if (value[0])
        fprintf(out, "%s = %s\n", key->name, value);
}
