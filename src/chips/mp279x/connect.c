/* Takes the chip as it is: fresh from reset, left running by an earlier bmsd, or back after a
 * silence. */
#include <math.h>

#include "mp279x.h"

/* NSHDN is deglitched for 4 ms, and the chip then needs 5 ms. */
#define WAKE_TIME MSEC(12)

static void release_shutdown_pin(struct mp279x *chip) {
    if (!chip->awake && chip->link->ops->set_pin(chip->link, PIN_SHUTDOWN, false) == 0)
        chip->link->quiet_until = link_now(chip->link) + WAKE_TIME;
    chip->awake = true;
}

/* An output that SetGpio moved stays where it is. */
static void adopt_gpios(struct mp279x *chip) {
    for (unsigned gpio = 0; gpio < GPIO_COUNT; gpio++) {
        enum gpio_mode mode = chip->options->gpios[gpio];
        bool driven = gpio == GPIO_HV ? !seen(chip, GPIOHV1_HZ) : !seen(chip, GPIO_IO(gpio));

        if (driven && (mode == GPIO_LOW || mode == GPIO_HIGH))
            mp279x_want(chip, GPIO_O(gpio), seen(chip, GPIO_O(gpio)));
    }
}

static int read_everything(struct mp279x *chip) {
    int r = mp279x_agree_on_crc(chip);

    if (r == 0)
        r = mp279x_try_bursts(chip);
    if (r == 0)
        r = mp279x_read(chip, OTP_CRC_STATUS, STORE_CMD_ACCESS_CODE);
    if (r == 0)
        r = mp279x_read_one(chip, RD_NTC_DIE);
    if (r == 0)
        r = mp279x_read_one(chip, NTC_CLR);
    return r < 0 ? r : mp279x_verify_all(chip);
}

static int tidy_up(struct mp279x *chip) {
    /* What the chip dealt with while no one listened is over. Acting on it would drop the load. */
    int r = mp279x_acknowledge(chip);

    /* Feed a running watchdog before the work of a first cycle, and a new one before it starts. */
    if (r == 0 && (seen(chip, WDT_COM_CTRL) || wanted(chip, WDT_COM_CTRL)))
        r = mp279x_feed_watchdog(chip);
    /* The chip has been off, from heat. */
    if (r == 0 && seen(chip, DIE_TEMP_ANA_EVENT)) {
        chip->news.tripped |= FAULT_BIT(FAULT_AFE_OVERTEMPERATURE);
        r = mp279x_write_field(chip, DIE_TEMP_ANA_CLEAR, 1);
    }
    return r;
}

int mp279x_connect(struct mp279x *chip) {
    release_shutdown_pin(chip);

    int r = read_everything(chip);
    if (r < 0)
        return r;
    if (r > 0)
        chip->news.reprogrammed = true;

    mp279x_adopt_switches(chip);
    if (!chip->adopted)
        adopt_gpios(chip);
    /* A chip that is doing nothing, as after a reset, has its wires checked first. */
    if (!mp279x_commanded(chip) && !seen(chip, CC_EN) &&
        !isnan(chip->config->settings.wire_check_s))
        chip->first_wire_checks = WRITES_MAX;
    chip->act_cfg.held = chip->act_cfg.sent = chip->seen[ACT_CFG];
    chip->adopted = chip->just_connected = chip->unsynced = chip->in_trouble = true;
    chip->task_deadline = 0;
    chip->counter.window_start = USEC_NEVER;
    return tidy_up(chip);
}
