/* Frames, waking, pins, modes and the NVM. */
#include "bench.h"

static void frames_carry_the_published_crcs(void **state) {
    struct bench *bench = *state;
    uint8_t reply[9];

    assert_int_equal(gauge_fit(bench, "mpf42790", 16, "[gauge]\n"), 0);
    fetch(bench, 0x6100, 5, reply, 9);
    assert_memory_equal(reply, "42790\x6C\x17\xB6\x22", 9);

    SEND(bench, 0xFE, 0x7F, 1, 1);
    expect_violation(bench, "CRC on");
    SEND(bench, 0xFE, 0x7F, 1, 1, 0x10, 0x6D, 0xB7, 0x2C);
    expect_violation(bench, "wrong CRC");
    SEND(bench, 0xFE, 0x7F, 1, 1, 0x10, 0x6D, 0xB7, 0x2D);
    pass(bench, SECONDS(1));
    expect_key(bench, "iterations", "1");

    SEND(bench, 0x00, 0x41, 1, 0x08, 0x94, 0xA0, 0xDE, 0xDD);
    set_key(bench, "version_order", "reversed");
    fetch(bench, 0x6100, 5, reply, 6);
    assert_memory_equal(reply, "09724\xFF", 6);
}

static void a_read_that_leaves_the_map_gives_zeros_with_their_crc(void **state) {
    struct bench *bench = *state;
    uint8_t frame[3 + 6 + 4] = {0x00, 0x61, 6};

    assert_int_equal(gauge_fit(bench, "mpf42790", 16, "[gauge]\n"), 0);
    fetch(bench, 0x6100, 6, frame + 3, 10);
    expect_violation(bench, "leaves the map");
    assert_memory_equal(frame + 3, "\0\0\0\0\0\0", 6);
    /* Sent back, the frame passes the CRC check and fails only on its address. */
    send_bytes(bench, frame, sizeof(frame));
    expect_violation(bench, "a write of 6 bytes at 0x6100 leaves the map");
}

static void lengths_and_gaps_are_policed(void **state) {
    struct bench *bench = *state;
    uint8_t reply[83];

    fetch(bench, 0x0000, 82, reply, 82);
    assert_string_equal(bench->complaints, "");
    fetch(bench, 0x0000, 83, reply, 83);
    expect_violation(bench, "1 to 82");
    assert_int_equal(take(bench, 0x057B, 2), 0);
    expect_violation(bench, "leaves the map");
    set_key(bench, "gaps", "reserved");
    assert_int_equal(take(bench, 0x057B, 2), 250 << 8);
}

static void it_sleeps_between_operations(void **state) {
    struct bench *bench = *state;

    assert_int_equal(probe(bench), -ENXIO);
    pass(bench, MSEC(19));
    assert_int_equal(probe(bench), 0);
    pass(bench, MSEC(4));
    assert_int_equal(probe(bench), 0);
    pass(bench, MSEC(5));
    assert_int_equal(probe(bench), -ENXIO);
}

static void only_a_full_pulse_wakes_a_deep_sleeper(void **state) {
    struct bench *bench = *state;

    set_key(bench, "probe_wakes", "no");
    for (unsigned ms = 4; ms <= 5; ms++) {
        assert_int_equal(probe(bench), -ENXIO);
        pin(bench, WAKE, SIM_LOW);
        pass(bench, MSEC(ms));
        assert_int_equal(probe(bench), -ENXIO);
        expect_violation(bench, "holds SDA low");
        pin(bench, WAKE, SIM_FLOATING);
    }
    assert_int_equal(probe(bench), 0);
    pin(bench, WAKE, SIM_HIGH);
    expect_violation(bench, "open-drain");
}

static void forbidden_writes_are_reported_and_ignored(void **state) {
    static const struct {
        unsigned address;
        const char *why;
    } cases[] = {
        {0x1204, "EDIT_CONFIG_CMD"},
        {0x2036, "cell model"},
        {0x05A5, "read-only"},
        {0x0200, "FG_BKUP_ENABLE"},
    };
    struct bench *bench = *state;

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        uint32_t before = take(bench, cases[i].address, 1);

        put(bench, cases[i].address, 1, 7);
        expect_violation(bench, cases[i].why);
        assert_int_equal(take(bench, cases[i].address, 1), before);
    }
    expect_key(bench, "setting_writes", "0");
}

static void only_stored_settings_survive_a_reset(void **state) {
    struct bench *bench = *state;

    put(bench, 0x7FFD, 1, 1);
    put(bench, 0x1204, 1, 12);
    put(bench, 0x7FFA, 1, 1);
    assert_true(take(bench, 0x0F00, 2) & BIT(3));
    put(bench, 0x1205, 1, 3);
    expect_violation(bench, "being stored");
    pass(bench, SECONDS(1));
    assert_int_equal(take(bench, 0x0F00, 2), 0);

    put(bench, 0x7FFD, 1, 1);
    put(bench, 0x1205, 1, 3);
    put(bench, 0x7FFC, 1, 1);
    pin(bench, NRST, SIM_LOW);
    pin(bench, NRST, SIM_FLOATING);
    pass(bench, MSEC(128));
    assert_int_equal(take(bench, 0x1204, 2), 0x010C);
    expect_key(bench, "nvm_writes", "1");

    put(bench, 0x7FF9, 1, 1);
    pass(bench, SECONDS(1));
    expect_key(bench, "register.0x1204", "0x10");
}

static void disabling_keeps_state_and_counts_a_shutdown(void **state) {
    struct bench *bench = *state;

    put(bench, 0x0000, 2, 37000);
    pin(bench, CE, SIM_LOW);
    assert_int_equal(probe(bench), -ENXIO);
    expect_key(bench, "mode", "disabled");
    pin(bench, CE, SIM_FLOATING);
    assert_int_equal(take(bench, 0x0000, 2), 37000);
    assert_int_equal(take(bench, 0x0C92, 2), 1);
}

static void a_ten_cell_part_takes_no_more(void **state) {
    struct bench *bench = *state;

    assert_int_equal(gauge_fit(bench, "mpf42797", 11, "[gauge]\n"), -EINVAL);
    assert_int_equal(gauge_fit(bench, "mpf42797", 10, "[gauge]\ncrc = no\n"), 0);
    put(bench, 0x7FFD, 1, 1);
    put(bench, 0x1204, 1, 11);
    expect_violation(bench, "2 to 10, not 11");
}

static void keys_refuse_what_they_cannot_take(void **state) {
    struct bench *bench = *state;
    struct error error;

    assert_int_equal(sim_mpf4279x.set(bench->chip, "health", "0", &error), -ERANGE);
    assert_int_equal(sim_mpf4279x.set(bench->chip, "iterations", "1", &error), -EPERM);
    assert_int_equal(sim_mpf4279x.set(bench->chip, "fed.cell.17", "1", &error), -ENOENT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        GAUGE_TEST(frames_carry_the_published_crcs),
        GAUGE_TEST(a_read_that_leaves_the_map_gives_zeros_with_their_crc),
        GAUGE_TEST(lengths_and_gaps_are_policed),
        GAUGE_TEST(it_sleeps_between_operations),
        GAUGE_TEST(only_a_full_pulse_wakes_a_deep_sleeper),
        GAUGE_TEST(forbidden_writes_are_reported_and_ignored),
        GAUGE_TEST(only_stored_settings_survive_a_reset),
        GAUGE_TEST(disabling_keeps_state_and_counts_a_shutdown),
        GAUGE_TEST(a_ten_cell_part_takes_no_more),
        GAUGE_TEST(keys_refuse_what_they_cannot_take),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
