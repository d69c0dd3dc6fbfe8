/* Frames and their CRC. Nothing is repeated here: the whole step is. */
#include <string.h>

#include "mpf4279x.h"

#define HEADER 3
#define CRC_BYTES 4
#define MODE_TRIES 6

static uint32_t little_endian(const uint8_t *bytes, size_t length) {
    uint32_t word = 0;

    for (size_t i = 0; i < length && i < sizeof(word); i++)
        word |= (uint32_t)bytes[i] << 8 * i;
    return word;
}

static uint32_t crc_word(uint32_t crc, uint32_t word) {
    crc ^= word;
    for (int bit = 0; bit < 32; bit++)
        crc = crc << 1 ^ (crc & BIT(31) ? 0x04C11DB7 : 0);
    return crc;
}

/* CRC-32/MPEG-2 over little-endian words: the header as one, then the data, padded with zeros. */
uint32_t mpf4279x_crc(unsigned address, const uint8_t *data, size_t length) {
    uint32_t crc = crc_word(UINT32_MAX, address << 8 | (uint32_t)length);

    for (size_t i = 0; i < length; i += 4)
        crc = crc_word(crc, little_endian(data + i, length - i));
    return crc;
}

static int transfer(struct mpf4279x *chip, const uint8_t *out, size_t out_length, uint8_t *in,
                    size_t in_length) {
    chip->bytes += out_length + in_length;
    return chip->link->ops->i2c(chip->link, out, out_length, in, in_length);
}

int mpf4279x_read(struct mpf4279x *chip, unsigned address, uint8_t *data, size_t length) {
    const uint8_t header[HEADER] = {(uint8_t)address, (uint8_t)(address >> 8), (uint8_t)length};
    uint8_t reply[TRANSFER_MAX + CRC_BYTES];
    bool crc = chip->config->gauge.crc;

    int r = transfer(chip, header, HEADER, reply, length + (crc ? CRC_BYTES : 0));
    if (r == 0 && !crc)
        r = transfer(chip, header, HEADER, data, length);
    if (r < 0)
        return r;

    if (crc ? little_endian(reply + length, CRC_BYTES) != mpf4279x_crc(address, reply, length)
            : memcmp(reply, data, length) != 0) {
        chip->link->crc_errors++;
        return -EBADMSG;
    }
    memcpy(data, reply, length);
    return 0;
}

/* A gauge with CRC off still takes a correct one, so every write has it. */
int mpf4279x_write(struct mpf4279x *chip, unsigned address, const uint8_t *data, size_t length) {
    uint8_t frame[HEADER + TRANSFER_MAX + CRC_BYTES] = {(uint8_t)address, (uint8_t)(address >> 8),
                                                        (uint8_t)length};
    uint32_t crc = mpf4279x_crc(address, data, length);

    memcpy(frame + HEADER, data, length);
    for (size_t i = 0; i < CRC_BYTES; i++)
        frame[HEADER + length + i] = (uint8_t)(crc >> 8 * i);
    return transfer(chip, frame, HEADER + length + CRC_BYTES, NULL, 0);
}

int mpf4279x_command(struct mpf4279x *chip, unsigned address, uint8_t value) {
    return mpf4279x_write(chip, address, &value, 1);
}

int mpf4279x_read_flags(struct mpf4279x *chip) {
    uint8_t flags[2];
    int r = mpf4279x_read(chip, FLAGS, flags, sizeof(flags));

    return r < 0 ? r : (int)little_endian(flags, sizeof(flags));
}

/* Earlier ones may still be waiting for an execution. */
int mpf4279x_add_resets(struct mpf4279x *chip, unsigned bits) {
    uint8_t pending[2];
    int r = mpf4279x_read(chip, RESETS, pending, sizeof(pending));

    if (r < 0)
        return r;
    pending[0] |= (uint8_t)bits;
    pending[1] |= (uint8_t)(bits >> 8);
    return mpf4279x_write(chip, RESETS, pending, sizeof(pending));
}

/* A damaged write is acknowledged and dropped, so only the flag shows that it arrived. */
int mpf4279x_switch_mode(struct mpf4279x *chip, enum flag flag, bool wanted, unsigned address,
                         uint8_t value) {
    int r = mpf4279x_read_flags(chip);

    if (r < 0)
        return r;
    if (!!((unsigned)r & flag) == wanted)
        return STEP_DONE;
    if (chip->step.writes >= MODE_TRIES)
        return mpf4279x_complain(chip, -EODD, "ignores the command at 0x%04X", address);

    r = mpf4279x_command(chip, address, value);
    chip->step.writes += r == 0;
    return r < 0 ? r : STEP_MORE;
}
