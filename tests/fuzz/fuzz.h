/* A fuzz target is linked twice: with libFuzzer by scripts/fuzz, and with mutate.c as a seeded
 * property test. Beyond not crashing, each states properties with require(). */
#pragma once

#include <string.h>

#include "bmsd/base.h"

#define FUZZ_INPUT_MAX 16384

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Writes a well-formed input to start from, and returns its size, or 0 after the last. */
size_t fuzz_seed(unsigned index, char buffer[FUZZ_INPUT_MAX]);

/* How many mutations a property test tries. */
extern const unsigned fuzz_rounds;

#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: does not hold: %s\n", __FILE__, __LINE__, #condition);         \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

static inline size_t fuzz_seed_from(const char *const *texts, unsigned index, char *buffer) {
    return texts[index] ? (size_t)snprintf(buffer, FUZZ_INPUT_MAX, "%s", texts[index]) : 0;
}
