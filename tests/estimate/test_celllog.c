/* Logs as spreadsheets and testers save them. */
#include <sys/mman.h>

#include "bmsd/celllog.h"
#include "check.h"

/* Returns the number of rows, and the last of them. */
static int read_text(const char *text, struct celllog_row *last, struct error *error) {
    _cleanup_close_ int fd = memfd_create("log", 0);
    _cleanup_(celllog_close) struct celllog log = {0};
    char path[32];

    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    int r = celllog_open(&log, path, error);
    while (r >= 0 && (r = celllog_read(&log, last, error)) > 0)
        continue;
    return r < 0 ? r : (int)log.rows;
}

static void every_dialect_reads_the_same(void **state) {
    static const char *const dialects[] = {
        "time_s,current_a,voltage_v,temperature_c\ns,A,V,C\n0,0,4.1,20\n1234.5,-1.25,3.875,21.5\n",
        "\xef\xbb\xbftime_s;current_a;voltage_v;temperature_c\r\n0;0;4,1;20\r\n"
        "1.234,5;-1,25;3,875;21,5",
        "Cell 7, second run\n\nVoltage (V)\tTime [s]\tStep\tCURRENT_A\tTemp (\xc2\xb0"
        "C)\n4.1\t0\ta\t0\t20\n\t\t\t\t\n3.875\t1,234.5\tb\t-1.25\t21.5\n",
        "\"time_s\",\"current_a\",\"voltage_v\",\"temperature_c\",\"note\"\n0,0,\"4,1\",20,\"a, "
        "b\"\n"
        "\"1234,5\",\"-1,25\",\"3,875\",\"21,5\",\"two\nlines\"\n",
        "time_ms,current_ma,voltage_mv,temperature_c,charge_ah\n0,0,4100,20,junk\n# resumed\n"
        "time_ms,current_ma,voltage_mv,temperature_c,charge_ah\n1234500,-1250,3875,21.5,\n",
        "time_s  current_a voltage_v temperature_c\n 0 0 4.1 20\n 1.2345e3  -1.25 +3.875 21.5\n",
    };

    for (size_t i = 0; i < ARRAY_SIZE(dialects); i++) {
        struct celllog_row row = {0};
        struct error error = {0};

        if (read_text(dialects[i], &row, &error) != 2)
            fail_msg("dialect %zu: %s", i, error.text);
        assert_near(row.time_s, 1234.5, 1e-9);
        assert_near(row.current_a, -1.25, 1e-9);
        assert_near(row.voltage_v, 3.875, 1e-9);
        assert_near(row.temperature_c, 21.5, 1e-9);
    }
}

static void temperature_may_be_missing(void **state) {
    struct celllog_row row = {0};
    struct error error;

    assert_int_equal(read_text("time_s,current_a,voltage_v\n0,1,3.3\n", &row, &error), 1);
    assert_true(isnan(row.temperature_c));
    assert_int_equal(read_text("time_s,current_a,voltage_v,temperature_c\n0,1,3.3,9\n1,1,3.3,n/a\n",
                               &row, &error),
                     2);
    assert_true(isnan(row.temperature_c));
}

static void faults_are_named_with_their_line(void **state) {
    static const char *const faults[][2] = {
        {"", "the file is empty"},
        {"0,1,3.3\n", "no heading"},
        {"title\ntime_s,amps,voltage_v\n", ":2: the heading has no column current_a"},
        {"time_s,current_a,voltage_v\n", "no rows"},
        {"time_s,current_a,voltage_v,Voltage (mV)\n", ":1: columns 3 and 4 both give voltage_v"},
        {"time_s,current_a,voltage_v,temperature_f\n", ":1: column 4 looks like a temperature"},
        {"time_s,current_a,voltage_v\n0,1,5,3,3\n", ":2: the row has 5 fields"},
        {"time_s,current_a,voltage_v\n0,,3.3\n", ":2: current_a \"\" is empty"},
        {"time_s,current_a,voltage_v\n0,nan,3.3\n", ":2: current_a \"nan\" is not a number"},
        {"time_s,current_a,voltage_v\n0:00:01,0,3.3\n", "give plain seconds"},
        {"time_s,current_a,voltage_v\n0,1,3300\n", ":2: voltage_v 3300 is outside 0 to 6"},
        {"time_s;current_a;voltage_mv\n0;1,500;3300\n", ":2: current_a \"1,500\" is ambiguous"},
        {"time_s,current_a,voltage_v\n5,1,3.3\n\n4,1,3.3\n", ":4: time_s goes back from 5 to 4"},
        {"time_s,current_a,voltage_v,note\n5,1,3.3,\"a\n6,1,3.3\n", ":2: a quote is never closed"},
        {"time_s,current_a,voltage_v\n#REF!,1,3.3\n", ":2: time_s \"#REF!\" is not a number"},
        {"time_s,current_a,voltage_v\ns,mA,V\n", ":2: time_s \"s\" is not a number"},
        {"PK\x03\x04 a workbook", ":1: this is binary data"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
        struct celllog_row row;
        struct error error = {0};

        assert_true(read_text(faults[i][0], &row, &error) < 0);
        assert_contains(error.text, faults[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_dialect_reads_the_same),
        cmocka_unit_test(temperature_may_be_missing),
        cmocka_unit_test(faults_are_named_with_their_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
