/* SMBus words, low byte first, with no PEC. */
#include "chip.h"
#include "random.h"

#define JUNCTION_GLITCH_ONE_IN 16

static int hear(struct chip *chip, const struct sim_i2c_message *message) {
    const uint8_t *bytes = message->bytes;

    if (message->length == 0)
        return 0;
    if (!chgsim_register_exists(bytes[0])) {
        chgsim_violation(chip, "there is no register 0x%02X", bytes[0]);
        return -EREMOTEIO;
    }
    chip->pointer = bytes[0];
    if (message->length == 3)
        chgsim_write(chip, bytes[0], (uint16_t)(bytes[1] | bytes[2] << 8));
    else if (message->length != 1)
        chgsim_violation(chip, "a write to register 0x%02X has %zu data bytes, not 2", bytes[0],
                         message->length - 1);
    return 0;
}

static void answer(struct chip *chip, const struct sim_i2c_message *message) {
    uint16_t word = chip->reg[chip->pointer];

    if (chip->pointer == REG_TJ_ADC && chip->lasting.junction_glitch && !chip->senses.frozen &&
        sim_random(&chip->lasting.random) % JUNCTION_GLITCH_ONE_IN == 0)
        word = 0;
    if (message->length > 2)
        chgsim_violation(chip, "a read of register 0x%02X takes %zu bytes, not 2", chip->pointer,
                         message->length);
    for (size_t i = 0; i < message->length; i++)
        message->bytes[i] = (uint8_t)(i < 2 ? word >> 8 * i : 0xff);
}

int chgsim_i2c(void *context, const struct sim_i2c_message *messages, size_t count) {
    struct chip *chip = context;

    for (size_t i = 0; i < count; i++) {
        if (chip->unpowered || messages[i].address != chip->lasting.address)
            return i == 0 ? -ENXIO : -EREMOTEIO;
        if (messages[i].read)
            answer(chip, &messages[i]);
        else if (hear(chip, &messages[i]) < 0)
            return -EREMOTEIO;
    }
    return 0;
}
