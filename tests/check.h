/* cmocka, with the headers that it needs first, and the assertions that it lacks. */
#pragma once

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define assert_near(value, expected, tolerance)                                                    \
    do {                                                                                           \
        double near_value = (value), near_expected = (expected), near_tolerance = (tolerance);     \
        if (!(fabs(near_value - near_expected) <= near_tolerance))                                 \
            fail_msg("%s is %.9g, not %.9g +- %g", #value, near_value, near_expected,              \
                     near_tolerance);                                                              \
    } while (0)

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        const char *whole_text = (text), *wanted_part = (part);                                    \
        if (!strstr(whole_text, wanted_part))                                                      \
            fail_msg("\"%s\" lacks \"%s\"", whole_text, wanted_part);                              \
    } while (0)
