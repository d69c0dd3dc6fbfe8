/* What a day costs the disk. With an argument, it measures that many days at the defaults. */
#include <fcntl.h>

#include "bench.h"

#define BUDGET_MB 20
#define DEFAULT_INTERVAL_MS 15000

/* The greater of what was passed to write(), and what the kernel then sent to a disk. */
static double written_mb(void) {
    _cleanup_fclose_ FILE *file = fopen("/proc/self/io", "re");
    double most = 0;
    char line[64];

    if (!file)
        skip();
    while (fgets(line, sizeof(line), file))
        if (strncmp(line, "wchar:", 6) == 0 || strncmp(line, "write_bytes:", 12) == 0)
            most = fmax(most, strtod(strchr(line, ':') + 1, NULL));
    return most / 1e6;
}

/* In real time, the kernel would write the mapped index of the log back after each batch. */
static double measure(struct bench *bench, int index_fd, int hours, int64_t event_period_ms,
                      const char *severity) {
    double before_mb = written_mb();

    for (int64_t at_ms = 0; at_ms < hours * HOUR_MS; at_ms += MINUTE_MS) {
        if (at_ms % event_period_ms == 0)
            bench_event(bench, severity, "raised");
        bench_run(bench, MINUTE_MS);
        if (at_ms % (5 * MINUTE_MS) == 0)
            assert_int_equal(fdatasync(index_fd), 0);
    }
    return (written_mb() - before_mb) * 24 / hours;
}

static int open_index(const struct bench *bench) {
    char path[128];

    snprintf(path, sizeof(path), "%s-shm", bench->path);
    return open(path, O_RDONLY | O_CLOEXEC);
}

/* The file is small, so that it is soon both coarsened and trimmed, as one that is years old. */
static void a_full_file_with_faults_or_a_flapping_warning_stays_in_budget(void **state) {
    struct bench *bench = *state;

    bench->settings.interval_ms = DEFAULT_INTERVAL_MS;
    bench->settings.limits = (struct store_limits){4 * HOUR_MS, 850000};
    bench_start(bench);
    _cleanup_close_ int index_fd = open_index(bench);
    measure(bench, index_fd, 8, HOUR_MS, "fault");

    double faults_mb = measure(bench, index_fd, 12, 6 * HOUR_MS, "fault");
    measure(bench, index_fd, 1, MINUTE_MS, "warning");
    double flapping_mb = measure(bench, index_fd, 6, MINUTE_MS, "warning");

    print_message("MB a day: %.1f with 4 faults, %.1f with a warning each minute\n", faults_mb,
                  flapping_mb);
    assert_true(bench_read(bench).first_ms > EPOCH_MS + HOUR_MS);
    assert_true(faults_mb > 2 && faults_mb < BUDGET_MB);
    assert_true(flapping_mb < BUDGET_MB);
}

static void report(int days) {
    struct bench *bench;

    bench_setup((void **)&bench);
    bench->settings.interval_ms = DEFAULT_INTERVAL_MS;
    bench_start(bench);
    _cleanup_close_ int index_fd = open_index(bench);
    for (int day = 1; day <= days; day++) {
        double day_mb = measure(bench, index_fd, 24, DAY_MS, "fault");

        printf("day %d, with one fault: %.1f MB written; the file has %.2f MB\n", day, day_mb,
               (double)bench_size(bench, "") / 1e6);
    }
    bench_teardown((void **)&bench);
}

int main(int argc, char **argv) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(a_full_file_with_faults_or_a_flapping_warning_stays_in_budget),
    };

    if (argc == 1)
        return cmocka_run_group_tests(tests, NULL, NULL);
    report((int)strtol(argv[1], NULL, 10));
    return EXIT_SUCCESS;
}
