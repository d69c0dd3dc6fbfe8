/* Keeps the chip's settings what the pack file and the core's limits say. */
#include <math.h>

#include "mp2760.h"

/* Ten channels of 370 us each. */
#define ADC_ROUND MSEC(4)

void mp2760_want_order(struct mp2760 *chip, const struct charger_order *order) {
    double charge_a = fmin(order->charge_a, CHARGE_MAX_A);

    /* With no word on discharging yet, an output that was found running keeps its old limit. */
    if (mp2760_wants(chip, SRC_EN) && !isnan(order->discharge_a)) {
        mp2760_want(chip, IBATT_DSCHG_EN, 1);
        if (mp2760_want_at_most(chip, IBATT_DSCHG, order->discharge_a, CURRENT_STEP_A) == 0)
            mp2760_end_source(chip, "discharge_limit");
    }

    bool charges = mp2760_want_at_most(chip, ICC, charge_a, CURRENT_STEP_A) > 0;
    mp2760_want(chip, CHG_EN, charges && !mp2760_wants(chip, SRC_EN));
    mp2760_want_at_most(chip, VBATT_REG, order->charge_v, VBATT_REG_STEP_V);
    mp2760_want(chip, TERM_EN, chip->options->termination && !order->throttled);
    /* ICC does not bound the first two phases. */
    mp2760_want_at_most(chip, IPRE, fmin(charge_a, mp2760_precharge_a(chip->config)), IPRE_STEP_A);
    mp2760_want_at_most(chip, ITC, fmin(charge_a, chip->options->trickle_a), CURRENT_STEP_A);
}

static bool differs(const struct mp2760 *chip, unsigned address) {
    unsigned owned = chip->owned[address];

    return owned && (chip->seen[address] == WORD_UNKNOWN ||
                     (((unsigned)chip->seen[address] ^ chip->wanted[address]) & owned));
}

bool mp2760_in_step(const struct mp2760 *chip) {
    for (unsigned address = 0; address < REGISTER_END; address++)
        if (differs(chip, address))
            return false;
    return chip->programmed;
}

/* It has no ID, but it does know the top of its own address. Other chargers answer at 0x09 too. */
static int identify(struct mp2760 *chip) {
    int r = mp2760_refresh(chip, field_address(ADDR_HIGH));

    if (r < 0)
        return r;
    chip->identified = mp2760_seen(chip, ADDR_HIGH) == chip->config->charger.address >> 3;
    return chip->identified ? 0 : -EMEDIUMTYPE;
}

static int check(struct mp2760 *chip) {
    for (unsigned address = 0; address < REGISTER_END; address++) {
        int before = chip->seen[address];
        int r = chip->owned[address] ? mp2760_refresh(chip, address) : 0;

        if (r < 0)
            return r;
        if (chip->programmed && before != WORD_UNKNOWN &&
            ((unsigned)(before ^ chip->seen[address]) & chip->owned[address])) {
            chip->programmed = false;
            chip->lost = true;
        }
    }
    return 0;
}

static int turn_off(struct mp2760 *chip, int control, unsigned bits) {
    unsigned word = (unsigned)control;

    return word & bits ? mp2760_write(chip, REG_CONTROL, word & ~bits) : 0;
}

/* A chip whose settings are in doubt should not charge, nor source against the order. It may have
 * been reset, so the word last seen is only a fallback. If it is out of reach, so is this. */
static void stop_in_doubt(struct mp2760 *chip) {
    bool ends_source = chip->adopted && !mp2760_wants(chip, SRC_EN);
    int control = mp2760_read(chip, REG_CONTROL);

    if (link_worth_retrying(control))
        control = chip->seen[REG_CONTROL];
    if (control >= 0)
        (void)turn_off(chip, control, field_mask(CHG_EN) | (ends_source ? field_mask(SRC_EN) : 0));
}

static int repair(struct mp2760 *chip, unsigned address) {
    unsigned kept = (unsigned)chip->seen[address] & ~chip->owned[address];

    return differs(chip, address) ? mp2760_write(chip, address, kept | chip->wanted[address]) : 0;
}

/* Whatever stops comes first, then what gives the other settings their meaning, and whatever starts
 * comes last. */
int mp2760_program(struct mp2760 *chip) {
    unsigned stopping = (field_mask(CHG_EN) | field_mask(SRC_EN)) & ~chip->wanted[REG_CONTROL];
    bool turns_round = mp2760_seen(chip, SRC_EN) != mp2760_wants(chip, SRC_EN);
    bool rescales = differs(chip, REG_SCALES) || differs(chip, REG_CONFIG0);

    int r = turn_off(chip, chip->seen[REG_CONTROL],
                     chip->programmed ? stopping : stopping | field_mask(CHG_EN));
    if (r == 0)
        r = repair(chip, REG_SCALES);
    for (unsigned address = 0; r == 0 && address < REGISTER_END; address++)
        if (address != REG_CONTROL)
            r = repair(chip, address);
    if (r == 0)
        r = repair(chip, REG_CONTROL);

    if (turns_round || rescales)
        chip->settled_at = link_now(chip->link) + ADC_ROUND;
    chip->programmed |= r == 0;
    return r;
}

int mp2760_sync(struct mp2760 *chip, const struct charger_order *order) {
    int r = chip->identified ? 0 : identify(chip);

    if (r < 0)
        return r;
    r = check(chip);
    if (r == 0)
        mp2760_adopt_source(chip);
    mp2760_want_order(chip, order);
    if (r == 0)
        r = mp2760_program(chip);
    if (link_worth_retrying(r))
        stop_in_doubt(chip);
    return r;
}

/* A write of the charge current feeds it as WTD_RST does, and can be read back. */
int mp2760_feed_watchdog(struct mp2760 *chip) {
    if (isnan(chip->options->watchdog_s) && !mp2760_seen(chip, WTD_EXP))
        return 0;
    return mp2760_write(chip, REG_CHARGE_CURRENT, (unsigned)chip->seen[REG_CHARGE_CURRENT]);
}
