/* What an operator asks of the chip between cycles. */
#include <string.h>

#include "mp279x.h"

const char *const mp279x_gpio_names[GPIO_COUNT] = {"gpio1", "gpio2", "gpio3", "gpiohv1"};

void mp279x_extras(const void *afe, struct afe_extras *extras) {
    const struct mp279x *chip = afe;
    unsigned flow = mp279x_flow(chip);
    size_t count = 0;

    *extras = (struct afe_extras){
        .rails_v = {{"vdd", result(chip, RD_V1P8, 3.3)},
                    {"3v3", result(chip, RD_V3P3, 6.6)},
                    {"regin", result(chip, RD_V5, 6.6)}},
        .load_present = flow == DISCHARGE,
        .charger_present = flow == CHARGE || terminal_above_stack_v(chip) > CHARGER_MARGIN_V,
    };
    for (unsigned gpio = 0; gpio < GPIO_COUNT; gpio++) {
        enum gpio_mode mode = chip->options->gpios[gpio];

        if (mode == GPIO_OFF)
            continue;
        extras->gpios[count].name = mp279x_gpio_names[gpio];
        extras->gpios[count++].value = mode == GPIO_ANALOG ? result(chip, RD_VGPIO1 - gpio, 3.3)
                                                           : seen(chip, GPIO_LEVEL(gpio));
    }
}

int mp279x_set_gpio(void *afe, const char *name, bool high, struct error *error) {
    struct mp279x *chip = afe;

    for (unsigned gpio = 0; gpio < GPIO_COUNT; gpio++) {
        enum gpio_mode mode = chip->options->gpios[gpio];

        if (strcmp(name, mp279x_gpio_names[gpio]) != 0)
            continue;
        if (mode != GPIO_LOW && mode != GPIO_HIGH)
            return error_set(error, -EINVAL, "%s is not an output; set %s = low or high in [afe]",
                             name, name);
        mp279x_want(chip, GPIO_O(gpio), high);

        int r = mp279x_sync(chip);
        return r < 0 ? r : mp279x_read_one(chip, GPIO_STATUS);
    }
    return error_set(error, -EINVAL, "the chip's GPIOs are gpio1, gpio2, gpio3 and gpiohv1");
}

/* It goes round the driver's image, which must change only where the driver expects it to. */
int mp279x_read_register(void *afe, unsigned address, uint16_t *value) {
    struct mp279x *chip = afe;
    uint16_t before = chip->seen[address];
    int r = mp279x_read_one(chip, address);

    *value = chip->seen[address];
    chip->seen[address] = before;
    return r;
}

int mp279x_write_register(void *afe, unsigned address, uint16_t value) {
    static const uint8_t commands[] = {ACT_CFG, INT0_CLR,   INT1_CLR, PACKFT_CTRL,
                                       SFT_GO,  FT_CLR,     FT_REC,   ADC_CTRL,
                                       CC_CFG,  SILC_INFO1, COMM_CFG, BAL_CTRL};
    struct mp279x *chip = afe;

    if (address >= LOCK_FIRST || memchr(commands, (int)address, sizeof(commands)) ||
        ((value ^ chip->want[address]) & chip->owned[address]))
        return -EPERM;
    return mp279x_write(chip, address, value);
}

int mp279x_can_ship(const struct pack_config *config, struct error *error) {
    if (config->afe.pins[PIN_SHUTDOWN][0])
        return 0;
    return error_set(error, -EOPNOTSUPP,
                     "the %s shuts down only through NSHDN; wire it and set shutdown_gpio in [afe]",
                     config->afe.chip->name);
}

int mp279x_ship(void *afe, struct error *error) {
    struct mp279x *chip = afe;
    int r = chip->link->ops->set_pin(chip->link, PIN_SHUTDOWN, true);

    /* It will wake with its reset values, and that is no surprise to report. */
    chip->phase = PHASE_CONNECT;
    chip->awake = false;
    chip->unsynced = true;
    return r < 0 ? error_set(error, r, "cannot drive shutdown_gpio: %s", strerror(-r)) : 0;
}
