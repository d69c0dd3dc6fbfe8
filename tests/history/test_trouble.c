/* Kills, full disks, damaged files and other versions. */
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "bench.h"

/* SQLite gives its system calls no argument of ours. */
static struct {
    bool full;
    int writes_until_kill; /* 0 for never */
} disk;

static ssize_t troubled_pwrite(int fd, const void *bytes, size_t size, off_t offset) {
    bool fatal = disk.writes_until_kill > 0 && --disk.writes_until_kill == 0;

    if (disk.full) {
        errno = ENOSPC;
        return -1;
    }

    ssize_t written = pwrite(fd, bytes, fatal ? size / 2 : size, offset);
    if (fatal)
        raise(SIGKILL);
    return written;
}

static int trouble_the_disk(void **state) {
    sqlite3_vfs *vfs = sqlite3_vfs_find(NULL);

    vfs->xSetSystemCall(vfs, "pwrite", (sqlite3_syscall_ptr)troubled_pwrite);
    return vfs->xSetSystemCall(vfs, "pwrite64", (sqlite3_syscall_ptr)troubled_pwrite);
}

static void record_until_killed(struct bench *bench, int writes) {
    pid_t child = fork();
    int status;

    assert_true(child >= 0);
    if (child == 0) {
        bench_start(bench);
        bench_run(bench, MINUTE_MS);
        disk.writes_until_kill = writes;
        bench_run(bench, DAY_MS);
        _exit(EXIT_FAILURE);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

/* The kills fall on every write of two batches, and then further on, into a checkpoint. */
static void a_kill_in_mid_write_loses_at_most_its_batch(void **state) {
    struct bench *bench =
        mmap(NULL, sizeof(*bench), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    assert_true(bench != MAP_FAILED);
    *bench = *(struct bench *)*state;
    for (int writes = 1; writes < 500; writes += writes < 30 ? 1 : 67) {
        int64_t start_ms = bench->now.time_ms;

        record_until_killed(bench, writes);

        struct findings run = bench_read_between(bench, start_ms + 1, INT64_MAX);
        assert_in_range(bench->now.time_ms - run.last_ms, 0, 5 * MINUTE_MS + PERIOD_MS);
        assert_int_equal(run.samples, (run.last_ms - start_ms) / PERIOD_MS);
        bench->now.tick_ms = HOUR_MS;
    }
    assert_true(bench_sql(bench, "SELECT integrity_check = 'ok' FROM pragma_integrity_check"));
    assert_int_equal(bench_size(bench, ".damaged-1"), -1);
    munmap(bench, sizeof(*bench));
}

static void a_full_disk_is_waited_out(void **state) {
    struct bench *bench = *state;

    disk.full = true;
    bench_start(bench);
    bench_run(bench, 10 * MINUTE_MS);
    disk.full = false;
    bench_run(bench, 10 * MINUTE_MS);

    disk.full = true;
    bench_run(bench, 10 * MINUTE_MS);
    bench_event(bench, "fault", "raised");
    bench_run(bench, 10 * MINUTE_MS);
    disk.full = false;
    assert_in_range(bench_read(bench).last_ms, EPOCH_MS + 15 * MINUTE_MS,
                    EPOCH_MS + 20 * MINUTE_MS);

    bench_run(bench, MINUTE_MS);
    assert_int_equal(bench_read(bench).events, 1);
    bench_stop(bench);
    assert_int_equal(bench_read(bench).samples, bench->samples);
    assert_int_equal(bench_size(bench, ".damaged-1"), -1);
}

static void what_overflows_memory_is_a_gap_but_a_fault_still_fits(void **state) {
    struct bench *bench = *state;

    bench->settings.interval_ms = 1000;
    bench_start(bench);
    disk.full = true;
    bench_run(bench, 3 * HOUR_MS);

    int64_t fault_ms = bench->now.time_ms;
    bench_event(bench, "fault", "raised");
    bench_run(bench, 10000);
    disk.full = false;
    bench_stop(bench);

    assert_int_equal(bench_read(bench).gaps, 1);
    assert_int_equal(bench_read_between(bench, fault_ms - 60000, fault_ms + 10000).rows, 141);
}

static void scribble(const struct bench *bench, off_t from, off_t to) {
    _cleanup_close_ int fd = open(bench->path, O_WRONLY | O_CLOEXEC);

    for (; from < to; from += 8)
        assert_int_equal(pwrite(fd, "damaged!", 8, from), 8);
}

static void damaged_files_are_kept_and_recording_goes_on(void **state) {
    struct bench *bench = *state;

    for (int round = 1; round <= 2; round++) {
        bench_start(bench);
        bench_run(bench, HOUR_MS);
        bench_stop(bench);

        /* First the header, and then everything but the header. */
        int64_t size = bench_size(bench, "");
        scribble(bench, round == 1 ? 0 : 8192, round == 1 ? 96 : size);
        bench->samples = 0;
        bench_start(bench);
        bench_run(bench, MINUTE_MS);
        bench_stop(bench);
        assert_int_equal(bench_size(bench, round == 1 ? ".damaged-1" : ".damaged-2"), size);
        assert_int_equal(bench_read(bench).samples, bench->samples);
    }
}

static void newer_and_foreign_files_are_refused(void **state) {
    struct bench *bench = *state;
    struct store *store;
    struct error error;

    bench_sql(bench, "CREATE TABLE recipes (name)");
    assert_int_equal(bench_try_start(bench, &error), -EPROTO);
    assert_contains(error.text, "another program's database");
    assert_true(bench_sql(bench, "SELECT journal_mode = 'delete' FROM pragma_journal_mode"));
    assert_int_equal(unlink(bench->path), 0);

    FILE *notes = fopen(bench->path, "we");
    assert_true(notes && fputs("Buy milk.\n", notes) >= 0 && fclose(notes) == 0);
    assert_int_equal(bench_try_start(bench, &error), -EPROTO);
    assert_int_equal(bench_size(bench, ""), strlen("Buy milk.\n"));
    assert_int_equal(unlink(bench->path), 0);

    bench_start(bench);
    bench_stop(bench);
    bench_sql(bench, "PRAGMA user_version = 99");
    assert_int_equal(bench_try_start(bench, &error), -EPROTO);
    assert_contains(error.text, "schema version 99");
    assert_int_equal(store_open_to_read(&store, bench->path, &error), -EPROTO);
    assert_int_equal(bench_sql(bench, "PRAGMA user_version"), 99);
}

static void a_migration_takes_all_its_steps_or_none(void **state) {
    static const char *const steps[] = {
        "never run, since the file has had this step",
        "ALTER TABLE events ADD COLUMN seen DEFAULT 7",
        "UPDATE events SET seen = seen + 1",
        "DELETE FROM events; DROP TABLE nothing_of_the_kind",
    };
    _cleanup_(store_closep) struct store *store = NULL;
    struct bench *bench = *state;
    struct error error;

    bench_start(bench);
    bench_event(bench, "warning", "raised");
    bench_stop(bench);
    assert_int_equal(store_open_to_write(&store, bench->path, bench->settings.limits, &error), 0);

    assert_true(schema_upgrade(store, (struct schema){steps, 4}, &error) < 0);
    assert_contains(error.text, "nothing_of_the_kind");
    assert_int_equal(bench_sql(bench, "PRAGMA user_version"), 1);

    assert_int_equal(schema_upgrade(store, (struct schema){steps, 3}, &error), 0);
    assert_int_equal(bench_sql(bench, "PRAGMA user_version"), 3);
    assert_int_equal(bench_sql(bench, "SELECT seen FROM events"), 8);
}

static void the_columns_are_those_of_the_channels(void **state) {
    struct bench *bench = *state;
    char sql[128];

    bench_start(bench);
    for (int i = 0; i < CHANNEL_COUNT * STATISTIC_COUNT; i++) {
        snprintf(
            sql, sizeof(sql), "SELECT cid FROM pragma_table_info('samples') WHERE name = '%s'",
            channel_describe((unsigned)i / STATISTIC_COUNT, (enum statistic)(i % STATISTIC_COUNT))
                .column);
        assert_int_equal(bench_sql(bench, sql), SAMPLE_VALUES + i);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(a_kill_in_mid_write_loses_at_most_its_batch),
        BENCH_TEST(a_full_disk_is_waited_out),
        BENCH_TEST(what_overflows_memory_is_a_gap_but_a_fault_still_fits),
        BENCH_TEST(damaged_files_are_kept_and_recording_goes_on),
        BENCH_TEST(newer_and_foreign_files_are_refused),
        BENCH_TEST(a_migration_takes_all_its_steps_or_none),
        BENCH_TEST(the_columns_are_those_of_the_channels),
    };

    return cmocka_run_group_tests(tests, trouble_the_disk, NULL);
}
