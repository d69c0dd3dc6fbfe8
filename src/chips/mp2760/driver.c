/* The chip's row, and the way in from the supervisor. */
#include "mp2760.h"

static void init(void *charger, const struct pack_config *config, struct link *link) {
    struct mp2760 *chip = charger;

    chip->config = config;
    chip->options = mp2760_options(config);
    chip->link = link;
    chip->source_ended_by = "";
    for (size_t i = 0; i < REGISTER_END; i++)
        chip->seen[i] = WORD_UNKNOWN;
    mp2760_want_options(chip);
    mp2760_want_order(chip, &(struct charger_order){0});
    mp2760_want(chip, SRC_EN, 0);
}

/* The chip has latched its output off, and would not charge either while SRC_EN is set. */
static int end_exhausted_source(struct mp2760 *chip, const struct charger_order *order) {
    if (!mp2760_wants(chip, SRC_EN) || !mp2760_seen(chip, VBATT_LOW_STAT))
        return 0;
    mp2760_end_source(chip, "low_battery");
    return mp2760_sync(chip, order);
}

static int serve(void *charger, const struct charger_order *order, struct charger_report *report) {
    struct mp2760 *chip = charger;

    int r = mp2760_sync(chip, order);
    if (r == 0)
        r = mp2760_read_status(chip);
    if (r == 0)
        r = end_exhausted_source(chip, order);
    if (r == 0)
        r = mp2760_report(chip, report);
    if (r == 0)
        r = mp2760_feed_watchdog(chip);
    if (r < 0)
        return r;
    report->reprogrammed = chip->lost;
    chip->lost = false;
    return 0;
}

/* The chip may have been reset since it was last read, so no write goes without the check. */
static int obey(void *charger, const struct charger_order *order) {
    mp2760_want_order(charger, order);
    return mp2760_in_step(charger) ? 0 : mp2760_sync(charger, order);
}

static enum mains sense_mains(void *charger) {
    struct mp2760 *chip = charger;
    int lost = chip->link->ops->get_pin(chip->link, PIN_INPUT_LOST);

    if (lost < 0)
        return MAINS_UNKNOWN;
    return lost || mp2760_wants(chip, SRC_EN) ? MAINS_OFFLINE : MAINS_ONLINE;
}

static int read_register(void *charger, unsigned address, uint16_t *value) {
    int word = mp2760_read(charger, address);

    if (word < 0)
        return word;
    *value = (uint16_t)word;
    return 0;
}

static const struct charger_ops ops = {
    .plan = mp2760_plan,
    .init = init,
    .serve = serve,
    .obey = obey,
    .sense_mains = sense_mains,
    .set_source = mp2760_set_source,
    .read_register = read_register,
};

/* INT pulses when the input arrives, but not when it goes. That edge is ACOK's to give. */
static const struct pin pins[] = {
    [PIN_INT] = {"alert_gpio", PIN_INTERRUPT, .active_low = true},
    [PIN_INPUT_LOST] = {"acok_gpio", PIN_INTERRUPT},
    {0},
};

const struct chip chip_mp2760 = {
    .name = "mp2760",
    .cells_min = 1,
    .cells_max = 4,
    .buses = BUS_I2C,
    .smbus = true,
    .addressed = true,
    .address = 0x09,
    .pins = pins,
    .keys = mp2760_keys,
    .state_size = sizeof(struct mp2760),
    .registers = mp2760_registers,
    .probe = &mp2760_prober,
    .charger = &ops,
};
