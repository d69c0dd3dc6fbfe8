/* One gauge on its own, spoken to in raw bytes. Addresses are written as in the datasheet. */
#pragma once

#include "check.h"
#include "model.h"

enum {
    IRQ,
    CE,
    NRST,
    WAKE
};

struct bench {
    void *chip;
    usec_t now;
    char complaints[1024];
};

#define GAUGE_TEST(test) cmocka_unit_test_setup_teardown(test, gauge_setup, gauge_teardown)

/* An MPF42790 with its CRC off, which has booted. Teardown fails on an unexpected violation. */
int gauge_setup(void **state);
int gauge_teardown(void **state);
int gauge_fit(struct bench *bench, const char *name, unsigned cells, const char *lines);

void pass(struct bench *bench, usec_t span);
void pin(struct bench *bench, unsigned which, enum sim_level level);
int probe(struct bench *bench);
void expect_violation(struct bench *bench, const char *part);

/* These wake the chip first. put and take use no CRC. */
void send_bytes(struct bench *bench, const uint8_t *bytes, size_t size);
void fetch(struct bench *bench, unsigned address, uint8_t length, uint8_t *reply, size_t size);
void put(struct bench *bench, unsigned address, uint8_t size, int64_t value);
uint32_t take(struct bench *bench, unsigned address, uint8_t size);
#define SEND(bench, ...)                                                                           \
    send_bytes(bench, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))

void set_key(struct bench *bench, const char *key, const char *value);
void expect_key(const struct bench *bench, const char *key, const char *expected);
