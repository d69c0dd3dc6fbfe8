/* The MP279x driver's frames, byte for byte. The datasheet's three CRC examples all carry 0x006B in
 * register 0x00 of the chip at address 0x01. */
#include "../../src/chips/mp279x/mp279x.h"
#include "check.h"

#define FRAME_SIZE 8

struct bench {
    struct link link; /* first, so that a link leads here */
    struct pack_config config;
    struct mp279x chip;
    uint8_t answer[FRAME_SIZE], sent[FRAME_SIZE];
    size_t sent_length, asked_length;
    unsigned transfers;
};

static usec_t now(struct link *link) {
    return 0;
}

static int i2c(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
               size_t in_length) {
    struct bench *bench = (struct bench *)link;

    assert_in_range(out_length, 1, FRAME_SIZE);
    assert_in_range(in_length, 0, FRAME_SIZE);
    memcpy(bench->sent, out, out_length);
    if (in_length > 0)
        memcpy(in, bench->answer, in_length);
    bench->sent_length = out_length;
    bench->asked_length = in_length;
    bench->transfers++;
    return 0;
}

static int spi(struct link *link, const uint8_t *out, uint8_t *in, size_t length) {
    return i2c(link, out, length, in, length);
}

static struct bench *wire_up(void **state, unsigned bus, bool crc) {
    static const struct link_ops ops = {.now = now, .i2c = i2c, .spi = spi};
    struct bench *bench = *state;

    *bench = (struct bench){
        .link.ops = &ops,
        .config.afe = {.bus = bus, .address = 0x01, .crc = crc},
        .chip = {.config = &bench->config, .link = &bench->link},
    };
    return bench;
}

#define answer_with(bench, ...)                                                                    \
    memcpy((bench)->answer, (uint8_t[FRAME_SIZE]){__VA_ARGS__}, FRAME_SIZE)

#define assert_sent(bench, ...)                                                                    \
    do {                                                                                           \
        const uint8_t expected[] = {__VA_ARGS__};                                                  \
        assert_int_equal((bench)->sent_length, sizeof(expected));                                  \
        assert_memory_equal((bench)->sent, expected, sizeof(expected));                            \
    } while (0)

/* On I2C the adapter sends the address byte, 0x02, but the CRC covers it. */
static void an_i2c_write_ends_in_4e(void **state) {
    struct bench *bench = wire_up(state, BUS_I2C, true);

    assert_int_equal(mp279x_write(&bench->chip, 0x00, 0x006b), 0);
    assert_sent(bench, 0x00, 0x6b, 0x00, 0x4e);
    assert_int_equal(bench->asked_length, 0);
}

static void an_spi_write_ends_in_4e(void **state) {
    struct bench *bench = wire_up(state, BUS_SPI, true);

    assert_int_equal(mp279x_write(&bench->chip, 0x00, 0x006b), 0);
    assert_sent(bench, 0x02, 0x00, 0x6b, 0x00, 0x4e);
}

static void an_i2c_read_is_accepted_with_0a(void **state) {
    struct bench *bench = wire_up(state, BUS_I2C, true);

    answer_with(bench, 0x6b, 0x00, 0x0a);
    assert_int_equal(mp279x_read_one(&bench->chip, 0x00), 0);
    assert_sent(bench, 0x00);
    assert_int_equal(bench->asked_length, 3);
    assert_int_equal(bench->chip.seen[0x00], 0x006b);
    assert_int_equal(bench->transfers, 1);
}

static void an_spi_read_is_accepted_with_58(void **state) {
    struct bench *bench = wire_up(state, BUS_SPI, true);

    answer_with(bench, 0xff, 0xff, 0x6b, 0x00, 0x58);
    assert_int_equal(mp279x_read_one(&bench->chip, 0x00), 0);
    assert_sent(bench, 0x03, 0x00, 0x00, 0x00, 0x00);
    assert_int_equal(bench->chip.seen[0x00], 0x006b);
    assert_int_equal(bench->transfers, 1);
}

static void any_flipped_bit_is_refused(void **state) {
    for (unsigned bit = 0; bit < 2 * 24; bit++) {
        bool on_spi = bit >= 24;
        struct bench *bench = wire_up(state, on_spi ? BUS_SPI : BUS_I2C, true);
        uint8_t *data = bench->answer + (on_spi ? 2 : 0);

        data[0] = 0x6b;
        data[2] = on_spi ? 0x58 : 0x0a;
        data[bit % 24 / 8] ^= (uint8_t)BIT(bit % 8);
        assert_int_equal(mp279x_read_one(&bench->chip, 0x00), -EBADMSG);
        assert_int_equal(bench->chip.seen[0x00], 0);
        assert_int_equal(bench->link.crc_errors, bench->transfers);
    }
}

static void without_crc_a_write_is_bare_and_a_read_is_made_twice(void **state) {
    struct bench *bench = wire_up(state, BUS_I2C, false);

    assert_int_equal(mp279x_write(&bench->chip, 0x39, 0x08db), 0);
    assert_sent(bench, 0x39, 0xdb, 0x08);

    bench = wire_up(state, BUS_SPI, false);
    answer_with(bench, 0xff, 0xff, 0xdb, 0x08);
    assert_int_equal(mp279x_read_one(&bench->chip, 0x39), 0);
    assert_sent(bench, 0x03, 0x39, 0x00, 0x00);
    assert_int_equal(bench->chip.seen[0x39], 0x08db);
    assert_int_equal(bench->transfers, 2);
}

static int set_up(void **state) {
    *state = calloc(1, sizeof(struct bench));
    return *state ? 0 : -1;
}

static int tear_down(void **state) {
    free(*state);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_i2c_write_ends_in_4e),
        cmocka_unit_test(an_spi_write_ends_in_4e),
        cmocka_unit_test(an_i2c_read_is_accepted_with_0a),
        cmocka_unit_test(an_spi_read_is_accepted_with_58),
        cmocka_unit_test(any_flipped_bit_is_refused),
        cmocka_unit_test(without_crc_a_write_is_bare_and_a_read_is_made_twice),
    };

    return cmocka_run_group_tests(tests, set_up, tear_down);
}
