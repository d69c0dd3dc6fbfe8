/* Frames, registers, wiring and keys. */
#include "bench.h"

#define assert_block(bench, command, ...)                                                          \
    do {                                                                                           \
        unsigned words[3];                                                                         \
        bench_block(bench, command, words);                                                        \
        assert_memory_equal(words, ((unsigned[]){__VA_ARGS__}), sizeof(words));                    \
    } while (0)

static void known_pecs_are_accepted_and_others_are_not(void **state) {
    static const uint8_t vectors[][4] = {
        {0x00, 0x01, 0x3D, 0x6E}, {0x03, 0x01, 0x2E, 0x88}, {0x04, 0x00, 0x0A, 0x3A},
        {0x80, 0x93, 0xCF, 0x24}, {0xC0, 0x93, 0xF7, 0x2E},
    };
    struct bench *bench = bench_host(*state);

    for (size_t i = 0; i < ARRAY_SIZE(vectors); i++) {
        uint8_t mosi[8] = {0}, miso[8];
        memcpy(mosi, vectors[i], 4);
        sim_tpb76016.spi(bench->chip, mosi, miso, sizeof(mosi));
        assert_int_equal(bench_read(bench, 0x93) & 0x08, 0);
        mosi[3] ^= 2;
        sim_tpb76016.spi(bench->chip, mosi, miso, sizeof(mosi));
        assert_int_equal(bench_read(bench, 0x93) & 0x1F, 0x08);
    }
    bench_expect_violation(bench, "command 0x0001 does not exist");
}

static void registers_start_at_their_reset_values(void **state) {
    static const uint8_t from_0x40[] = {
        0x24, 0x00, 0x00, 0xC0, 0x09, 0x1E, 0x05, 0x13, 0x14, 0x40, 0x18, 0x75, 0x08,
        0x27, 0x6D, 0x85, 0x56, 0x94, 0x7D, 0xA5, 0x26, 0x45, 0x9C, 0xC4, 0x00, 0x00,
        0x00, 0x00, 0x00, 0x19, 0x34, 0x44, 0x3E, 0x67, 0x55, 0x66, 0x64, 0xFF, 0x41,
        0xE1, 0x33, 0x96, 0xCA, 0xFF, 0xFF, 0xDF, 0x7F, 0xFF, 0x03, 0x99, 0x17, 0x10,
        0x01, 0x60, 0x00, 0xC2, 0x00, 0x00, 0x01, 0x10, 0x1F, 0x11,
    };
    struct bench *bench = bench_wake(*state);

    for (unsigned i = 0; i < sizeof(from_0x40); i++)
        assert_int_equal(bench_read(bench, 0x40 + i), from_0x40[i]);
    assert_int_equal(bench_read(bench, 0x87), 0xAA);
    assert_int_equal(bench_word(bench, 0xB2), 0x4B89);
    assert_int_equal(bench_word(bench, 0xB4), 0x3689);
}

static void a_wrong_data_pec_is_a_harmless_probe(void **state) {
    struct bench *bench = bench_wake(*state);
    uint8_t data[4] = {0x55, 0x55, 0x00, 0x01};

    bench_frame(bench, 0xC04A, data, sizeof(data));
    assert_memory_equal(data, "\xFF\xFF\xFF\xFF", 4);
    assert_int_equal(bench_read(bench, 0x4A), 0x18);
    assert_int_equal(bench_read(bench, 0x93), 0x10);
    assert_int_equal(bench_read(bench, 0x93), 0);
    assert_string_equal(bench_get(bench, "writes"), "0");
}

static void forbidden_frames_are_reported(void **state) {
    struct bench *bench = bench_wake(*state);

    bench_write(bench, 0x92, 0);
    bench_expect_violation(bench, "read-only");
    assert_int_equal(bench_read(bench, 0x92), 0x05);
    bench_write(bench, 0x44, 0x20);
    bench_expect_violation(bench, "reserved bits");
    bench_write(bench, 0x5D, 0x1D);
    bench_expect_violation(bench, "LCURR_TH_SEL = 5");
    bench_command(bench, 0xC04A);
    bench_expect_violation(bench, "4 of 8 bytes");

    bench_command(bench, 0x301);
    assert_true(bench_read(bench, 0x93) & 0x04);
    bench_command(bench, 0x301);
    assert_int_equal(bench->violations, 0);
    bench_command(bench, 0x301);
    bench_expect_violation(bench, "standalone");

    bench_build(bench, 17, "mode = host");
    bench_command(bench_wake(bench), 0x301);
    bench_expect_violation(bench, "measurement loops");
}

static void extra_bytes_shift_through(void **state) {
    struct bench *bench = bench_wake(*state);
    uint8_t data[6] = {[4] = 0x12, 0x34};

    bench_write(bench, 0x78, 0x02);
    bench_frame(bench, 0x804A, data, sizeof(data));
    assert_int_equal(data[0], 0x18);
    assert_memory_equal(data + 4, "\x12\x34", 2);
    assert_true(bench_alerting(bench));
    assert_int_equal(bench_read(bench, 0x93), 0x02);
}

static void blocks_hold_what_the_datasheet_lists(void **state) {
    struct bench *bench = *state;

    for (unsigned cell = 0; cell < 17; cell++)
        bench->senses.cell_v[cell] = 3.001 + 0.001 * cell;
    bench->senses.thermistor_ratio[0] = 0.4;
    bench->senses.stack_v = 51.2;
    bench->senses.shunt_v = -400e-6;
    bench_wake(bench);
    for (unsigned i = 0; i < 5; i++)
        assert_block(bench, 0x400 + i, 30030 + 30 * i, 30020 + 30 * i, 30010 + 30 * i);
    assert_block(bench, 0x405, 0, 30170, 30160);
    assert_block(bench, 0x406, 16500, 16500, 13200);
    assert_block(bench, 0x407, 0x10000 - 100, 0, 16500);
    assert_block(bench, 0x408, 12000, 50000, 16000);
    assert_block(bench, 0x40A, 33000, 33000, 50000);
    assert_block(bench, 0x40B, 0x10000 - 100, 0xFFFF, 0x10000 - 1000);

    bench_set(bench, "block_order", "ascending");
    assert_block(bench, 0x400, 30010, 30020, 30030);
    assert_block(bench, 0x40B, 0xFFFF, 0x10000 - 1000, 0x10000 - 100);
    bench_set(bench, "rdauxa", "0x405");
    bench_command(bench, 0x406);
    assert_int_equal(bench_read(bench, 0x93), 0x04);
}

static void open_points_switch_and_survive_a_reset(void **state) {
    struct bench *bench = *state;
    uint8_t data[4] = {0};

    bench_frame(bench, 0x804A, data, sizeof(data));
    assert_memory_equal(data, "\xFF\xFF\xFF\xFF", 4);

    bench_set(bench, "waking_frame", "kept");
    bench_set(bench, "read_command", "0xC0");
    bench_set(bench, "data_byte", "second");
    sim_tpb76016.reset(bench->chip);
    assert_string_equal(bench_get(bench, "resets"), "1");
    bench_frame(bench, 0xC04A, data, sizeof(data));
    assert_memory_equal(data, "\x00\x18", 2);

    bench_set(bench, "data_byte", "pair");
    data[0] = 0x11;
    data[1] = 0x22;
    bench_seal(data, 2);
    bench_frame(bench, 0x804A, data, sizeof(data));
    assert_string_equal(bench_get(bench, "register.0x4b"), "0x22");
    bench_set(bench, "register.0x4A", "0x33");
    bench_frame(bench, 0xC04A, data, sizeof(data));
    assert_memory_equal(data, "\x33\x22", 2);
}

static void cells_lie_on_the_channels_that_the_file_names(void **state) {
    struct bench *bench = *state;

    bench_build(bench, 4, "");
    bench->senses.cell_v[3] = 3.4;
    assert_block(bench_wake(bench), 0x400, 33000, 33000, 33000);
    assert_block(bench, 0x405, 0, 34000, 0);

    bench_build(bench, 4, "cell_channels = 1, 2, 16, 17");
    assert_block(bench_wake(bench), 0x400, 0, 33000, 33000);
    assert_block(bench, 0x405, 0, 33000, 33000);
}

static void bad_input_is_refused(void **state) {
    static const char *const sections[] = {
        "cell_channels = 1, 2, 17",      "cell_channels = 1, 2, 3, 4, 17",
        "cell_channels = 1, 2, 2, 17",   "cell_channels = 1, 2, 3, 18",
        "cell_channels = 1, 2, 3.5, 17", "mode = hosted",
    };
    struct bench *bench = *state;
    struct error error;

    assert_int_equal(sim_tpb76016.set(bench->chip, "mux", "broken", &error), -EINVAL);
    assert_int_equal(sim_tpb76016.set(bench->chip, "register.0x40", "256", &error), -ERANGE);
    assert_int_equal(sim_tpb76016.set(bench->chip, "register.0x100", "0", &error), -ENOENT);
    assert_int_equal(sim_tpb76016.set(bench->chip, "register.0x", "0", &error), -ENOENT);
    assert_int_equal(sim_tpb76016.set(bench->chip, "register.0x4g", "0", &error), -ENOENT);
    assert_int_equal(sim_tpb76016.set(bench->chip, "register.0x40", "0.5", &error), -EINVAL);
    assert_int_equal(sim_tpb76016.set(bench->chip, "writes", "0", &error), -EPERM);
    for (size_t i = 0; i < ARRAY_SIZE(sections); i++) {
        assert_int_equal(bench_try_build(bench, 4, sections[i], &error), -EINVAL);
        assert_contains(error.text, "pack.conf:2: ");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BENCH_TEST(known_pecs_are_accepted_and_others_are_not),
        BENCH_TEST(registers_start_at_their_reset_values),
        BENCH_TEST(a_wrong_data_pec_is_a_harmless_probe),
        BENCH_TEST(forbidden_frames_are_reported),
        BENCH_TEST(extra_bytes_shift_through),
        BENCH_TEST(blocks_hold_what_the_datasheet_lists),
        BENCH_TEST(open_points_switch_and_survive_a_reset),
        BENCH_TEST(cells_lie_on_the_channels_that_the_file_names),
        BENCH_TEST(bad_input_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
