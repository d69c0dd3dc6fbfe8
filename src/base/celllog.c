#include "bmsd/celllog.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

#define HEADING "time_s,current_a,voltage_v,temperature_c"

enum {
    TIME,
    CURRENT,
    VOLTAGE,
    TEMPERATURE,
    COLUMNS
};

static const struct {
    const char *name;
    double min, max;
    const char *remedy;
} quantities[COLUMNS] = {
    [TIME] = {"time_s", -1e11, 1e11, "give seconds"},
    [CURRENT] = {"current_a", -1e4, 1e4, "give amperes, or name the column current_ma"},
    [VOLTAGE] = {"voltage_v", 0, 6, "give the volts of one cell, or name the column voltage_mv"},
    [TEMPERATURE] = {"temperature_c", -80, 150, "give degrees Celsius, or leave it empty"},
};

/* Headings, reduced to their lower-case letters and digits. Each states its unit. */
static const struct {
    const char *letters;
    int column;
    double scale;
} spellings[] = {
    {"times", TIME, 1},
    {"testtimes", TIME, 1},
    {"timems", TIME, 1e-3},
    {"timemin", TIME, 60},
    {"timeh", TIME, 3600},
    {"currenta", CURRENT, 1},
    {"currentma", CURRENT, 1e-3},
    {"voltagev", VOLTAGE, 1},
    {"voltagemv", VOLTAGE, 1e-3},
    {"temperaturec", TEMPERATURE, 1},
    {"temperaturedegc", TEMPERATURE, 1},
    {"tempc", TEMPERATURE, 1},
};

static _printf_(3, 4) int fail(const struct celllog *log, struct error *error, const char *format,
                               ...) {
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    return error_prefix(error, -EINVAL, "%s:%" PRIu64 ": ", log->path, log->line);
}

static int read_line(struct celllog *log, char *line, size_t size, struct error *error) {
    bool cut;
    int r = text_read_line(&log->reader, line, size, &cut);

    if (r == -EIO)
        return error_set(error, r, "%s: %s", log->path, strerror(errno));
    if (r != 0)
        log->line++;
    if (r < 0)
        return fail(log, error, "this is binary data; export the log as CSV text");
    if (cut)
        return fail(log, error, "the line is longer than %d bytes; export fewer columns",
                    CELLLOG_LINE_MAX - 4);
    return r;
}

struct letters {
    char text[24];
};

static struct letters letters_of(const char *heading) {
    struct letters letters = {""};

    for (size_t used = 0; *heading && used < sizeof(letters.text) - 1; heading++)
        if (isalnum((unsigned char)*heading))
            letters.text[used++] = (char)tolower((unsigned char)*heading);
    return letters;
}

static int find_spelling(const char *heading) {
    const struct letters letters = letters_of(heading);

    for (size_t i = 0; i < ARRAY_SIZE(spellings); i++)
        if (strcmp(letters.text, spellings[i].letters) == 0)
            return (int)i;
    return -1;
}

/* Takes the line as the heading, and returns how many of the needed columns it names. Says in
 * `error` what is wrong with it, if anything. */
static int try_heading(struct celllog *log, const char *line, char separator, struct error *error) {
    char copy[CELLLOG_LINE_MAX];
    struct csv_fields fields;
    int named = 0;

    snprintf(copy, sizeof(copy), "%s", line);
    csv_split(copy, separator, &fields);
    log->separator = separator;
    log->fields = fields.count;
    for (int column = 0; column < COLUMNS; column++)
        log->columns[column].field = -1;

    for (unsigned i = 0; i < fields.count; i++) {
        int spelling = find_spelling(fields.text[i]);

        if (spelling < 0)
            continue;
        struct celllog_column *column = &log->columns[spellings[spelling].column];
        if (column->field >= 0)
            return fail(log, error, "columns %d and %u both give %s; remove or rename one",
                        column->field + 1, i + 1, quantities[spellings[spelling].column].name);
        *column = (struct celllog_column){(int)i, spellings[spelling].scale};
    }
    for (int column = VOLTAGE; column >= TIME; column--) {
        if (log->columns[column].field >= 0)
            named++;
        else
            fail(log, error, "the heading has no column %s; name the columns like " HEADING,
                 quantities[column].name);
    }
    /* A temperature that was passed over in silence would be taken as 25 degrees. */
    for (unsigned i = 0; i < fields.count && named == TEMPERATURE; i++)
        if (log->columns[TEMPERATURE].field < 0 && strncasecmp(fields.text[i], "temp", 4) == 0)
            return fail(log, error,
                        "column %u looks like a temperature; name it temperature_c if it is the "
                        "cell's in degrees Celsius, or else remove it",
                        i + 1);
    return named;
}

static int find_heading(struct celllog *log, struct error *error) {
    int most_named = 0, r = 0;

    error_set(error, -EINVAL, "%s: no heading in the first %d lines; start the log with " HEADING,
              log->path, CELLLOG_TITLE_LINES_MAX);
    while (log->line < CELLLOG_TITLE_LINES_MAX &&
           (r = read_line(log, log->heading, sizeof(log->heading), error)) > 0) {
        for (const char *separator = ",;\t| "; *separator; separator++) {
            struct error complaint;
            int named = try_heading(log, log->heading, *separator, &complaint);

            if (named == TEMPERATURE)
                return 0;
            if (named < 0 || named > most_named) {
                most_named = named;
                *error = complaint;
            }
            if (named < 0)
                return named;
        }
    }
    if (r == 0 && log->line == 0)
        return error_set(error, -EINVAL, "%s: the file is empty; a log starts with " HEADING,
                         log->path);
    return r < 0 ? r : -EINVAL;
}

int celllog_find(const struct celllog *log, const char *heading) {
    char copy[CELLLOG_LINE_MAX];
    struct csv_fields fields;

    memcpy(copy, log->heading, sizeof(copy));
    csv_split(copy, log->separator, &fields);
    for (unsigned i = 0; i < fields.count; i++)
        if (strcmp(letters_of(fields.text[i]).text, letters_of(heading).text) == 0)
            return (int)i;
    return -1;
}

int celllog_open(struct celllog *log, const char *path, struct error *error) {
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");

    *log = (struct celllog){.path = path, .last_time_s = -INFINITY};
    if (!file)
        return error_set(error, -errno, "%s: %s", path, strerror(errno));
    text_reader_init(&log->reader, file);

    int r = find_heading(log, error);
    if (r < 0)
        celllog_close(log);
    else
        log->is_export = celllog_find(log, "pack_voltage_v") >= 0;
    return r;
}

void celllog_close(struct celllog *log) {
    if (log->reader.file && log->reader.file != stdin)
        fclose(log->reader.file);
    log->reader.file = NULL;
}

const char *celllog_text(const struct celllog *log, int field) {
    return field >= 0 && (unsigned)field < log->row.count ? log->row.text[field] : "";
}

static const char *field_of(const struct celllog *log, int column) {
    return celllog_text(log, log->columns[column].field);
}

static int parse_value(const struct celllog *log, const char *text, const char *heading,
                       bool optional, double *value, struct error *error) {
    const char *complaint = csv_parse_number(text, log->decimal_mark, value);

    if (!complaint)
        return 0;
    *value = NAN;
    if (optional && csv_says_unknown(text))
        return 0;
    return fail(log, error, "%s \"%.40s\" %s", heading, text, complaint);
}

int celllog_number(const struct celllog *log, int field, const char *heading, double *value,
                   struct error *error) {
    return parse_value(log, celllog_text(log, field), heading, true, value, error);
}

/* A cell has no thousands of volts, so its voltage shows how the file writes decimals. In a file of
 * millivolts that is parted by commas, only a point can do it. */
static void learn_decimal_mark(struct celllog *log) {
    const char *mark = strpbrk(field_of(log, VOLTAGE), ",.");

    if (mark && log->columns[VOLTAGE].scale == 1)
        log->decimal_mark = *mark;
    else if (!log->decimal_mark && log->separator == ',')
        log->decimal_mark = '.';
}

static int parse_row(struct celllog *log, struct celllog_row *row, struct error *error) {
    double values[COLUMNS];

    if (log->row.count > log->fields)
        return fail(log, error, "the row has %u fields but the heading has %u; %s", log->row.count,
                    log->fields,
                    log->separator == ',' ? "with decimal commas, part the fields by semicolons"
                                          : "name every column");
    learn_decimal_mark(log);
    for (int column = 0; column < COLUMNS; column++) {
        const char *text = field_of(log, column);
        bool optional = column == TEMPERATURE || (log->is_export && column != TIME);

        if (parse_value(log, text, quantities[column].name, optional, &values[column], error) < 0)
            return -EINVAL;
        values[column] *= log->columns[column].scale;
        if (values[column] < quantities[column].min || values[column] > quantities[column].max)
            return fail(log, error, "%s %.40s is outside %g to %g; %s", quantities[column].name,
                        text, quantities[column].min, quantities[column].max,
                        quantities[column].remedy);
    }
    if (values[TIME] < log->last_time_s)
        return fail(log, error,
                    "time_s goes back from %.15g to %.15g; sort the rows, or split the log here",
                    log->last_time_s, values[TIME]);

    *row = (struct celllog_row){values[TIME], values[CURRENT], values[VOLTAGE], values[TEMPERATURE],
                                log->in_gap};
    log->last_time_s = row->time_s;
    log->in_gap = isnan(row->current_a) || isnan(row->voltage_v);
    log->rows += !log->in_gap;
    return 1;
}

/* Whether the text is the column's heading, or only its unit. */
static bool repeats_heading(const struct celllog *log, int column, const char *text) {
    const char *name = quantities[column].name;
    char joined[32];

    if (isdigit((unsigned char)*text))
        return false;
    snprintf(joined, sizeof(joined), "%.*s%s", (int)strcspn(name, "_"), name, text);
    int spelling = find_spelling(text) >= 0 ? find_spelling(text) : find_spelling(joined);

    return spelling >= 0 && spellings[spelling].column == column &&
           spellings[spelling].scale == log->columns[column].scale;
}

/* Blank rows, comments, a row of units, and the heading again where logs were joined. A row that
 * starts with a spreadsheet's #VALUE! is no comment. */
static bool holds_no_data(const struct celllog *log) {
    const char *first = log->row.text[0];

    if (log->row.count == 0 || (first[0] == '#' && !isupper((unsigned char)first[1])))
        return true;
    for (int column = TIME; column <= VOLTAGE; column++)
        if (!repeats_heading(log, column, field_of(log, column)))
            return false;
    return true;
}

/* One line, or more where a quoted note runs on. */
static int read_record(struct celllog *log, char *line, struct error *error) {
    int r = read_line(log, line, CELLLOG_LINE_MAX, error);
    uint64_t first = log->line;

    while (r > 0 && line[0] != '#' && csv_ends_in_quotes(line, log->separator)) {
        size_t used = strlen(line);

        line[used++] = ' ';
        if (read_line(log, line + used, CELLLOG_LINE_MAX - used, error) <= 0) {
            log->line = first;
            return fail(log, error, "a quote is never closed; close or remove it");
        }
    }
    return r;
}

int celllog_read_any(struct celllog *log, struct celllog_row *row, struct error *error) {
    int r;

    while ((r = read_record(log, log->record, error)) > 0) {
        csv_split(log->record, log->separator, &log->row);
        if (!holds_no_data(log))
            return parse_row(log, row, error);
    }
    if (r == 0 && log->rows == 0 && !log->in_gap)
        return error_set(error, -EINVAL, "%s: the log has a heading but no rows; export it again",
                         log->path);
    return r;
}

int celllog_read(struct celllog *log, struct celllog_row *row, struct error *error) {
    int r;

    while ((r = celllog_read_any(log, row, error)) > 0 && log->in_gap)
        continue;
    if (r == 0 && log->rows == 0)
        return error_set(error, -EINVAL, "%s: no row has readings; export another time", log->path);
    return r;
}
