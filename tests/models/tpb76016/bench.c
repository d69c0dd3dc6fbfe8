#include "bench.h"

static void record_violation(void *context, const char *text) {
    struct bench *bench = context;

    bench->violations++;
    snprintf(bench->violation, sizeof(bench->violation), "%s", text);
}

int bench_try_build(struct bench *bench, unsigned cells, const char *afe, struct error *error) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    const struct sim_chip_spec spec = {"tpb76016", true,  cells,
                                       &file,      "afe", {record_violation, bench}};
    char text[200];

    snprintf(text, sizeof(text), "[afe]\n%s\n", afe);
    assert_int_equal(ini_file_parse(&file, "pack.conf", text, strlen(text), error), 0);
    free(TAKE_PTR(bench->chip));
    bench->now = 0;
    bench->senses = (struct sim_senses){
        .cells = cells,
        .thermistor_ratio = {0.5, 0.5, 0.5, 0.5},
        .die_c = 25,
        .open_wire = SIM_NO_OPEN_WIRE,
        .quiet = true,
    };
    bench_all_cells(bench, 3.3);
    return sim_tpb76016.create(&bench->chip, &spec, error);
}

void bench_build(struct bench *bench, unsigned cells, const char *afe) {
    struct error error;

    assert_int_equal(bench_try_build(bench, cells, afe, &error), 0);
    bench_run(bench, 0);
}

int bench_setup(void **state) {
    *state = calloc(1, sizeof(struct bench));
    if (!*state)
        return -1;
    bench_build(*state, 17, "");
    return 0;
}

int bench_teardown(void **state) {
    _cleanup_free_ struct bench *bench = *state;

    free(bench->chip);
    if (bench->violations > 0)
        print_error("unexpected violation: %s\n", bench->violation);
    return bench->violations > 0 ? -1 : 0;
}

struct bench *bench_wake(struct bench *bench) {
    uint8_t byte = 0xFF;

    bench_run(bench, 0);
    sim_tpb76016.spi(bench->chip, &byte, &byte, 1);
    bench_run(bench, MSEC(100));
    return bench;
}

struct bench *bench_host(struct bench *bench) {
    bench_build(bench, 17, "mode = host");
    bench_write(bench_wake(bench), 0x47, 0xFF);
    bench_write(bench, 0x48, 0x7F);
    bench_write(bench, 0x49, 0xF0);
    return bench;
}

void bench_all_cells(struct bench *bench, double volts) {
    for (unsigned cell = 0; cell < CELLS_MAX; cell++)
        bench->senses.cell_v[cell] = volts;
    bench->senses.stack_v = volts * bench->senses.cells;
}

/* Every change of the drive is also held against what next_event promised. */
usec_t bench_await_change(struct bench *bench, usec_t limit) {
    usec_t start = bench->now;

    sim_tpb76016.run(bench->chip, start, &bench->senses);

    usec_t promised = sim_tpb76016.next_event(bench->chip);
    assert_true(promised > start);
    bench->now = sim_tpb76016.run(bench->chip, start + limit, &bench->senses);
    assert_true(bench->now == start + limit || bench->now >= promised);
    return bench->now - start;
}

void bench_run(struct bench *bench, usec_t span) {
    do
        span -= bench_await_change(bench, span);
    while (span > 0);
}

struct sim_drive bench_drive(const struct bench *bench) {
    return sim_tpb76016.drive(bench->chip);
}

bool bench_alerting(const struct bench *bench) {
    return !(bench_drive(bench).pins_high & BIT(ALERT));
}

void bench_pin(struct bench *bench, enum bench_pin pin, enum sim_level level) {
    sim_tpb76016.set_pin(bench->chip, pin, level);
}

void bench_set(struct bench *bench, const char *key, const char *value) {
    struct error error;
    assert_int_equal(sim_tpb76016.set(bench->chip, key, value, &error), 0);
}

const char *bench_get(struct bench *bench, const char *key) {
    assert_int_equal(sim_tpb76016.get(bench->chip, key, bench->value, sizeof(bench->value)), 0);
    return bench->value;
}

void bench_expect_violation(struct bench *bench, const char *part) {
    assert_int_equal(bench->violations, 1);
    assert_contains(bench->violation, part);
    bench->violations = 0;
}

/* Bit by bit, unlike the model. */
void bench_seal(uint8_t *bytes, size_t length) {
    unsigned crc = 0x0010;

    for (size_t bit = 0; bit < 8 * length; bit++) {
        unsigned in = (unsigned)bytes[bit / 8] >> (7 - bit % 8);
        crc = (crc << 1 ^ ((crc >> 14 ^ in) & 1 ? 0x4599 : 0)) & 0x7FFF;
    }
    bytes[length] = (uint8_t)(crc >> 7);
    bytes[length + 1] = (uint8_t)(crc << 1);
}

void bench_frame(struct bench *bench, unsigned command, uint8_t *bytes, size_t length) {
    uint8_t frame[32] = {(uint8_t)(command >> 8), (uint8_t)command};

    bench_seal(frame, 2);
    memcpy(frame + 4, bytes, length);
    sim_tpb76016.spi(bench->chip, frame, frame, 4 + length);
    memcpy(bytes, frame + 4, length);
}

void bench_command(struct bench *bench, unsigned command) {
    bench_frame(bench, command, &(uint8_t){0}, 0);
}

static void checked_read(struct bench *bench, unsigned command, uint8_t *data, size_t length) {
    uint8_t expected[8];

    bench_frame(bench, command, data, length + 2);
    memcpy(expected, data, length);
    bench_seal(expected, length);
    assert_memory_equal(data, expected, length + 2);
}

unsigned bench_read(struct bench *bench, unsigned address) {
    uint8_t data[4] = {0};

    checked_read(bench, 0x8000 | address, data, 2);
    return data[0];
}

unsigned bench_word(struct bench *bench, unsigned address) {
    return bench_read(bench, address) << 8 | bench_read(bench, address + 1);
}

void bench_block(struct bench *bench, unsigned command, unsigned words[3]) {
    uint8_t data[8] = {0};

    checked_read(bench, command, data, 6);
    for (size_t i = 0; i < 3; i++)
        words[i] = data[2 * i] * 256U + data[2 * i + 1];
}

void bench_write(struct bench *bench, unsigned address, unsigned value) {
    uint8_t data[4] = {(uint8_t)value};

    bench_seal(data, 2);
    bench_frame(bench, 0xC000 | address, data, sizeof(data));
}
