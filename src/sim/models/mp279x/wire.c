/* I2C and SPI frames, and their CRC. */
#include <string.h>

#include "chip.h"

#define IDLE_BYTE 0xFF /* what the host reads while the chip leaves the line alone */

/* x^8 + x^2 + x + 1 */
static const uint8_t crc_table[256] = {
    0x00, 0x07, 0x0E, 0x09, 0x1C, 0x1B, 0x12, 0x15, 0x38, 0x3F, 0x36, 0x31, 0x24, 0x23, 0x2A, 0x2D,
    0x70, 0x77, 0x7E, 0x79, 0x6C, 0x6B, 0x62, 0x65, 0x48, 0x4F, 0x46, 0x41, 0x54, 0x53, 0x5A, 0x5D,
    0xE0, 0xE7, 0xEE, 0xE9, 0xFC, 0xFB, 0xF2, 0xF5, 0xD8, 0xDF, 0xD6, 0xD1, 0xC4, 0xC3, 0xCA, 0xCD,
    0x90, 0x97, 0x9E, 0x99, 0x8C, 0x8B, 0x82, 0x85, 0xA8, 0xAF, 0xA6, 0xA1, 0xB4, 0xB3, 0xBA, 0xBD,
    0xC7, 0xC0, 0xC9, 0xCE, 0xDB, 0xDC, 0xD5, 0xD2, 0xFF, 0xF8, 0xF1, 0xF6, 0xE3, 0xE4, 0xED, 0xEA,
    0xB7, 0xB0, 0xB9, 0xBE, 0xAB, 0xAC, 0xA5, 0xA2, 0x8F, 0x88, 0x81, 0x86, 0x93, 0x94, 0x9D, 0x9A,
    0x27, 0x20, 0x29, 0x2E, 0x3B, 0x3C, 0x35, 0x32, 0x1F, 0x18, 0x11, 0x16, 0x03, 0x04, 0x0D, 0x0A,
    0x57, 0x50, 0x59, 0x5E, 0x4B, 0x4C, 0x45, 0x42, 0x6F, 0x68, 0x61, 0x66, 0x73, 0x74, 0x7D, 0x7A,
    0x89, 0x8E, 0x87, 0x80, 0x95, 0x92, 0x9B, 0x9C, 0xB1, 0xB6, 0xBF, 0xB8, 0xAD, 0xAA, 0xA3, 0xA4,
    0xF9, 0xFE, 0xF7, 0xF0, 0xE5, 0xE2, 0xEB, 0xEC, 0xC1, 0xC6, 0xCF, 0xC8, 0xDD, 0xDA, 0xD3, 0xD4,
    0x69, 0x6E, 0x67, 0x60, 0x75, 0x72, 0x7B, 0x7C, 0x51, 0x56, 0x5F, 0x58, 0x4D, 0x4A, 0x43, 0x44,
    0x19, 0x1E, 0x17, 0x10, 0x05, 0x02, 0x0B, 0x0C, 0x21, 0x26, 0x2F, 0x28, 0x3D, 0x3A, 0x33, 0x34,
    0x4E, 0x49, 0x40, 0x47, 0x52, 0x55, 0x5C, 0x5B, 0x76, 0x71, 0x78, 0x7F, 0x6A, 0x6D, 0x64, 0x63,
    0x3E, 0x39, 0x30, 0x37, 0x22, 0x25, 0x2C, 0x2B, 0x06, 0x01, 0x08, 0x0F, 0x1A, 0x1D, 0x14, 0x13,
    0xAE, 0xA9, 0xA0, 0xA7, 0xB2, 0xB5, 0xBC, 0xBB, 0x96, 0x91, 0x98, 0x9F, 0x8A, 0x8D, 0x84, 0x83,
    0xDE, 0xD9, 0xD0, 0xD7, 0xC2, 0xC5, 0xCC, 0xCB, 0xE6, 0xE1, 0xE8, 0xEF, 0xFA, 0xFD, 0xF4, 0xF3,
};

static uint8_t crc_add(uint8_t crc, const uint8_t *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        crc = crc_table[crc ^ bytes[i]];
    return crc;
}

/* Returns whether the interface is up. Each broken pause is reported once. */
static bool begin_transaction(struct chip *chip) {
    if (chip->now < chip->lasting.boot_ends_at) {
        mpsim_violation(chip, "bus traffic within 5 ms of leaving shutdown");
        chip->lasting.boot_ends_at = 0;
    }
    if (chip->now < chip->idle_until) {
        mpsim_violation(chip, "bus traffic within 200 us of a functional command in safe mode");
        chip->idle_until = 0;
    }
    return chip->mode != MODE_SHUTDOWN;
}

/* `bytes` starts at the register byte. */
static void receive(struct chip *chip, const uint8_t *bytes, size_t length) {
    uint8_t head = (uint8_t)(get(chip, DEVICE_ADD) << 1);

    if (length != 3 && length != 4) {
        mpsim_violation(chip, "a write to 0x%02X has %zu bytes after the register, not one word",
                        bytes[0], length - 1);
        return;
    }
    put(chip, XFR_NUM_RD_WORDS, 1);
    if (get(chip, USE_COMM_CRC) && (length != 4 || crc_add(crc_table[head], bytes, 3) != bytes[3]))
        return;
    mpsim_write(chip, bytes[0], bytes[1] | (unsigned)bytes[2] << 8);
}

static size_t words_to_send(const struct chip *chip) {
    if (option(chip, OPTION_BURST) == BURST_NO)
        return 1;
    if (get(chip, USE_COMM_CRC))
        return get(chip, XFR_NUM_RD_WORDS);
    /* The count only places the CRC. Without one, the chip sends for as long as it is clocked. */
    return option(chip, OPTION_BURST_NEEDS_CRC) ? 1 : SIZE_MAX;
}

static uint8_t next_address(const struct chip *chip, uint8_t address) {
    do
        address++;
    while (option(chip, OPTION_SKIP_HOLES) &&
           layout_is_hole(mpsim_layout(chip->lasting.channels, address)));
    return address;
}

/* `crc` has taken in the header. */
static void send(struct chip *chip, uint8_t address, uint8_t crc, uint8_t *bytes, size_t length) {
    size_t words = words_to_send(chip), sent = 0;

    for (size_t i = 0; i < words && sent < length; i++) {
        unsigned value = mpsim_read(chip, address);
        uint8_t word[] = {(uint8_t)value, (uint8_t)(value >> 8)};

        if (i == 0 || option(chip, OPTION_BURST) != BURST_FIRST_WORD_CRC)
            crc = crc_add(crc, word, sizeof(word));
        bytes[sent++] = word[0];
        if (sent < length)
            bytes[sent++] = word[1];
        address = next_address(chip, address);
    }
    if (sent < length && get(chip, USE_COMM_CRC))
        bytes[sent++] = crc;
    while (sent < length)
        bytes[sent++] = IDLE_BYTE;
    put(chip, XFR_NUM_RD_WORDS, 1);
}

static void i2c_message(struct chip *chip, const struct sim_i2c_message *message) {
    if (message->length == 0)
        return;
    if (message->read) {
        /* The register byte counts twice, though it is sent once. */
        uint8_t head = (uint8_t)(message->address << 1);
        uint8_t header[] = {head, chip->pointer, head | 1, chip->pointer};

        send(chip, chip->pointer, crc_add(0, header, sizeof(header)), message->bytes,
             message->length);
        return;
    }
    chip->pointer = message->bytes[0];
    if (message->length > 1)
        receive(chip, message->bytes, message->length);
}

int mpsim_i2c(void *context, const struct sim_i2c_message *messages, size_t count) {
    struct chip *chip = context;

    for (size_t i = 0; i < count; i++) {
        if (chip->lasting.spi || !begin_transaction(chip) ||
            messages[i].address != get(chip, DEVICE_ADD))
            return i == 0 ? -ENXIO : -EREMOTEIO;
        i2c_message(chip, &messages[i]);
    }
    return 0;
}

void mpsim_spi(void *context, const uint8_t *mosi, uint8_t *miso, size_t length) {
    struct chip *chip = context;
    size_t idle = length;

    /* MISO is filled last, because the two buffers may be one. */
    if (chip->lasting.spi && begin_transaction(chip) && length > 2 &&
        mosi[0] >> 1 == get(chip, DEVICE_ADD)) {
        if (mosi[0] & 1) {
            send(chip, mosi[1], crc_add(0, mosi, 2), miso + 2, length - 2);
            idle = 2;
        } else {
            receive(chip, mosi + 1, length - 1);
        }
    }
    memset(miso, IDLE_BYTE, idle);
}
