/* Frames on I2C and SPI. A read is believed when its CRC matches or, without CRC, when it repeats.
 */
#include <string.h>

#include "mp279x.h"

#define ATTEMPTS 6
#define BURST_WORDS_MAX 63
/* Setting up a burst costs as much as reading a word. */
#define BURST_WORDS_MIN 3
#define FRAME_MAX (2 + 2 * BURST_WORDS_MAX + 1)
#define REST_AFTER_COMMAND 200 /* microseconds */

/* CRC-8 with polynomial 0x07, four bits at a time. */
uint8_t mp279x_crc(uint8_t crc, const uint8_t *bytes, size_t length) {
    static const uint8_t table[16] = {0x00, 0x07, 0x0e, 0x09, 0x1c, 0x1b, 0x12, 0x15,
                                      0x38, 0x3f, 0x36, 0x31, 0x24, 0x23, 0x2a, 0x2d};

    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        crc = (uint8_t)(crc << 4) ^ table[crc >> 4];
        crc = (uint8_t)(crc << 4) ^ table[crc >> 4];
    }
    return crc;
}

static bool on_spi(const struct mp279x *chip) {
    return chip->config->afe.bus == BUS_SPI;
}

static bool resting(const struct mp279x *chip) {
    return link_now(chip->link) < chip->link->quiet_until;
}

static int write_frame(struct mp279x *chip, unsigned address, uint16_t value, bool crc) {
    struct link *link = chip->link;
    uint8_t frame[5] = {(uint8_t)(chip->config->afe.address << 1), (uint8_t)address, (uint8_t)value,
                        (uint8_t)(value >> 8)};
    uint8_t ignored[sizeof(frame)];
    size_t length = crc ? 5 : 4;

    if (resting(chip))
        return -EAGAIN;
    frame[4] = mp279x_crc(0, frame, 4);
    return on_spi(chip) ? link->ops->spi(link, frame, ignored, length)
                        : link->ops->i2c(link, frame + 1, length - 1, NULL, 0);
}

static int read_frame(struct mp279x *chip, unsigned first, size_t count, uint16_t *words,
                      bool crc) {
    struct link *link = chip->link;
    uint8_t aw = (uint8_t)(chip->config->afe.address << 1), ar = aw | 1;
    /* On I2C the CRC counts the register byte twice, though it is sent once. */
    const uint8_t covered[] = {aw, (uint8_t)first, ar, (uint8_t)first};
    uint8_t out[FRAME_MAX] = {ar, (uint8_t)first}, in[FRAME_MAX];
    uint8_t *data = in + 2;
    size_t length = 2 * count + crc, skipped = on_spi(chip) ? 2 : 0;
    int r = resting(chip) ? -EAGAIN : 0;

    if (r == 0 && count > 1)
        r = write_frame(chip, SILC_INFO1, (uint16_t)count, crc);
    if (r == 0)
        r = on_spi(chip) ? link->ops->spi(link, out, in, 2 + length)
                         : link->ops->i2c(link, out + 1, 1, data, length);
    if (r < 0)
        return r;

    if (crc && data[2 * count] !=
                   mp279x_crc(mp279x_crc(0, covered + skipped, 4 - skipped), data, 2 * count)) {
        link->crc_errors++;
        return -EBADMSG;
    }
    for (size_t i = 0; i < count; i++)
        words[i] = (uint16_t)(data[2 * i] | data[2 * i + 1] << 8);
    return 0;
}

static int read_twice(struct mp279x *chip, unsigned first, size_t count, uint16_t *words) {
    uint16_t again[BURST_WORDS_MAX];
    int r = read_frame(chip, first, count, words, false);

    if (r == 0)
        r = read_frame(chip, first, count, again, false);
    return r == 0 && memcmp(words, again, count * sizeof(*words)) != 0 ? -EBADMSG : r;
}

static int read_words(struct mp279x *chip, unsigned first, size_t count, uint16_t *words,
                      bool crc) {
    uint16_t read[BURST_WORDS_MAX];

    for (unsigned attempt = 1;; attempt++) {
        int r =
            crc ? read_frame(chip, first, count, read, true) : read_twice(chip, first, count, read);

        if (r == 0)
            memcpy(words, read, count * sizeof(*words));
        if (!link_worth_retrying(r) || attempt == ATTEMPTS)
            return r;
        chip->link->retries++;
    }
}

int mp279x_read_one(struct mp279x *chip, unsigned address) {
    return read_words(chip, address, 1, &chip->seen[address], chip->config->afe.crc);
}

/* Nothing says what a burst does at a hole in the map, so no caller spans one. */
int mp279x_read(struct mp279x *chip, unsigned first, unsigned last) {
    size_t count = last - first + 1;
    int r = 0;

    if (chip->bursts && count >= BURST_WORDS_MIN) {
        r = read_words(chip, first, count, &chip->seen[first], chip->config->afe.crc);
        /* Short frames may get through noise that long ones do not. */
        if (r != -EBADMSG)
            return r;
        r = 0;
    }
    for (unsigned address = first; r == 0 && address <= last; address++)
        r = mp279x_read_one(chip, address);
    return r;
}

/* In safe mode the bus must rest after a function is started. The mode may have changed since it
 * was last read, so the bus rests in every mode. */
static bool starts_function(const struct mp279x *chip, unsigned address, uint16_t value) {
    static const uint8_t commands[] = {ACT_CFG, SAFE_CFG, SFT_GO, FT_CLR,
                                       FT_REC,  ADC_CTRL, CC_CFG, BAL_CTRL};

    return memchr(commands, (int)address, sizeof(commands)) && (value & ~chip->seen[address]);
}

int mp279x_write_once(struct mp279x *chip, unsigned address, uint16_t value) {
    int r = write_frame(chip, address, value, chip->config->afe.crc);

    if (r == 0 && starts_function(chip, address, value))
        chip->link->quiet_until = link_now(chip->link) + REST_AFTER_COMMAND;
    return r;
}

int mp279x_write(struct mp279x *chip, unsigned address, uint16_t value) {
    for (unsigned attempt = 1;; attempt++) {
        int r = mp279x_write_once(chip, address, value);

        if (!link_worth_retrying(r) || attempt == ATTEMPTS)
            return r;
        chip->link->retries++;
    }
}

/* The rest of the register, reserved bits included, is written as it was last seen. */
int mp279x_write_field(struct mp279x *chip, enum field field, unsigned value) {
    unsigned address = field_address(field);

    return mp279x_write(chip, address, with_field(chip->seen[address], field, value));
}

/* A read without CRC works in either mode, and so does a write with one. */
int mp279x_agree_on_crc(struct mp279x *chip) {
    const struct device_config *device = &chip->config->afe;
    uint16_t *comm_cfg = &chip->seen[COMM_CFG];

    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        int r = read_words(chip, COMM_CFG, 1, comm_cfg, false);

        if (r < 0)
            return r;
        /* SPI has no ACK. An absent chip reads as all ones or all zeros. */
        if (seen(chip, DEVICE_ADD) != device->address || *comm_cfg == UINT16_MAX)
            return -ENXIO;
        if (seen(chip, USE_COMM_CRC) == device->crc)
            return mp279x_read_one(chip, COMM_CFG);

        r = write_frame(chip, COMM_CFG, with_field(*comm_cfg, USE_COMM_CRC, device->crc), true);
        if (r < 0 && !link_worth_retrying(r))
            return r;
    }
    return -EPROTO;
}

/* The datasheet's figures of a burst are lost, so one is tried against single reads. These
 * registers hold still, and differ from each other. */
int mp279x_try_bursts(struct mp279x *chip) {
    uint16_t burst[DIE_OT - DIE_CFG + 1];

    if (chip->bursts)
        return 0;

    int r = mp279x_read(chip, DIE_CFG, DIE_OT);
    if (r < 0)
        return r;
    r = read_words(chip, DIE_CFG, ARRAY_SIZE(burst), burst, chip->config->afe.crc);
    chip->bursts = r == 0 && memcmp(burst, &chip->seen[DIE_CFG], sizeof(burst)) == 0;
    return link_worth_retrying(r) ? 0 : r;
}
