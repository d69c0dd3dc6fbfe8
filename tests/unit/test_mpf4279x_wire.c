/* The gauge driver's frames, against the datasheet's example and those of public drivers. */
#include "check.h"
#include "mpf4279x.h"

struct bench {
    struct link link;
    struct pack_config config;
    struct mpf4279x chip;
    uint8_t sent[100], reply[100];
    size_t sent_length;
    unsigned transfers;
};

static int i2c(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
               size_t in_length) {
    struct bench *bench = (struct bench *)link;

    memcpy(bench->sent, out, out_length);
    bench->sent_length = out_length;
    bench->transfers++;
    if (in_length > 0)
        memcpy(in, bench->reply, in_length);
    return 0;
}

static int set_up(void **state) {
    static const struct link_ops ops = {.i2c = i2c};
    struct bench *bench = calloc(1, sizeof(*bench));

    if (!bench)
        return -1;
    bench->link.ops = &ops;
    bench->config.gauge.crc = true;
    bench->chip.link = &bench->link;
    bench->chip.config = &bench->config;
    *state = bench;
    return 0;
}

static int tear_down(void **state) {
    free(*state);
    return 0;
}

static void assert_sent(const struct bench *bench, const char *bytes, size_t length) {
    assert_int_equal(bench->sent_length, length);
    assert_memory_equal(bench->sent, bytes, length);
}

static void writes_end_with_the_crc_low_byte_first(void **state) {
    struct bench *bench = *state;

    assert_int_equal(mpf4279x_command(&bench->chip, 0x4100, 0x08), 0);
    assert_sent(bench, "\x00\x41\x01\x08\x94\xA0\xDE\xDD", 8);
    assert_int_equal(mpf4279x_command(&bench->chip, 0x7FFE, 0x01), 0);
    assert_sent(bench, "\xFE\x7F\x01\x01\x10\x6D\xB7\x2D", 8);
}

static const uint8_t version_reply[] = {'4', '2', '7', '9', '0', 0x6C, 0x17, 0xB6, 0x22};

static void a_read_sends_a_bare_header_and_checks_the_reply(void **state) {
    struct bench *bench = *state;
    uint8_t data[5];

    memcpy(bench->reply, version_reply, sizeof(version_reply));
    assert_int_equal(mpf4279x_read(&bench->chip, 0x6100, data, 5), 0);
    assert_sent(bench, "\x00\x61\x05", 3);
    assert_memory_equal(data, "42790", 5);
    /* The same bytes are no answer to another address. */
    assert_int_equal(mpf4279x_read(&bench->chip, 0x6101, data, 5), -EBADMSG);
}

static void every_wrong_bit_of_a_reply_is_caught(void **state) {
    struct bench *bench = *state;
    uint8_t data[5];

    for (unsigned bit = 0; bit < 8 * sizeof(version_reply); bit++) {
        memcpy(bench->reply, version_reply, sizeof(version_reply));
        bench->reply[bit / 8] ^= (uint8_t)BIT(bit % 8);
        assert_int_equal(mpf4279x_read(&bench->chip, 0x6100, data, 5), -EBADMSG);
    }
    assert_int_equal(bench->link.crc_errors, 72);
}

static void without_crc_a_read_is_made_twice(void **state) {
    struct bench *bench = *state;
    uint8_t data[5];

    bench->config.gauge.crc = false;
    assert_int_equal(mpf4279x_read(&bench->chip, 0x6100, data, 5), 0);
    assert_int_equal(bench->transfers, 2);
}

static void values_take_the_datasheets_encodings(void **state) {
    assert_int_equal(mpf4279x_encode(&mpf4279x_inputs[VRDG_CELL], 4.2), 42000);
    assert_int_equal(mpf4279x_encode(&mpf4279x_inputs[VRDG_CELL], -0.1), 0);
    assert_int_equal(mpf4279x_encode(&mpf4279x_inputs[IRDG_PACK], -1), (uint32_t)-1000);
    assert_int_equal(mpf4279x_encode(&mpf4279x_inputs[IRDG_PACK], 900), 524287);
    assert_int_equal(mpf4279x_encode(&mpf4279x_inputs[CCRDG], 1), 2000000);
    assert_int_equal(mpf4279x_encode(&mpf4279x_backups[SOH_CELL], 255), 2550000000U);
    assert_int_equal(mpf4279x_encode(&mpf4279x_leds[LEDS_ON_TIME], 5), 4);
}

static void no_table_that_is_written_reaches_the_cell_model(void **state) {
    const struct field *tables[] = {mpf4279x_inputs, mpf4279x_backups, mpf4279x_settings,
                                    mpf4279x_leds};

    for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
        for (const struct field *field = tables[i]; field->name; field++) {
            assert_true(field->address < 0x2000 - TRANSFER_MAX || field->address >= 0x3000);
            assert_true(field->address_42791 < 0x1000 || field->address_42791 >= 0x4000);
        }
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(writes_end_with_the_crc_low_byte_first),
        TEST(a_read_sends_a_bare_header_and_checks_the_reply),
        TEST(every_wrong_bit_of_a_reply_is_caught),
        TEST(without_crc_a_read_is_made_twice),
        TEST(values_take_the_datasheets_encodings),
        TEST(no_table_that_is_written_reaches_the_cell_model),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
