/* The coulomb counter, which adds the current ADC's count every 10 ms. */
#include <math.h>

#include "chip.h"

#define TICK MSEC(10)

int32_t tpb_coulomb_get(const struct tpb_chip *chip) {
    return (int32_t)((uint32_t)tpb_word(chip, ADDRESS_COULOMB_COUNTER) << 16 |
                     (uint32_t)tpb_word(chip, ADDRESS_COULOMB_COUNTER + 2));
}

void tpb_coulomb_set(struct tpb_chip *chip, int32_t counts) {
    tpb_set_word(chip, ADDRESS_COULOMB_COUNTER, (uint32_t)counts >> 16);
    tpb_set_word(chip, ADDRESS_COULOMB_COUNTER + 2, (uint32_t)counts);
}

static bool counting(const struct tpb_chip *chip) {
    if (!tpb_measuring(chip) || chip->senses.frozen)
        return false;
    return chip->host_mode ? chip->choices.counts_in_host_mode
                           : tpb_field(chip, CADC_PERIOD) != 0xF;
}

/* Noise averages out over many ticks, so the fraction of a count is carried, not rounded away. */
void tpb_coulomb_count(struct tpb_chip *chip, usec_t until) {
    usec_t ticks = until / TICK - chip->now / TICK;

    if (ticks == 0 || !counting(chip))
        return;

    double sum = chip->state.coulomb_fraction + (double)ticks * tpb_current_counts(chip);
    double whole = floor(sum + 0.5);
    int64_t total = tpb_coulomb_get(chip) + (int64_t)whole;

    chip->state.coulomb_fraction = sum - whole;
    if (total > INT32_MAX || total < INT32_MIN) {
        enum tpb_field flag = total > 0 ? CCOF_FLG : CCUF_FLG;
        tpb_alert(chip, !tpb_field(chip, flag) && tpb_field(chip, CCOF_ALT_EN));
        tpb_set_field(chip, flag, 1);
        if (chip->choices.counter_saturates)
            total = total > 0 ? INT32_MAX : INT32_MIN;
    }
    tpb_coulomb_set(chip, (int32_t)(uint32_t)total);
}

/* Only the alert of an overflow can be seen from outside. */
usec_t tpb_coulomb_next_event(const struct tpb_chip *chip) {
    if (!tpb_field(chip, CCOF_ALT_EN) || !counting(chip))
        return USEC_NEVER;

    double rate = tpb_current_counts(chip);
    if (rate == 0 || tpb_field(chip, rate > 0 ? CCOF_FLG : CCUF_FLG))
        return USEC_NEVER;

    double edge = rate > 0 ? INT32_MAX + 0.5 : INT32_MIN - 0.5;
    double ticks = ceil((edge - tpb_coulomb_get(chip) - chip->state.coulomb_fraction) / rate);
    return (chip->now / TICK + (usec_t)clamp(ticks, 1, 1e12)) * TICK;
}
