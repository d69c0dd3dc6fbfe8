/* The two kinds of value that are lists. */
#include <string.h>
#include <strings.h>

#include "schema.h"

static const char *const roles[] = {"none", "cell", "board", NULL};

static int parse_thermistors(const struct key *key, const char *text, void *field,
                             struct error *error) {
    enum thermistor_role *thermistors = memset(field, 0, THERMISTORS_MAX * sizeof(*thermistors));
    bool on_a_cell = false;
    char item[32];

    for (unsigned i = 0; (text = parse_list_item(text, item, sizeof(item))); i++) {
        int role = parse_choice(item, roles, error);

        if (role < 0)
            return error_prefix(error, role, "has \"%s\", which ", item);
        if (i == THERMISTORS_MAX)
            return error_set(error, -EINVAL, "lists more than the chip's %d inputs",
                             THERMISTORS_MAX);
        thermistors[i] = (enum thermistor_role)role;
        on_a_cell |= role == THERMISTOR_CELL;
    }
    if (!on_a_cell)
        return error_set(error, -EINVAL,
                         "leaves the cells' temperature unwatched; at least one must be cell");
    return 0;
}

static void format_thermistors(const struct key *key, const void *field, char *text, size_t size) {
    const enum thermistor_role *thermistors = field;

    for (unsigned i = 0; i < THERMISTORS_MAX; i++)
        text_append(text, size, "%s%s", i ? ", " : "", roles[thermistors[i]]);
}

static int parse_point(const struct key *key, char *point, struct curve *curve,
                       struct error *error) {
    char *colon = strchr(point, ':');
    double x, percent;

    if (!colon || strchr(colon + 1, ':'))
        return error_set(error, -EINVAL,
                         "is no curve; write points parted by spaces, like 0:10 15:100");
    *colon = '\0';
    if (parse_number(point, key->range, &x, error) < 0)
        return error_prefix(error, -EINVAL, "has %s, which ", point);
    if (parse_number(colon + 1, (struct range){0, 100, "%"}, &percent, error) < 0)
        return error_prefix(error, -EINVAL, "has %s, which ", colon + 1);
    if (curve->count == CURVE_POINTS_MAX)
        return error_set(error, -EINVAL, "has more than %d points", CURVE_POINTS_MAX);
    if (curve->count > 0 && x <= curve->points[curve->count - 1].x)
        return error_set(error, -EINVAL, "has %s out of order; list the points from low to high",
                         point);

    curve->points[curve->count].x = x;
    curve->points[curve->count++].percent = percent;
    return 0;
}

/* Commas may be decimal ones, so only spaces part the points. */
static int parse_curve(const struct key *key, const char *text, void *field, struct error *error) {
    struct curve *curve = memset(field, 0, sizeof(*curve));
    char copy[INI_LINE_MAX + 1];
    char *rest;

    if (strcasecmp(text, "none") == 0)
        return 0;
    snprintf(copy, sizeof(copy), "%s", text);
    for (char *point = strtok_r(copy, " ", &rest); point; point = strtok_r(NULL, " ", &rest)) {
        char *last = point + strlen(point) - 1;

        if (*last == ',')
            *last = '\0';
        int r = parse_point(key, point, curve, error);
        if (r < 0)
            return r;
    }
    return 0;
}

static void format_curve(const struct key *key, const void *field, char *text, size_t size) {
    const struct curve *curve = field;

    if (curve->count == 0)
        snprintf(text, size, "none");
    for (unsigned i = 0; i < curve->count; i++)
        text_append(text, size, "%s%g:%g", i ? " " : "", curve->points[i].x,
                    curve->points[i].percent);
}

const struct key_type key_thermistors = {parse_thermistors, format_thermistors};
const struct key_type key_curve = {parse_curve, format_curve};
