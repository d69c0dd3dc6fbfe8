/* A TPB76016 model on a bench: set senses, send raw frames, watch the drive. */
#pragma once

#include "check.h"
#include "model.h"

enum bench_pin {
    ALERT,
    CFETCTL,
    DFETCTL,
    WAKEUP,
};

struct bench {
    void *chip;
    struct sim_senses senses;
    usec_t now;
    unsigned violations;
    char violation[200];
    char value[40];
};

/* A test finds 17 cells at 3.3 V and 25 C, with a standalone chip in shutdown. It fails if it
 * leaves a violation that it did not expect. */
#define BENCH_TEST(test) cmocka_unit_test_setup_teardown(test, bench_setup, bench_teardown)
int bench_setup(void **state);
int bench_teardown(void **state);

/* Replaces the chip. `afe` is the body of the pack file's [afe] section. */
int bench_try_build(struct bench *bench, unsigned cells, const char *afe, struct error *error);
void bench_build(struct bench *bench, unsigned cells, const char *afe);
/* Wakes the chip, and waits until it has initiated. */
struct bench *bench_wake(struct bench *bench);
/* A woken chip with the host trim, and its measurement loops disabled. */
struct bench *bench_host(struct bench *bench);

void bench_all_cells(struct bench *bench, double volts);
void bench_run(struct bench *bench, usec_t span);
/* The time that passed until the drive changed, or `limit`. */
usec_t bench_await_change(struct bench *bench, usec_t limit);
struct sim_drive bench_drive(const struct bench *bench);
bool bench_alerting(const struct bench *bench);
void bench_pin(struct bench *bench, enum bench_pin pin, enum sim_level level);
void bench_set(struct bench *bench, const char *key, const char *value);
const char *bench_get(struct bench *bench, const char *key);
void bench_expect_violation(struct bench *bench, const char *part);

/* Appends the PEC of `length` bytes. */
void bench_seal(uint8_t *bytes, size_t length);
/* Sends the command and its PEC, then `bytes`, which the reply replaces. */
void bench_frame(struct bench *bench, unsigned command, uint8_t *bytes, size_t length);
void bench_command(struct bench *bench, unsigned command);
/* These check the reply's PEC. */
unsigned bench_read(struct bench *bench, unsigned address);
unsigned bench_word(struct bench *bench, unsigned address);
void bench_block(struct bench *bench, unsigned command, unsigned words[3]);
void bench_write(struct bench *bench, unsigned address, unsigned value);

#define assert_switches(bench, charge, discharge)                                                  \
    do {                                                                                           \
        assert_int_equal(bench_drive(bench).charge_switch, charge);                                \
        assert_int_equal(bench_drive(bench).discharge_switch, discharge);                          \
    } while (0)
