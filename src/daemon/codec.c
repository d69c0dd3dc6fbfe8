#include "codec.h"

#include <string.h>

#include "bmsd/config.h"
#include "bmsd/core.h"

static void format_double(const void *member, unsigned index, char *text, size_t size) {
    snprintf(text, size, "%.17g", ((const double *)member)[index]);
}

static bool parse_double(void *member, unsigned index, const char *text) {
    char *end;

    ((double *)member)[index] = strtod(text, &end);
    return end != text && *end == '\0';
}

static void format_count(const void *member, unsigned index, char *text, size_t size) {
    if (((const unsigned *)member)[index] > 0)
        snprintf(text, size, "%u", ((const unsigned *)member)[index]);
}

static bool parse_count(void *member, unsigned index, const char *text) {
    struct error ignored;
    double value;

    if (parse_whole(text, (struct range){0, UINT32_MAX}, &value, &ignored) < 0)
        return false;
    ((unsigned *)member)[index] = (unsigned)value;
    return true;
}

static void format_flag(const void *member, unsigned index, char *text, size_t size) {
    snprintf(text, size, "%s", ((const bool *)member)[index] ? "yes" : "no");
}

static bool parse_flag(void *member, unsigned index, const char *text) {
    struct error ignored;

    return parse_bool(text, (bool *)member + index, &ignored) >= 0;
}

static void format_fault(const void *member, unsigned index, char *text, size_t size) {
    if (*(const fault_set *)member & FAULT_BIT(index))
        snprintf(text, size, "yes");
}

static bool parse_fault(void *member, unsigned index, const char *text) {
    *(fault_set *)member |= FAULT_BIT(index);
    return strcmp(text, "yes") == 0;
}

static bool parse_word(unsigned *value, const char *text, const char *const *words) {
    struct error ignored;
    int index = parse_choice(text, words, &ignored);

    *value = (unsigned)index;
    return index >= 0;
}

static const char *const switch_names[] = {
    "none", [CHARGE] = "charge", [DISCHARGE] = "discharge", [BOTH] = "both", NULL};

static void format_switches(const void *member, unsigned index, char *text, size_t size) {
    snprintf(text, size, "%s", switch_names[*(const unsigned *)member & BOTH]);
}

static bool parse_switches(void *member, unsigned index, const char *text) {
    return parse_word(member, text, switch_names);
}

static void format_mode(const void *member, unsigned index, char *text, size_t size) {
    snprintf(text, size, "%s", pack_mode_names[*(const enum pack_mode *)member]);
}

static bool parse_mode(void *member, unsigned index, const char *text) {
    return parse_word(member, text, pack_mode_names);
}

static void format_chemistry(const void *member, unsigned index, char *text, size_t size) {
    snprintf(text, size, "%s", chemistry_name(*(const enum chemistry *)member));
}

/* A chemistry that this version does not know becomes CHEMISTRY_COUNT, which fits no pack. */
static bool parse_chemistry(void *member, unsigned index, const char *text) {
    enum chemistry *chemistry = member;

    *chemistry = 0;
    while (*chemistry < CHEMISTRY_COUNT && strcmp(chemistry_name(*chemistry), text) != 0)
        ++*chemistry;
    return true;
}

const struct codec as_double = {format_double, parse_double};
const struct codec as_count = {format_count, parse_count};
const struct codec as_flag = {format_flag, parse_flag};
const struct codec as_fault = {format_fault, parse_fault};
const struct codec as_switches = {format_switches, parse_switches};
const struct codec as_mode = {format_mode, parse_mode};
const struct codec as_chemistry = {format_chemistry, parse_chemistry};
