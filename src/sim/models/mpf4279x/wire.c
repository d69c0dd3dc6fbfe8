/* I2C frames, their CRC, and what each kind of register allows. */
#include "chip.h"

#define HEADER_BYTES 3
#define CRC_BYTES 4
#define DATA_BYTES_MAX 82
#define PROBE_WAKE_TIME MSEC(2)
#define IDLE_TIMEOUT MSEC(5)

static uint32_t crc_word(uint32_t crc, uint32_t word) {
    crc ^= word;
    for (unsigned bit = 0; bit < 32; bit++)
        crc = crc << 1 ^ (crc >> 31) * UINT32_C(0x04C11DB7);
    return crc;
}

/* CRC-32/MPEG-2 over little-endian words, the last one padded with zeros. */
static uint32_t frame_crc(unsigned address, const uint8_t *data, unsigned length) {
    uint32_t crc = crc_word(UINT32_MAX, address << 8 | length);

    for (unsigned i = 0; i < length; i += 4)
        crc = crc_word(crc, load_le(data + i, length - i < 4 ? length - i : 4));
    return crc;
}

static bool uses_crc(const struct chip *chip) {
    return chip->memory[I2C_SETTINGS] & I2C_CRC_EN;
}

static enum access access_of(const struct chip *chip, unsigned address) {
    return address < ADDRESS_COUNT ? chip->access[address] : UNMAPPED;
}

/* The kinds of register that a transfer touches, as bits. */
static uint32_t kinds_of(const struct chip *chip, unsigned address, unsigned length) {
    uint32_t kinds = 0;

    for (unsigned i = 0; i < length; i++)
        kinds |= BIT(access_of(chip, address + i));
    if (kinds & BIT(GAP) && !switched(chip, GAPS))
        kinds |= BIT(UNMAPPED);
    return kinds;
}

uint8_t fgsim_read_byte(const struct chip *chip, unsigned address) {
    const uint32_t blank = BIT(UNMAPPED) | BIT(GAP) | BIT(COMMAND) | BIT(FOREIGN);
    unsigned letter = address - IC_VER;

    if (BIT(access_of(chip, address)) & blank)
        return 0;
    if (address == FLAGS || address == FLAGS + 1)
        return (uint8_t)((chip->run.flags | fgsim_led_flags(chip)) >> (8 * (address - FLAGS)));
    if (letter < VERSION_LENGTH)
        return (uint8_t)chip->variant
            ->version[switched(chip, VERSION_ORDER) ? VERSION_LENGTH - 1 - letter : letter];
    return chip->memory[chip->home[address]];
}

static void answer(struct chip *chip, const struct sim_i2c_message *message) {
    unsigned address = chip->run.read_address, length = chip->run.read_length;
    uint8_t reply[DATA_BYTES_MAX + CRC_BYTES] = {0};

    if (kinds_of(chip, address, length) & (BIT(UNMAPPED) | BIT(FOREIGN)))
        fgsim_violation(chip, "a read of %u bytes at 0x%04X leaves the map", length, address);
    else
        for (unsigned i = 0; i < length; i++)
            reply[i] = fgsim_read_byte(chip, address + i);
    if (length > 0 && uses_crc(chip)) {
        store_le(reply + length, CRC_BYTES, frame_crc(address, reply, length));
        length += CRC_BYTES;
    }
    for (size_t i = 0; i < message->length; i++)
        message->bytes[i] = i < length ? reply[i] : 0xFF;
    chip->run.read_length = 0;
}

/* The datasheet's own example turns the CRC off with no command before it. */
static bool needs_editing(uint32_t kinds, unsigned address) {
    return kinds & BIT(SETTING) && address != I2C_SETTINGS;
}

static const char *objection(const struct chip *chip, unsigned address, uint32_t kinds) {
    uint32_t flags = chip->run.flags;

    if (address >> 12 == CELL_MFR >> 12)
        return "would overwrite the cell model";
    if (kinds & BIT(FOREIGN))
        return "follows the documented map, and has corrupted the MPF42791's settings";
    if (kinds & BIT(UNMAPPED))
        return "leaves the map";
    if (kinds & (BIT(OUTPUT) | BIT(LOG)))
        return "is to a read-only register";
    if (flags & (CONFIG_EXIT_FLAG | CONFIG_RST_FLAG))
        return "comes while the configuration is being stored or reset";
    if (kinds & BIT(INPUT) && flags & FG_EXE_FLAG)
        return "changes the inputs while FG_EXE_FLAG is set";
    if (kinds & BIT(BACKUP) && !(flags & FG_BKUP_FLAG))
        return "needs FG_BKUP_ENABLE first";
    if (needs_editing(kinds, address) && !(flags & (EDIT_SETTINGS_FLAG | CONFIG_MODE_FLAG)))
        return "needs EDIT_CONFIG_CMD or CONFIG_MODE_CMD first";
    return NULL;
}

static void write_registers(struct chip *chip, unsigned address, const uint8_t *data,
                            unsigned length) {
    uint32_t kinds = kinds_of(chip, address, length);
    const char *why = objection(chip, address, kinds);

    if (kinds & BIT(FOREIGN))
        chip->corrupt = true;
    if (why) {
        fgsim_violation(chip, "a write of %u bytes at 0x%04X %s", length, address, why);
        return;
    }
    if (kinds & CONFIGURATION) {
        if (!fgsim_in_range(chip, address, data, length))
            return;
        chip->setting_writes++;
    }
    for (unsigned i = 0; i < length; i++) {
        enum access access = chip->access[address + i];

        if (access == COMMAND)
            fgsim_command(chip, address + i, data[i]);
        else if (access != GAP)
            chip->memory[chip->home[address + i]] = data[i];
        if (access == BACKUP)
            fgsim_restore(chip, chip->home[address + i]);
    }
}

static void hear(struct chip *chip, const uint8_t *bytes, size_t size) {
    chip->run.read_length = 0;
    if (size < HEADER_BYTES) {
        fgsim_violation(chip, "a frame ends before its length byte");
        return;
    }

    unsigned address = load_le(bytes, 2), length = bytes[2];
    const uint8_t *data = bytes + HEADER_BYTES;
    size_t sent = size - HEADER_BYTES;
    bool has_crc = sent == length + CRC_BYTES;

    if (length < 1 || length > DATA_BYTES_MAX) {
        fgsim_violation(chip, "a transfer at 0x%04X has length %u; it must be 1 to %d", address,
                        length, DATA_BYTES_MAX);
    } else if (sent == 0) {
        chip->run.read_address = address;
        chip->run.read_length = length;
    } else if (!has_crc && (sent != length || uses_crc(chip))) {
        fgsim_violation(chip,
                        "a write at 0x%04X declares %u bytes and carries %zu, with the CRC %s",
                        address, length, sent, uses_crc(chip) ? "on" : "off");
    } else if (has_crc && load_le(data + length, CRC_BYTES) != frame_crc(address, data, length)) {
        fgsim_violation(chip, "a write at 0x%04X has a wrong CRC", address);
    } else {
        write_registers(chip, address, data, length);
    }
}

int fgsim_i2c(void *context, const struct sim_i2c_message *messages, size_t count) {
    struct chip *chip = context;
    unsigned own = chip->memory[I2C_SETTINGS] & I2C_ADDRESS;

    if (chip->pins_low & BIT(PIN_WAKE)) {
        fgsim_violation(chip, "a transfer while the wake line holds SDA low");
        return -ENXIO;
    }
    if (messages[0].address != own || own == 0 || !fgsim_listening(chip))
        return -ENXIO;
    if (chip->now >= chip->run.sleep_at && !switched(chip, PROBE_WAKES))
        fgsim_wake(chip, PROBE_WAKE_TIME);
    if (chip->now >= chip->run.sleep_at || chip->now < chip->run.ready_at)
        return -ENXIO;

    for (const struct sim_i2c_message *message = messages; message < messages + count; message++) {
        if (message->address != own)
            return -EREMOTEIO;
        if (message->read)
            answer(chip, message);
        else if (message->length > 0)
            hear(chip, message->bytes, message->length);
    }
    chip->run.irq = false;
    chip->run.sleep_at =
        usec_max(chip->now, usec_max(chip->run.executed_at, chip->run.stored_at)) + IDLE_TIMEOUT;
    return 0;
}
