#include "bench.h"

static uint8_t crc8(const uint8_t *bytes, size_t length) {
    unsigned crc = 0;

    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 0x80 ? crc << 1 ^ 0x107 : crc << 1;
    }
    return (uint8_t)crc;
}

static void write_checked(struct bench *bench, uint8_t reg, unsigned value) {
    uint8_t frame[] = {0x02, reg, (uint8_t)value, (uint8_t)(value >> 8), 0};

    frame[4] = crc8(frame, 4);
    assert_int_equal(bench_send(bench, 0x01, frame + 1, 4), 0);
}

/* The datasheet's examples have 0x6B in register 0, so its reserved bits are not all 0. */
static void i2c_follows_the_datasheets_examples(void **state) {
    struct bench *bench = *state;
    uint8_t reply[3];

    bench_fit(bench, "mp2791", false, "");
    bench_set(bench, "register.0x00", "0x6D");
    assert_int_equal(bench_send(bench, 0x01, (uint8_t[]){0x00, 0x6B, 0x00, 0x4E}, 4), 0);
    assert_int_equal(bench_fetch(bench, 0x01, 0x00, reply, 3), 0);
    assert_memory_equal(reply, "\x6B\x00\x0A", 3);
}

static void spi_follows_the_datasheets_examples(void **state) {
    struct bench *bench = *state;
    uint8_t miso[5];

    bench_fit(bench, "mp2791", true, "");
    bench_set(bench, "register.0x00", "0x6D");
    sim_mp279x.spi(bench->chip, (uint8_t[]){0x02, 0x00, 0x6B, 0x00, 0x4E}, miso, 5);
    sim_mp279x.spi(bench->chip, (uint8_t[]){0x03, 0x00, 0, 0, 0}, miso, 5);
    assert_memory_equal(miso + 2, "\x6B\x00\x58", 3);

    sim_mp279x.spi(bench->chip, (uint8_t[]){0x05, 0x00, 0, 0, 0}, miso, 5);
    assert_memory_equal(miso + 2, "\xFF\xFF\xFF", 3);
}

static void a_write_needs_its_crc_only_once_crc_is_on(void **state) {
    struct bench *bench = *state;

    write_checked(bench, 0xA3, 0x0104);
    assert_register(bench, 0xA3, 0x0104);

    assert_int_equal(bench_send(bench, 0x01, (uint8_t[]){0x00, 0x0B, 0x00, 0x00}, 4), 0);
    bench_write(bench, 0x00, 0x000B);
    assert_register(bench, 0x00, 0x000D);

    for (unsigned value = 0; value < 256; value++) {
        write_checked(bench, 0x39, value);
        assert_register(bench, 0x39, value);
    }
}

static void the_address_comes_from_the_file_and_can_change(void **state) {
    struct bench *bench = *state;
    uint8_t reply[2];

    bench_fit(bench, "mp2791", false, "address = 0x21\ncrc = no");
    assert_int_equal(bench_fetch(bench, 0x01, 0x00, reply, 2), -ENXIO);
    assert_int_equal(bench_send(bench, 0x21, (uint8_t[]){0xA3, 0x00, 0x01}, 3), 0);
    assert_register(bench, 0xA3, 0x0100);
}

static void a_burst_count_serves_one_transaction(void **state) {
    struct bench *bench = *state;
    uint8_t frame[9] = {0x02, 0x38, 0x03, 0x38}, *reply = frame + 4;

    bench_fit(bench, "mp2791", false, "");
    write_checked(bench, 0xA0, 2);
    bench_fetch(bench, 0x01, 0x38, reply, 5);
    assert_memory_equal(reply, "\x98\x00\xD7\x00", 4);
    assert_int_equal(reply[4], crc8(frame, 8));

    bench_fetch(bench, 0x01, 0x38, reply, 5);
    assert_int_equal(reply[2], crc8(frame, 6));

    bench_set(bench, "burst", "first_word_crc");
    write_checked(bench, 0xA0, 2);
    bench_fetch(bench, 0x01, 0x38, reply, 5);
    assert_int_equal(reply[4], crc8(frame, 6));

    bench_set(bench, "burst", "no");
    write_checked(bench, 0xA0, 2);
    bench_fetch(bench, 0x01, 0x38, reply, 5);
    assert_int_equal(reply[2], crc8(frame, 6));
}

static void bursts_cross_holes_as_the_keys_say(void **state) {
    struct bench *bench = *state;
    uint8_t reply[6];

    bench_fetch(bench, 0x01, 0x44, reply, 6);
    assert_memory_equal(reply, "\x00\x00\x00\x00\x02\x00", 6);
    bench_set(bench, "burst_holes", "skip");
    bench_fetch(bench, 0x01, 0x44, reply, 6);
    assert_memory_equal(reply, "\x00\x00\x02\x00\x80\x04", 6);
    bench_set(bench, "burst_without_crc", "no");
    bench_fetch(bench, 0x01, 0x44, reply, 6);
    assert_memory_equal(reply, "\x00\x00\xFF\xFF\xFF\xFF", 6);
}

static void status_registers_start_as_printed(void **state) {
    struct bench *bench = *state;

    assert_register(bench, 0x01, 0x01 | 0x2 << 7);
    assert_register(bench, 0x02, 0);
    assert_register(bench, 0x08, 0x000C);
    assert_register(bench, 0x0A, 0x0007);
    assert_register(bench, 0x10, 0x77 << 9 | 0x4F << 2);
    assert_register(bench, 0x4B, 0x11 << 11 | 0x294);
    assert_key(bench, "protected", "no");
}

static void only_writable_bits_take_a_write(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0x09, 0x0519);
    assert_register(bench, 0x09, 0x0500);
    bench_write(bench, 0x46, 0x0003);
    assert_violation(bench, "reserved bits 0x0001");
    assert_register(bench, 0x46, 0x0002);
    bench_write(bench, 0x58, 0);
    assert_violation(bench, "read-only");
    assert_register(bench, 0x58, 0x016D);
    bench_write(bench, 0x04, 0);
    assert_violation(bench, "not in the register map");
    bench_send(bench, 0x01, (uint8_t[]){0x00, 0x0B}, 2);
    assert_violation(bench, "not one word");
}

static void a_lock_holds_its_fields_until_reset(void **state) {
    struct bench *bench = *state;

    bench_write(bench, 0xAE, 0x1000);
    bench_write(bench, 0xAE, 0);
    bench_write(bench, 0x24, 0x0101);
    assert_register(bench, 0x24, 0x0110);
    sim_mp279x.reset(bench->chip);
    bench_write(bench, 0x24, 0x0101);
    assert_register(bench, 0x24, 0x0101);
}

static void safe_mode_needs_a_pause_after_a_command(void **state) {
    struct bench *bench = *state;

    bench_send(bench, 0x01, (uint8_t[]){0x99, 0x01, 0x00}, 3);
    bench_run(bench, 199);
    bench_read(bench, 0x99);
    assert_violation(bench, "200 us");

    bench_close(bench, CLOSE_BOTH);
    bench_write(bench, 0x99, 0);
    bench_send(bench, 0x01, (uint8_t[]){0x99, 0x01, 0x00}, 3);
    assert_register(bench, 0x99, 1);
}

static void bad_keys_are_refused(void **state) {
    struct bench *bench = *state;
    struct error error;

    assert_int_equal(sim_mp279x.set(bench->chip, "colour", "red", &error), -ENOENT);
    assert_int_equal(sim_mp279x.set(bench->chip, "register.0x100", "0", &error), -ENOENT);
    assert_int_equal(sim_mp279x.set(bench->chip, "register.0x10", "65536", &error), -ERANGE);
    assert_int_equal(sim_mp279x.set(bench->chip, "mode", "safe", &error), -EPERM);
    assert_int_equal(sim_mp279x.set(bench->chip, "rail", "5v", &error), -EINVAL);
    assert_contains(error.text, "regin");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        bench_test(i2c_follows_the_datasheets_examples),
        bench_test(spi_follows_the_datasheets_examples),
        bench_test(a_write_needs_its_crc_only_once_crc_is_on),
        bench_test(the_address_comes_from_the_file_and_can_change),
        bench_test(a_burst_count_serves_one_transaction),
        bench_test(bursts_cross_holes_as_the_keys_say),
        bench_test(status_registers_start_as_printed),
        bench_test(only_writable_bits_take_a_write),
        bench_test(a_lock_holds_its_fields_until_reset),
        bench_test(safe_mode_needs_a_pause_after_a_command),
        bench_test(bad_keys_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
