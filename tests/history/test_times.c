/* Times as people type them, in a zone one hour east with summer time. */
#include <time.h>

#include "../../src/ctl/history/times.h"
#include "check.h"

#define MIDNIGHT_S INT64_C(1772319600) /* 2026-03-01 00:00 +01:00 */
#define NOW_S (MIDNIGHT_S + 15 * 3600)

static void every_form_is_read(void **state) {
    static const struct {
        const char *text;
        int64_t seconds;
    } forms[] = {
        {"now", NOW_S},
        {"2h", NOW_S - 7200},
        {"-2h", NOW_S - 7200},
        {"1h30m", NOW_S - 5400},
        {"1.5 Hours ago", NOW_S - 5400},
        {"7d", NOW_S - 7 * 86400},
        {"today", MIDNIGHT_S},
        {"yesterday", MIDNIGHT_S - 86400},
        {"14:05", MIDNIGHT_S + 14 * 3600 + 300},
        {"2026-03-01", MIDNIGHT_S},
        {"2026-03-01 00:01:30", MIDNIGHT_S + 90},
        {"2026-03-01T00:00Z", MIDNIGHT_S + 3600},
        {"2026-03-01T00:00:00.000-05:00", MIDNIGHT_S + 6 * 3600},
        {"2026-04-01", MIDNIGHT_S + 31 * 86400 - 3600},
        {"@1772319600", MIDNIGHT_S},
    };

    for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
        int64_t time_ms = 0;

        if (!times_parse(forms[i].text, NOW_S * 1000, &time_ms))
            fail_msg("%s is refused", forms[i].text);
        assert_int_equal(time_ms, forms[i].seconds * 1000);
    }
    assert_string_equal(times_iso(MIDNIGHT_S * 1000 + 25).text, "2026-03-01T00:00:00.025+01:00");
}

static void what_is_unclear_is_refused(void **state) {
    static const char *const texts[] = {
        "",         "2",          "h",     "2x",           "1M",
        "2 months", "5ms",        "1e9d",  "99999999999w", "01/02/2026",
        "01-02-03", "2026-02-30", "25:00", "14:05 pm",     "@",
        "@5m",
    };

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        int64_t time_ms;

        if (times_parse(texts[i], NOW_S * 1000, &time_ms))
            fail_msg("'%s' is taken", texts[i]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_form_is_read),
        cmocka_unit_test(what_is_unclear_is_refused),
    };

    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
