#include "bench.h"

#define ADDRESS 0x08

static void complain(void *context, const char *text) {
    struct bench *bench = context;

    text_append(bench->complaints, sizeof(bench->complaints), "%s\n", text);
}

int gauge_fit(struct bench *bench, const char *name, unsigned cells, const char *lines) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    const struct sim_chip_spec spec = {name, false, cells, &file, "gauge", {complain, bench}};
    struct error error;

    assert_int_equal(ini_file_parse(&file, "gauge.conf", lines, strlen(lines), &error), 0);
    free(TAKE_PTR(bench->chip));
    bench->now = 0;
    int r = sim_mpf4279x.create(&bench->chip, &spec, &error);
    if (r == 0)
        pass(bench, MSEC(128));
    return r;
}

int gauge_setup(void **state) {
    *state = calloc(1, sizeof(struct bench));
    return *state ? gauge_fit(*state, "mpf42790", 16, "[gauge]\ncrc = no\n") : -1;
}

int gauge_teardown(void **state) {
    _cleanup_free_ struct bench *bench = *state;

    free(bench->chip);
    assert_string_equal(bench->complaints, "");
    return 0;
}

void pass(struct bench *bench, usec_t span) {
    /* With no senses at all, a model that looked at the circuit would crash. */
    for (usec_t until = bench->now + span; bench->now < until;)
        bench->now = sim_mpf4279x.run(bench->chip, until, NULL);
}

void pin(struct bench *bench, unsigned which, enum sim_level level) {
    sim_mpf4279x.set_pin(bench->chip, which, level);
}

int probe(struct bench *bench) {
    return sim_mpf4279x.i2c(bench->chip, &(struct sim_i2c_message){ADDRESS}, 1);
}

void expect_violation(struct bench *bench, const char *part) {
    assert_contains(bench->complaints, part);
    bench->complaints[0] = '\0';
}

static void transfer(struct bench *bench, const struct sim_i2c_message *messages, size_t count) {
    if (probe(bench) < 0)
        pass(bench, MSEC(5));
    assert_int_equal(sim_mpf4279x.i2c(bench->chip, messages, count), 0);
}

void send_bytes(struct bench *bench, const uint8_t *bytes, size_t size) {
    transfer(bench, &(struct sim_i2c_message){ADDRESS, false, (uint8_t *)bytes, size}, 1);
}

void fetch(struct bench *bench, unsigned address, uint8_t length, uint8_t *reply, size_t size) {
    uint8_t header[] = {(uint8_t)address, (uint8_t)(address >> 8), length};

    transfer(bench,
             (struct sim_i2c_message[]){{ADDRESS, false, header, 3}, {ADDRESS, true, reply, size}},
             2);
}

void put(struct bench *bench, unsigned address, uint8_t size, int64_t value) {
    uint8_t frame[7] = {(uint8_t)address, (uint8_t)(address >> 8), size};

    for (unsigned i = 0; i < size; i++)
        frame[3 + i] = (uint8_t)((uint64_t)value >> 8 * i);
    send_bytes(bench, frame, 3U + size);
}

uint32_t take(struct bench *bench, unsigned address, uint8_t size) {
    uint8_t reply[4] = {0};

    fetch(bench, address, size, reply, size);
    return (uint32_t)reply[3] << 24 | (uint32_t)(reply[2] << 16 | reply[1] << 8 | reply[0]);
}

void set_key(struct bench *bench, const char *key, const char *value) {
    struct error error;

    assert_int_equal(sim_mpf4279x.set(bench->chip, key, value, &error), 0);
}

void expect_key(const struct bench *bench, const char *key, const char *expected) {
    char value[64];

    assert_int_equal(sim_mpf4279x.get(bench->chip, key, value, sizeof(value)), 0);
    assert_string_equal(value, expected);
}
