/* The coulomb counter: the sum of the current's codes, one for each conversion time. */
#include "chip.h"

#define SLOT_TIME MSEC(32)
#define COUNT_LIMIT (1 << 25)

void mpsim_command_counter(struct chip *chip, bool go) {
    stop_timer(chip, TIMER_COUNTER);
    put(chip, CC_DONE, 0);
    put(chip, CC_ERROR_STS, 0);
    if (go)
        mpsim_refuse_during_open_wire(chip, CC_ERROR_STS, "CC_EN");
}

void mpsim_advance_counter(struct chip *chip, usec_t until) {
    if (!running(chip, TIMER_COUNTER) || chip->senses.frozen)
        return;

    double code = get(chip, CC_PWR_SAVE) ? chip->counter.held_code : mpsim_current_code(chip);
    chip->counter.sum += code * (double)(until - chip->now) / (double)CONVERSION_TIME;
}

static void latch_window(struct chip *chip) {
    uint32_t count =
        (uint32_t)mpsim_quantise(chip, chip->counter.sum, -COUNT_LIMIT, COUNT_LIMIT - 1);

    if (!chip->senses.frozen) {
        chip->reg[REG_RD_CCIRQL] = (uint16_t)count;
        chip->reg[REG_RD_CCIRQH] = count >> 16 & 0x3FF;
    }
    put(chip, CC_DONE, !get(chip, CC_B2B_ACC_CTRL));
    mpsim_interrupt(chip, INT_CC_ACC);
}

void mpsim_update_counter(struct chip *chip) {
    if (expired(chip, TIMER_COUNTER))
        latch_window(chip);
    if (!get(chip, CC_EN) || get(chip, CC_DONE) || get(chip, CC_ERROR_STS) ||
        running(chip, TIMER_COUNTER) || running(chip, TIMER_OPEN_WIRE))
        return;
    /* Without CC_EN_SAFE, a window waits for the end of safe mode. */
    if (chip->mode == MODE_SAFE && !get(chip, CC_EN_SAFE))
        return;
    chip->counter.sum = 0;
    chip->counter.held_code = mpsim_current_code(chip);
    start_timer(chip, TIMER_COUNTER, (get(chip, CC_INT_CNT) + 1) * SLOT_TIME);
}
