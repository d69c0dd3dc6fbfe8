#include "bmsd/parse.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"

static bool in_range(double value, struct range range) {
    /* A bound that was computed must not refuse the decimal number that it prints as. */
    double slack = 1e-9 * fabs(value);

    return value >= range.min - slack && value <= range.max + slack;
}

static bool is_unit(const char *text, const char *unit) {
    static const char degree[] = "\xc2\xb0";

    text += strspn(text, " ");
    if (*text == '\0')
        return true;
    if (strncmp(text, degree, strlen(degree)) == 0)
        text += strlen(degree);
    return unit && strcasecmp(text, unit) == 0;
}

/* Whether the comma could as well part thousands, as in 1,500 but not in 0,500 or 1,5. */
static bool could_be_thousands(const char *text) {
    text += strspn(text, "+-");
    size_t whole = strspn(text, DIGITS);

    return whole >= 1 && whole <= 3 && text[0] != '0' && text[whole] == ',' &&
           strspn(text + whole + 1, DIGITS) == 3;
}

int parse_number(const char *text, struct range range, double *value, struct error *error) {
    const char *unit = range.unit ? range.unit : "";
    char copy[64];
    char *end;

    if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy))
        return error_set(error, -EINVAL, "is too long for a number");
    char *comma = strchr(copy, ',');
    if (comma)
        *comma = '.';

    *value = strtod(copy, &end);
    if (end == copy || !isfinite(*value) || !is_unit(end, range.unit))
        return error_set(error, -EINVAL, "is not a number%s%s; write it like 12 or 0.5",
                         *unit ? " in " : "", unit);

    if (could_be_thousands(text) && in_range(*value * 1000, range)) {
        if (in_range(*value, range))
            return error_set(
                error, -EINVAL,
                "is ambiguous: the comma may mark decimals or thousands; write %g or %g", *value,
                *value * 1000);
        *value = round(*value * 1000);
    }
    if (!in_range(*value, range))
        return error_set(error, -ERANGE, "is outside %g to %g%s%s", range.min, range.max,
                         *unit ? " " : "", unit);
    return 0;
}

int parse_whole(const char *text, struct range range, double *value, struct error *error) {
    int r = parse_number(text, range, value, error);

    if (r == -EINVAL || (r == 0 && *value != floor(*value)))
        return error_set(error, -EINVAL, "is not a whole number%s%s", range.unit ? " in " : "",
                         range.unit ? range.unit : "");
    return r;
}

int parse_bool(const char *text, bool *value, struct error *error) {
    static const char *const words[] = {"no", "yes", "off", "on", "false", "true", "0", "1", NULL};
    int index = parse_choice(text, words, error);

    if (index < 0)
        return error_set(error, -EINVAL, "is neither yes nor no");
    *value = index % 2 == 1;
    return 0;
}

int parse_choice(const char *text, const char *const *choices, struct error *error) {
    for (int i = 0; choices[i]; i++)
        if (strcasecmp(text, choices[i]) == 0)
            return i;

    error_set(error, -EINVAL, "is not one of");
    for (int i = 0; choices[i]; i++)
        text_append(error->text, sizeof(error->text), "%s %s", i ? "," : "", choices[i]);
    return -EINVAL;
}

const char *parse_list_item(const char *list, char *item, size_t size) {
    list += strspn(list, ", ");
    size_t length = strcspn(list, ", ");

    if (length == 0)
        return NULL;
    snprintf(item, size, "%.*s", (int)length, list);
    return list + length;
}

unsigned edit_distance(const char *a, const char *b) {
    unsigned row[64];
    size_t length = strnlen(b, ARRAY_SIZE(row) - 1);

    for (unsigned j = 0; j <= length; j++)
        row[j] = j;
    for (; *a; a++) {
        unsigned diagonal = row[0]++;

        for (size_t j = 1; j <= length; j++) {
            unsigned best = diagonal + (*a != b[j - 1]);

            diagonal = row[j];
            if (row[j] + 1 < best)
                best = row[j] + 1;
            if (row[j - 1] + 1 < best)
                best = row[j - 1] + 1;
            row[j] = best;
        }
    }
    return row[length];
}
