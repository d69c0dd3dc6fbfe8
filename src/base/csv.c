#include "bmsd/csv.h"

#include <math.h>
#include <string.h>

#define DIGITS "0123456789"

static bool is_padding(char c, char separator) {
    return c == ' ' || (c == '\t' && separator != '\t');
}

void csv_split(char *line, char separator, struct csv_fields *fields) {
    unsigned parted = 0;

    fields->count = 0;
    for (bool more = true; more && parted < CSV_FIELDS_MAX; line++) {
        while (is_padding(*line, separator))
            line++;
        char *start = line, *out = line;
        bool may_quote = *line == '"' || *line == '=', quoted = false;

        for (; *line && (quoted || *line != separator); line++) {
            if (may_quote && *line == '"')
                quoted = !quoted;
            else if (out > start || (*line != ' ' && *line != '=' && *line != '\''))
                *out++ = *line;
        }
        more = *line != '\0';
        while (out > start && is_padding(out[-1], separator))
            out--;
        *out = '\0';
        fields->text[parted++] = start;
        if (out > start)
            fields->count = parted;
    }
}

bool csv_ends_in_quotes(const char *line, char separator) {
    bool quoted = false;

    for (const char *c = line; (c = strchr(c, '"')); c++)
        if (quoted || c == line || c[-1] == separator || c[-1] == '"')
            quoted = !quoted;
    return quoted;
}

/* The usual number, several times faster than strtod and as exact: both operands of the division
 * are whole numbers that a double holds. */
static bool parse_plain(const char *text, char mark, double *value) {
    bool negative = *text == '-', marked = false;
    double whole = 0, divisor = 1;
    unsigned digits = 0;

    for (text += negative; *text; text++) {
        if (*text == mark && !marked) {
            marked = true;
            continue;
        }
        if (*text < '0' || *text > '9' || ++digits > 15)
            return false;
        whole = whole * 10 + (*text - '0');
        divisor *= marked ? 10 : 1;
    }
    *value = (negative ? -whole : whole) / divisor;
    return digits > 0;
}

/* Whether *at parts thousands, as in 1,500 but not in 0,500, 1,5 or 1234,567. */
static bool parts_thousands(const char *number, const char *at) {
    number += strspn(number, "+-");
    size_t leading = strspn(number, DIGITS);

    return strchr(",.' ", *at) && leading >= 1 && leading <= 3 && *number != '0' &&
           strspn(at + 1, DIGITS) == 3;
}

const char *csv_parse_number(const char *text, char mark, double *value) {
    static const char not_a_number[] = "is not a number; write it like 12 or -0.5, without a unit";
    char copy[64], *end;
    size_t used = 0;

    if (parse_plain(text, mark, value))
        return NULL;
    if (!*text)
        return "is empty; fill it in or remove the row";
    if (strchr(text, ':'))
        return "is a time of day or a duration; give plain seconds";
    if (strlen(text) >= sizeof(copy))
        return not_a_number;
    for (const char *c = text; *c; c++) {
        bool is_mark = *c == ',' || *c == '.';

        if (*c == mark || !parts_thousands(text, c) || memchr(copy, '.', used))
            copy[used++] = is_mark ? '.' : *c;
        else if (!mark && is_mark && !strpbrk(c + 1, ",."))
            return "is ambiguous: the mark may part decimals or thousands; write it without "
                   "thousands marks, and the voltage with decimals";
        else if (!mark && is_mark && !strchr(c + 1, *c))
            mark = *c == ',' ? '.' : ',';
    }
    copy[used] = '\0';
    *value = strtod(copy, &end);
    return end == copy || *end || !isfinite(*value) ? not_a_number : NULL;
}

bool csv_says_unknown(const char *text) {
    static const char *const words[] = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"};

    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return false;
}
