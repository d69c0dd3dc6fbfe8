#include "bmsd/cellfile.h"

#include <math.h>
#include <string.h>

#include "bmsd/inifile.h"
#include "bmsd/parse.h"

#define VERSION 1

static const struct {
    const char *name, *text;
} shipped[] = {
#include "shipped_cells.inc"
};

static const struct {
    const char *section;
    struct range range;
    bool needed;
} tables[CELL_TABLES] = {
    [CELL_OCV] = {"ocv_v", {1, 5, "V"}, true},
    [CELL_HYSTERESIS] = {"hysteresis_v", {0, 0.5, "V"}},
    [CELL_OHMIC] = {"ohmic_ohm_ah", {0.0005, 20}, true},
    [CELL_KINETIC] = {"kinetic_ohm_ah", {0, 20}},
    [CELL_LAG] = {"lag_4s_ohm_ah", {0, 20}},
    [CELL_LAG + 1] = {"lag_20s_ohm_ah", {0, 20}},
    [CELL_LAG + 2] = {"lag_100s_ohm_ah", {0, 20}},
    [CELL_LAG + 3] = {"lag_1000s_ohm_ah", {0, 20}},
    [CELL_ERROR] = {"error_v", {0.0005, 1, "V"}, true},
};

static const char *const chemistries[] = {"nmc", "lfp", "lto", NULL};

/* Returns how many numbers the list has, of which the first CELL_TEMPERATURES_MAX are stored. */
static int parse_numbers(const char *list, struct range range, double *values,
                         struct error *error) {
    char item[INI_LINE_MAX + 1];
    int count = 0;

    for (; (list = parse_list_item(list, item, sizeof(item))); count++) {
        double value;

        if (parse_number(item, range, &value, error) < 0)
            return error_prefix(error, -EINVAL, "has %s, which ", item);
        if (count < CELL_TEMPERATURES_MAX)
            values[count] = value;
    }
    return count;
}

static int read_version(const char *text, struct cell_model *model, struct error *error) {
    double version;

    if (parse_number(text, (struct range){VERSION, VERSION}, &version, error) < 0)
        return error_set(error, -EINVAL,
                         "is not %d, which this bmsd reads; upgrade, or fit the model again",
                         VERSION);
    return 0;
}

static int read_chemistry(const char *text, struct cell_model *model, struct error *error) {
    int index = parse_choice(text, chemistries, error);

    if (index >= 0)
        snprintf(model->chemistry, sizeof(model->chemistry), "%s", chemistries[index]);
    return index;
}

static int read_generic(const char *text, struct cell_model *model, struct error *error) {
    return parse_bool(text, &model->generic, error);
}

static int read_width(const char *text, struct cell_model *model, struct error *error) {
    int r = parse_number(text, (struct range){0.5, 100, "%"}, &model->hysteresis_width, error);

    model->hysteresis_width /= 100;
    return r;
}

static int read_temperatures(const char *text, struct cell_model *model, struct error *error) {
    int count = parse_numbers(text, (struct range){-40, 80, "C"}, model->temperature_c, error);

    if (count < 0)
        return count;
    if (count < 1 || count > CELL_TEMPERATURES_MAX)
        return error_set(error, -EINVAL, "has %d values; give 1 to %d", count,
                         CELL_TEMPERATURES_MAX);
    for (int i = 1; i < count; i++)
        if (model->temperature_c[i] <= model->temperature_c[i - 1])
            return error_set(error, -EINVAL, "does not rise; put the coldest column first");
    model->temperatures = (unsigned)count;
    return 0;
}

/* The version comes first: a file of another version may well have other keys. */
static const struct {
    const char *key;
    int (*read)(const char *text, struct cell_model *model, struct error *error);
} model_keys[] = {
    {"version", read_version},
    {"chemistry", read_chemistry},
    {"generic", read_generic},
    {"hysteresis_width_percent", read_width},
    {"temperatures_c", read_temperatures},
};

/* Refuses the entry unless `name` is among `known`, and offers the nearest that is. */
static int check_name(const struct ini_file *file, const struct ini_entry *entry, const char *name,
                      const char *const *known, size_t count, struct error *error) {
    const char *nearest = known[0];

    for (size_t i = 0; i < count; i++) {
        if (strcmp(name, known[i]) == 0)
            return 0;
        if (edit_distance(name, known[i]) < edit_distance(name, nearest))
            nearest = known[i];
    }
    return ini_entry_error(file, entry, error, "is not part of a cell model; did you mean %s?",
                           nearest);
}

static int check_names(const struct ini_file *file, struct error *error) {
    const char *sections[CELL_TABLES + 1] = {[CELL_TABLES] = "model"};
    const char *keys[ARRAY_SIZE(model_keys)];
    int r = 0;

    for (size_t i = 0; i < CELL_TABLES; i++)
        sections[i] = tables[i].section;
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        keys[i] = model_keys[i].key;
    for (size_t i = 0; i < file->count && r == 0; i++) {
        const struct ini_entry *entry = &file->entries[i];

        if (!entry->key[0])
            r = check_name(file, entry, entry->section, sections, ARRAY_SIZE(sections), error);
        else if (strcmp(entry->section, "model") == 0)
            r = check_name(file, entry, entry->key, keys, ARRAY_SIZE(keys), error);
    }
    return r;
}

static int read_heading(const struct ini_file *file, struct cell_model *model,
                        struct error *error) {
    for (size_t i = 0; i < ARRAY_SIZE(model_keys); i++) {
        const struct ini_entry *entry = ini_file_find(file, "model", model_keys[i].key);

        if (!entry)
            return error_set(error, -EINVAL,
                             "%s: [model] %s is missing; add it, or make the file with bmsctl fit",
                             file->path, model_keys[i].key);
        if (model_keys[i].read(entry->value, model, error) < 0)
            return ini_entry_error(file, entry, error, "%s", error->text);
        if (i == 0 && check_names(file, error) < 0)
            return -EINVAL;
    }
    return 0;
}

struct row {
    double soc;
    double values[CELL_TEMPERATURES_MAX];
};

/* `before` is the row above, or NULL for the first. */
static int parse_row(const struct ini_entry *entry, enum cell_table table, unsigned columns,
                     const struct row *before, struct row *row, struct error *error) {
    if (parse_number(entry->key, (struct range){0, 100, "%"}, &row->soc, error) < 0)
        return error_prefix(error, -EINVAL, "needs a state of charge as its key, but %s ",
                            entry->key);
    row->soc /= 100;
    if (before ? row->soc <= before->soc : row->soc != 0)
        return error_set(error, -EINVAL, "is out of order; the rows rise from 0 to 100 percent");

    int count = parse_numbers(entry->value, tables[table].range, row->values, error);
    if (count < 0)
        return count;
    if ((unsigned)count != columns)
        return error_set(error, -EINVAL,
                         "has %d values; give %u, one for each of temperatures_c, with decimal "
                         "points",
                         count, columns);
    for (unsigned i = 0; i < columns && before && table == CELL_OCV; i++)
        if (row->values[i] <= before->values[i])
            return error_set(error, -EINVAL, "does not exceed the row above; voltage must rise");
    return 0;
}

/* Sets the knots that lie between two of the file's rows. */
static void fill_between(struct cell_model *model, enum cell_table table, const struct row *low,
                         const struct row *high) {
    struct cell_table_layout layout = cell_table_layout(table);

    for (unsigned knot = 0; knot < layout.knots; knot++) {
        double share = (layout.soc[knot] - low->soc) / (high->soc - low->soc);

        for (unsigned i = 0; i < model->temperatures && share >= 0 && share <= 1; i++)
            model->values[i][layout.first + knot] =
                (float)(low->values[i] + share * (high->values[i] - low->values[i]));
    }
}

static int read_table(const struct ini_file *file, enum cell_table table, struct cell_model *model,
                      struct error *error) {
    const struct ini_entry *last = NULL;
    struct row before = {0}, row = {0};

    for (size_t i = 0; i < file->count; i++) {
        const struct ini_entry *entry = &file->entries[i];

        if (!entry->key[0] || strcmp(entry->section, tables[table].section) != 0)
            continue;
        if (parse_row(entry, table, model->temperatures, last ? &before : NULL, &row, error) < 0)
            return ini_entry_error(file, entry, error, "%s", error->text);
        if (last)
            fill_between(model, table, &before, &row);
        before = row;
        last = entry;
    }
    if (!last && tables[table].needed)
        return error_set(error, -EINVAL, "%s: [%s] is missing; add it, with rows from 0 to 100",
                         file->path, tables[table].section);
    if (last && row.soc != 1)
        return ini_entry_error(file, last, error, "is the last row; add one for 100 percent");
    return 0;
}

static int open_model(struct ini_file *file, const char *name, struct error *error) {
    for (size_t i = 0; i < ARRAY_SIZE(shipped); i++)
        if (strcasecmp(name, shipped[i].name) == 0)
            return ini_file_parse(file, name, shipped[i].text, strlen(shipped[i].text), error);

    int r = ini_file_load(file, name, error);
    if (r == -ENOENT && !strchr(name, '/')) {
        error_set(error, r, "%s: no such cell model or file; give a path, or one of", name);
        for (size_t i = 0; i < ARRAY_SIZE(shipped); i++)
            text_append(error->text, sizeof(error->text), "%s %s", i ? "," : "", shipped[i].name);
    }
    return r;
}

int cell_model_load(const char *name_or_path, struct cell_model *model, struct error *error) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    struct cell_model loaded = {0};
    int r = open_model(&file, name_or_path, error);

    if (r >= 0)
        r = read_heading(&file, &loaded, error);
    for (enum cell_table table = 0; table < CELL_TABLES && r >= 0; table++)
        r = read_table(&file, table, &loaded, error);
    if (r >= 0)
        *model = loaded;
    return r;
}

const char *cell_model_name(size_t index) {
    return index < ARRAY_SIZE(shipped) ? shipped[index].name : NULL;
}

void cell_model_write(const struct cell_model *model, FILE *file) {
    fprintf(file,
            "[model]\nversion = %d\nchemistry = %s\ngeneric = %s\nhysteresis_width_percent = %g\n"
            "temperatures_c =",
            VERSION, model->chemistry, model->generic ? "yes" : "no",
            100 * model->hysteresis_width);
    for (unsigned i = 0; i < model->temperatures; i++)
        fprintf(file, " %g", model->temperature_c[i]);
    fputc('\n', file);

    for (enum cell_table table = 0; table < CELL_TABLES; table++) {
        struct cell_table_layout layout = cell_table_layout(table);

        fprintf(file, "\n[%s]\n", tables[table].section);
        for (unsigned knot = 0; knot < layout.knots; knot++) {
            fprintf(file, "%-4g =", 100 * layout.soc[knot]);
            for (unsigned i = 0; i < model->temperatures; i++)
                fprintf(file, " %.4f",
                        clamp(model->values[i][layout.first + knot], tables[table].range.min,
                              tables[table].range.max));
            fputc('\n', file);
        }
    }
}
