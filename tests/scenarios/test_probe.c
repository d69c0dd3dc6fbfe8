/* Probing finds every chip, and leaves it as a twin that nobody probed. */
#include "bmsd/config.h"
#include "bmsd/probe.h"
#include "board.h"
#include "check.h"

#define I2C "/dev/i2c-1"
#define SPI "/dev/spidev0.0"
#define PACK(cells) "[pack]\nchemistry = nmc\ncapacity_ah = 20\ncells = " #cells "\n"
#define AFE PACK(10) "[afe]\nshunt_mohm = 0.5\n"
#define GAUGE AFE "chip = mp2791\ndevice = " I2C "\n[gauge]\n"
#define CHARGER PACK(2) "external_protector = yes\n[charger]\n"
#define TPB_SPI_ERRORS 0x1f

struct bench {
    struct link link; /* first, so that either pointer is the other */
    struct device_config place;
    struct sim_board *board, *twin;
    const char *device;
    struct finding found;
    unsigned address;
};

static int bench_i2c(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
                     size_t in_length) {
    struct bench *bench = (struct bench *)link;
    uint8_t address = (uint8_t)bench->place.address, sent[16];
    const struct sim_i2c_message messages[] = {{address, false, sent, out_length},
                                               {address, true, in, in_length}};

    memcpy(sent, out, out_length);
    return sim_board_i2c(bench->board, I2C, messages, 2);
}

static int bench_read_word(struct link *link, uint8_t command) {
    uint8_t word[2] = {0};
    int r = bench_i2c(link, &command, 1, word, sizeof(word));

    return r < 0 ? r : word[0] | word[1] << 8;
}

static int bench_spi(struct link *link, const uint8_t *out, uint8_t *in, size_t length) {
    struct bench *bench = (struct bench *)link;

    return sim_board_spi(bench->board, SPI, bench->place.chip->spi_mode, bench->place.spi_hz, out,
                         in, length);
}

/* It has no way to write a word or to drive a pin. */
static int bench_open(struct probe *probe, const struct device_config *place, struct link **link,
                      struct error *error) {
    static const struct link_ops ops = {
        .i2c = bench_i2c, .spi = bench_spi, .read_word = bench_read_word};
    struct bench *bench = probe->context;

    bench->place = *place;
    bench->link.ops = &ops;
    *link = &bench->link;
    return 0;
}

static void bench_close(struct probe *probe, struct link *link) {
}

static void run(struct bench *bench, usec_t span) {
    usec_t until = sim_board_now(bench->board) + span;

    while (sim_board_run(bench->board, until) < until || sim_board_run(bench->twin, until) < until)
        continue;
}

static void bench_pause(struct probe *probe, usec_t span) {
    run(probe->context, span);
}

static void set(struct bench *bench, const char *key, const char *value) {
    struct error error;

    if (sim_board_set(bench->board, key, value, &error) < 0 ||
        sim_board_set(bench->twin, key, value, &error) < 0)
        fail_msg("%s: %s", key, error.text);
}

static void build(struct bench *bench, const char *start, const char *chip, const char *device,
                  unsigned address, const char *crc) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    struct error error;
    char text[512] = "";

    *bench = (struct bench){.device = device};
    text_append(text, sizeof(text), "%schip = %s\ndevice = %s\n", start, chip, device);
    if (address)
        text_append(text, sizeof(text), "address = 0x%02x\n", address);
    if (crc)
        text_append(text, sizeof(text), "crc = %s\n", crc);
    if (ini_file_parse(&file, "ups.conf", text, strlen(text), &error) < 0 ||
        sim_board_new(&bench->board, &file, &error) < 0 ||
        sim_board_new(&bench->twin, &file, &error) < 0)
        fail_msg("%s", error.text);
    set(bench, "noise", "off");
    run(bench, MSEC(200));
}

static void clear(struct bench *bench) {
    sim_board_free(bench->board);
    sim_board_free(bench->twin);
}

static int identify(struct bench *bench, unsigned address) {
    struct probe probe = {bench->device, config_device_bus(bench->device),
                          address,       address != 0,
                          NULL,          bench_open,
                          bench_close,   bench_pause,
                          bench};
    struct error error;
    int r = probe_identify(&probe, &bench->found, &error);

    bench->address = probe.address;
    return r;
}

/* -1 for a key that the model lacks. */
static long get(const struct sim_board *board, const char *key) {
    struct error error;
    char value[64];

    return sim_board_get(board, key, value, sizeof(value), &error) < 0 ? -1
                                                                       : strtol(value, NULL, 0);
}

static unsigned changed_registers(const struct bench *bench, const char *section, unsigned count) {
    unsigned changed = 0, compared = 0;

    for (unsigned address = 0; address < count; address++) {
        char key[64];

        snprintf(key, sizeof(key), "%s.register.0x%02X", section, address);
        long probed = get(bench->board, key);
        compared += probed >= 0;
        changed += probed != get(bench->twin, key);
    }
    assert_true(compared >= 30);
    return changed;
}

/* 0x08 is the gauge's address, and 0x09 the charger's. SPI frames for a TPB76016 begin as writes to
 * 0x40 and 0x60 do. Without CRC, nothing would stop such a write. */
static void an_mp279x_is_found_wherever_another_chips_read_would_be_its_write(void **state) {
    static const unsigned addresses[] = {0x01, 0x08, 0x09, 0x40, 0x5c, 0x60};

    for (unsigned variant = 0; variant < 16 * ARRAY_SIZE(addresses); variant++) {
        unsigned address = addresses[variant / 16];
        bool spi = variant & 1, crc = variant & 2, noisy = variant & 4;
        struct bench bench;

        build(&bench, AFE, variant & 8 ? "mp2797" : "mp2791", spi ? SPI : I2C, address,
              crc ? "yes" : "no");
        /* On SPI one wrong bit makes any read a write, which only the CRC can stop. */
        if (noisy && (crc || !spi))
            set(&bench, "bus", "noisy");
        assert_int_equal(identify(&bench, spi && address >= 0x40 && address != 0x5c ? 0 : address),
                         0);
        assert_string_equal(bench.found.chip->name, "mp2791");
        assert_false(bench.found.certain);
        assert_int_equal(bench.address, address);
        assert_int_equal(bench.found.crc, crc);
        assert_int_equal(changed_registers(&bench, "afe", 256), 0);
        assert_true(noisy || sim_board_violations(bench.board) == 0);
        clear(&bench);
    }
}

static void out_of_turn_the_gauges_read_would_change_an_mp279x(void **state) {
    const uint8_t read_of_ic_ver[] = {0x00, 0x61, 5};
    uint8_t reply[9];
    struct bench bench;

    build(&bench, AFE, "mp2791", I2C, 0x08, "no");
    bench.place.address = 0x08;
    assert_int_equal(bench_i2c(&bench.link, read_of_ic_ver, 3, reply, sizeof(reply)), 0);
    assert_int_equal(changed_registers(&bench, "afe", 256), 1);
    clear(&bench);
}

static void an_mp279x_at_an_odd_spi_address_is_missed_and_unharmed(void **state) {
    struct bench bench;

    build(&bench, AFE, "mp2791", SPI, 0x22, "no");
    assert_int_equal(identify(&bench, 0), -ENXIO);
    assert_int_equal(changed_registers(&bench, "afe", 256), 0);
    assert_int_equal(sim_board_violations(bench.board), 0);
    clear(&bench);
}

/* The open points that bear on a frame, in every combination; then each of the others. */
static void a_tpb76016_takes_no_write_whatever_its_open_points(void **state) {
    static const char *const layouts[] = {"first", "second", "pair"};
    static const char *const others[][2] = {
        {"afe.mux", "ok"},           {"afe.block_order", "ascending"},
        {"afe.rdauxa", "0x405"},     {"afe.fet_sync_enable", "1"},
        {"afe.alert", "pulse"},      {"afe.register_control", "reg_ctrl"},
        {"afe.clear_bits", "stay"},  {"afe.balance_without_rlx", "never"},
        {"afe.clr_cc", "counter"},   {"afe.coulomb_overflow", "saturate"},
        {"afe.host_counting", "on"}, {"bus", "noisy"},
    };

    for (unsigned variant = 0; variant < 24 * ARRAY_SIZE(others); variant++) {
        const char *command = variant & 1 ? "0xc0" : "0x80", *layout = layouts[variant / 8 % 3];
        uint8_t byte = 0xff;
        struct bench bench;
        char errors[16];

        build(&bench, variant & 2 ? AFE "mode = host\n" : AFE, "tpb76016", SPI, 0, NULL);
        set(&bench, "afe.read_command", command);
        set(&bench, "afe.data_byte", layout);
        set(&bench, "afe.waking_frame", variant & 4 ? "kept" : "lost");
        assert_int_equal(sim_board_spi(bench.twin, SPI, 3, 1000000, &byte, &byte, 1), 0);
        set(&bench, others[variant / 24][0], others[variant / 24][1]);

        assert_int_equal(identify(&bench, 0), 0);
        assert_string_equal(bench.found.chip->name, "tpb76016");
        assert_contains(bench.found.remark, command);
        assert_contains(bench.found.remark, layout);
        assert_int_equal(get(bench.board, "afe.writes"), 0);
        assert_int_equal(sim_board_violations(bench.board), 0);

        /* The chip notes each frame that it refuses, in read-only bits that a read clears. */
        long status = get(bench.board, "afe.register.0x93");
        assert_int_equal((status ^ get(bench.twin, "afe.register.0x93")) & ~TPB_SPI_ERRORS, 0);
        snprintf(errors, sizeof(errors), "%ld", status);
        set(&bench, "afe.register.0x93", errors);
        assert_int_equal(changed_registers(&bench, "afe", 256), 0);
        clear(&bench);
    }
}

static void each_gauge_is_woken_and_named(void **state) {
    static const char *const parts[] = {"mpf42790", "mpf42791", "mpf42792", "mpf42795", "mpf42797"};

    for (unsigned variant = 0; variant < 2 * ARRAY_SIZE(parts); variant++) {
        unsigned address = variant % 3 ? 0x08 : 0x33;
        bool crc = variant & 1;
        struct bench bench;

        build(&bench, GAUGE, parts[variant / 2], I2C, address, crc ? "yes" : "no");
        set(&bench, "gauge.version_order", variant & 2 ? "reversed" : "text");
        assert_int_equal(identify(&bench, address), 0);
        assert_string_equal(bench.found.chip->name, parts[variant / 2]);
        assert_int_equal(bench.found.crc, crc);
        assert_int_equal(get(bench.board, "gauge.setting_writes"), 0);
        assert_int_equal(get(bench.board, "gauge.nvm_writes"), 0);
        assert_int_equal(changed_registers(&bench, "gauge", 0x8000), 0);
        clear(&bench);
    }
}

static void an_mp2760_is_found_at_each_address_that_it_can_have(void **state) {
    static const unsigned addresses[] = {0x08, 0x09, 0x0a, 0x0b, 0x0d, 0x0e, 0x0f, 0x5c, 0x33};

    for (size_t i = 0; i < ARRAY_SIZE(addresses); i++) {
        struct bench bench;

        build(&bench, CHARGER, "mp2760", I2C, addresses[i], NULL);
        assert_int_equal(identify(&bench, addresses[i]), 0);
        assert_string_equal(bench.found.chip->name, "mp2760");
        assert_contains(bench.found.remark, "8.4 V");
        assert_int_equal(changed_registers(&bench, "charger", 0x2e), 0);
        clear(&bench);
    }
}

static void a_chip_that_is_not_recognised_hears_no_read_that_could_be_a_write(void **state) {
    struct bench bench;

    build(&bench, CHARGER, "mp2760", I2C, 0x08, NULL);
    set(&bench, "charger.register.0x05", "0xa5a5");
    assert_int_equal(identify(&bench, 0x08), -EMEDIUMTYPE);
    assert_null(bench.place.chip->gauge); /* The gauge's turn would have been the last. */
    clear(&bench);
}

static void a_hung_bus_is_tried_once(void **state) {
    struct bench bench;

    build(&bench, AFE, "mp2791", I2C, 0x01, "yes");
    set(&bench, "bus", "hung");
    assert_int_equal(identify(&bench, 0x01), -ETIMEDOUT);
    assert_int_equal(get(bench.board, "bus_transfers"), 1);
    clear(&bench);
}

static void every_chip_can_be_probed(void **state) {
    for (const struct chip *const *chip = chips; *chip; chip++)
        assert_non_null((*chip)->probe);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_mp279x_is_found_wherever_another_chips_read_would_be_its_write),
        cmocka_unit_test(out_of_turn_the_gauges_read_would_change_an_mp279x),
        cmocka_unit_test(an_mp279x_at_an_odd_spi_address_is_missed_and_unharmed),
        cmocka_unit_test(a_tpb76016_takes_no_write_whatever_its_open_points),
        cmocka_unit_test(each_gauge_is_woken_and_named),
        cmocka_unit_test(an_mp2760_is_found_at_each_address_that_it_can_have),
        cmocka_unit_test(a_chip_that_is_not_recognised_hears_no_read_that_could_be_a_write),
        cmocka_unit_test(a_hung_bus_is_tried_once),
        cmocka_unit_test(every_chip_can_be_probed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
