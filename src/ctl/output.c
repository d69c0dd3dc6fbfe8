#include "output.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

/* Enough for a time to 10 microseconds, and too few to show binary fractions' noise. */
#define JSON_DIGITS 15

static bool colour_wanted(void) {
    const char *no_colour = getenv("NO_COLOR"), *terminal = getenv("TERM");

    return !no_colour && terminal && strcmp(terminal, "dumb") != 0 && isatty(STDOUT_FILENO);
}

void print_styled(enum style style, const char *format, ...) {
    static const char *const codes[] = {
        [STYLE_HEADING] = "1",
        [STYLE_GOOD] = "32",
        [STYLE_WARNING] = "33",
        [STYLE_FAULT] = "1;31",
    };
    bool coloured = style != STYLE_PLAIN && colour_wanted();
    va_list arguments;

    if (coloured)
        printf("\033[%sm", codes[style]);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    if (coloured)
        fputs("\033[0m", stdout);
}

void print_wrapped(const char *text) {
    while (*text) {
        size_t length = strcspn(text, "\n");
        const char *space = length > SCREEN_COLUMNS ? memrchr(text, ' ', SCREEN_COLUMNS + 1) : NULL;

        if (space)
            length = (size_t)(space - text);
        printf("%.*s\n", (int)length, text);
        text += length + (text[length] != '\0');
    }
}

enum style state_style(const struct client_pack *pack) {
    if (json_array_size(client_value(pack, "Faults")) > 0)
        return STYLE_FAULT;
    if (!client_flag(pack, "Valid") || json_array_size(client_value(pack, "Warnings")) > 0)
        return STYLE_WARNING;
    return STYLE_GOOD;
}

bool has_switches(const struct client_pack *pack) {
    return client_value(pack, "Afe.Chip");
}

const char *switch_position(const struct client_pack *pack, const char *property) {
    const char *state = client_text(pack, "State");

    if (strcmp(state, "offline") == 0 || strcmp(state, "starting") == 0)
        return "unknown";
    return client_flag(pack, property) ? "closed" : "open";
}

enum style switch_style(const struct client_pack *pack, const char *property) {
    return strcmp(switch_position(pack, property), "closed") == 0 ? STYLE_GOOD : STYLE_WARNING;
}

bool spares_diode(const struct client_pack *pack, const char *property, unsigned which) {
    /* Less than this is noise, for which bmsd closes no switch. */
    const double least_a = 0.025;
    double current_a = client_number(pack, "Current");

    return client_flag(pack, property) && (which == CHARGE ? -current_a : current_a) > least_a;
}

struct row row_begin(const char *label, size_t indent, const char *separator) {
    printf("%-*s", (int)indent, label);
    return (struct row){
        .separator = separator,
        .indent = indent,
        .column = strlen(label) > indent ? strlen(label) : indent,
    };
}

struct row row_labelled(const char *label, const char *separator) {
    char indented[LABEL_COLUMNS + 1];

    snprintf(indented, sizeof(indented), "  %s", label);
    return row_begin(indented, LABEL_COLUMNS, separator);
}

void row_add(struct row *row, enum style style, const char *format, ...) {
    size_t gap = row->has_items ? strlen(row->separator) : 0;
    int mark = (int)strcspn(row->separator, " "); /* the comma, which stays on a wrapped line */
    char item[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(item, sizeof(item), format, arguments);
    va_end(arguments);

    if (row->has_items && row->column + gap + strlen(item) >= SCREEN_COLUMNS) {
        printf("%.*s\n%*s", mark, row->separator, (int)row->indent, "");
        row->column = row->indent;
    } else if (row->has_items) {
        fputs(row->separator, stdout);
        row->column += gap;
    }
    print_styled(style, "%s", item);
    row->column += strlen(item);
    row->has_items = true;
}

void row_end(const struct row *row) {
    puts(row->has_items ? "" : "none");
}

struct phrase with_unit(double value, int decimals, const char *unit) {
    struct phrase phrase = {"?"};

    if (fabs(value) < 0.5 * pow(10, -decimals))
        value = 0;
    if (!isnan(value))
        snprintf(phrase.text, sizeof(phrase.text), "%.*f", decimals, value);
    if (*unit)
        text_append(phrase.text, sizeof(phrase.text), " %s", unit);
    return phrase;
}

/* A fault that only a newer bmsd knows may block anything. */
struct phrase quantity(const struct client_pack *pack, const char *property, int decimals,
                       const char *unit) {
    return with_unit(client_number(pack, property), decimals, unit);
}

void add_time(struct row *row, const char *what, double seconds) {
    double minutes = round(seconds / 60);

    if (minutes >= 48 * 60)
        row_add(row, STYLE_PLAIN, "%s in %.0f days", what, minutes / (24 * 60));
    else if (minutes >= 60)
        row_add(row, STYLE_PLAIN, "%s in %.0f h %02.0f min", what, floor(minutes / 60),
                fmod(minutes, 60));
    else if (!isnan(minutes))
        row_add(row, STYLE_PLAIN, "%s in %.0f min", what, minutes);
}

bool fault_blocks(const char *name, unsigned directions) {
    int fault = fault_from_name(name);

    return fault < 0 || (fault_info((enum fault)fault)->blocks & directions);
}

bool is_blocked(const struct client_pack *pack, unsigned directions) {
    const json_t *name;
    size_t i;

    json_array_foreach(client_value(pack, "Faults"), i,
                       name) if (fault_blocks(json_string_value(name), directions)) return true;
    return false;
}

const char *fault_standing(const struct client_pack *pack, const char *fault) {
    return client_lists(pack, "LatchedFaults", fault) ? "latched" : "active";
}

int pack_to_json(const struct client_pack *pack, json_t *object) {
    if (json_object_update(object, json_object_get(pack->interfaces, "Pack")) < 0 ||
        json_object_update(object, pack->interfaces) < 0)
        return -ENOMEM;
    json_object_del(object, "Pack");
    return 0;
}

int print_json(const json_t *value, size_t flags) {
    _cleanup_free_ char *text = json_dumps(value, flags | JSON_REAL_PRECISION(JSON_DIGITS));

    if (!text)
        return -ENOMEM;
    puts(text);
    return 0;
}
