/* What every part of bmsd uses: time, array helpers, cleanup attributes and error messages. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CELLS_MAX 17
#define THERMISTORS_MAX 4

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define BIT(n) (UINT32_C(1) << (n))
#define ZERO_CELSIUS_K 273.15

/* Monotonic microseconds. Only the daemon and bmssim read a clock; the rest are told the time. */
typedef uint64_t usec_t;
#define USEC_NEVER UINT64_MAX
#define MSEC(n) ((usec_t)((n)*UINT64_C(1000)))
#define SECONDS(n) ((usec_t)((n)*UINT64_C(1000000)))
#define MINUTES(n) SECONDS((n)*60)
#define HOURS(n) MINUTES((n)*60)

static inline double usec_to_s(usec_t span) {
    return (double)span / 1e6;
}

static inline usec_t usec_min(usec_t a, usec_t b) {
    return a < b ? a : b;
}

static inline usec_t usec_max(usec_t a, usec_t b) {
    return a > b ? a : b;
}

static inline double clamp(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

#define _printf_(format_index, first) __attribute__((format(printf, format_index, first)))
#define _cleanup_(function) __attribute__((cleanup(function)))
#define _cleanup_free_ _cleanup_(freep)
#define _cleanup_close_ _cleanup_(closep)
#define _cleanup_fclose_ _cleanup_(fclosep)

static inline void freep(void *pointer) {
    free(*(void **)pointer);
}

static inline void closep(const int *fd) {
    if (*fd >= 0)
        close(*fd);
}

static inline void fclosep(FILE **file) {
    if (*file)
        fclose(*file);
}

/* Hands a pointer over, so that its cleanup attribute leaves it alone. */
#define TAKE_PTR(pointer)                                                                          \
    ({                                                                                             \
        __typeof__(pointer) taken = (pointer);                                                     \
        (pointer) = NULL;                                                                          \
        taken;                                                                                     \
    })

/* A message for a person: the place, the cause and the remedy. */
struct error {
    char text[512];
};

/* Fills in the message and returns the negative errno `code`, for use in a return statement. */
int error_set(struct error *error, int code, const char *format, ...) _printf_(3, 4);

/* Puts text before the message, as a caller that knows the place does. Returns `code`. */
int error_prefix(struct error *error, int code, const char *format, ...) _printf_(3, 4);

/* Appends to the string in `buffer`, cutting what does not fit. */
void text_append(char *buffer, size_t size, const char *format, ...) _printf_(3, 4);
