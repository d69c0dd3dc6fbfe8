#include <stdarg.h>
#include <string.h>

#include "bmsd/chip.h"

extern const struct chip chip_mp2760, chip_mp2791, chip_mp2797, chip_tpb76016;
extern const struct chip chip_mpf42790, chip_mpf42791, chip_mpf42792, chip_mpf42795, chip_mpf42797;

const struct chip *const chips[] = {
    &chip_mp2791,   &chip_mp2797,   &chip_tpb76016, &chip_mp2760,   &chip_mpf42790,
    &chip_mpf42791, &chip_mpf42792, &chip_mpf42795, &chip_mpf42797, NULL,
};

int review_object(struct review *review, const char *section, const char *key, const char *format,
                  ...) {
    va_list arguments;

    review->section = section;
    review->key = key;
    va_start(arguments, format);
    vsnprintf(review->objection.text, sizeof(review->objection.text), format, arguments);
    va_end(arguments);
    return -EINVAL;
}

void review_note(struct review *review, const char *format, ...) {
    char note[800];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(note, sizeof(note), format, arguments);
    va_end(arguments);
    text_append(review->notes, sizeof(review->notes), "%s\n", note);
}
