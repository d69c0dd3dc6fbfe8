/* What the gauge learns, and loses with its power unless the host writes it back. */
#include "chip.h"

#define NEARLY_FULL_SOC 0.9

enum {
    LOAD,
    LAST_LOAD,
    CHARGE_CURRENT,
    END_CURRENT,
    CHARGE_VOLTAGE
};

static const struct learning {
    unsigned output, setting, range; /* the range is in percent of the setting; 0 for none */
    uint32_t enable, reset;
} learnings[LEARNED_COUNT] = {
    [LOAD] = {IDIS_AVG, IDIS_AVG_SET, 0, IDIS_AVG_LRN_EN, IDIS_AVG_RST},
    [LAST_LOAD] = {IDIS_END, IDIS_END_SET, IDIS_END_LRN_RNG, IDIS_END_LRN_EN, IDIS_END_RST},
    [CHARGE_CURRENT] = {ICHG_CC, ICHG_CC_SET, ICHG_CC_LRN_RNG, ICHG_CC_LRN_EN, ICHG_CC_RST},
    [END_CURRENT] = {ICHG_END, ICHG_END_SET, ICHG_END_LRN_RNG, ICHG_END_LRN_EN, ICHG_END_RST},
    [CHARGE_VOLTAGE] = {VCHG_CV, VCHG_CV_SET, VCHG_CV_LRN_RNG, VCHG_CV_LRN_EN, VCHG_CV_RST},
};

static double believed(const struct chip *chip, unsigned which) {
    double learned = chip->run.learned[which];

    return learned > 0 ? learned : peek(chip, learnings[which].setting, 2);
}

void fgsim_forget(struct chip *chip, uint32_t resets) {
    for (unsigned i = 0; resets & SOH_RST && i < CHANNELS; i++)
        chip->run.health[i] = 1;
    for (unsigned i = 0; i < LEARNED_COUNT; i++)
        if (resets & learnings[i].reset)
            chip->run.learned[i] = 0;
}

void fgsim_restore(struct chip *chip, unsigned home) {
    unsigned cell = (home - SOH_CELL1) / 4;

    if (cell < CHANNELS)
        chip->run.health[cell] = peek(chip, SOH_CELL1 + 4 * cell, 4) * SOH_LSB;
    for (unsigned i = 0; i < LEARNED_COUNT; i++)
        if (home - learnings[i].output < 2)
            chip->run.learned[i] = peek(chip, learnings[i].output, 2);
}

void fgsim_publish_learned(struct chip *chip) {
    double worst = INFINITY;

    for (unsigned i = 0; i < series_cells(chip); i++) {
        poke(chip, SOH_CELL1 + 4 * i, 4, chip->run.health[i] / SOH_LSB);
        worst = fmin(worst, chip->run.health[i]);
    }
    poke(chip, SOH_PACK, 4, worst / SOH_LSB);
    for (unsigned i = 0; i < LEARNED_COUNT; i++)
        poke(chip, learnings[i].output, 2, believed(chip, i));
}

/* Each of the five registers counts in 2 mA or 2 mV. */
static void observe(struct chip *chip, const struct period *period, unsigned which, double seen) {
    const struct learning *learning = &learnings[which];
    double nominal = peek(chip, learning->setting, 2), value = believed(chip, which);

    if (!(peek(chip, ENABLES, 4) & learning->enable))
        return;
    value += (seen / 2e-3 - value) * period->seconds /
             (period->seconds + chip->memory[IDIS_END_LRN_FILTER]);
    if (learning->range) {
        double span = nominal * chip->memory[learning->range] / 100;

        value = clamp(value, nominal - span, nominal + span);
    }
    chip->run.learned[which] = value;
}

void fgsim_learn(struct chip *chip, const struct period *period) {
    double soc = chip->run.pack_soc;

    if (period->status == STATUS_DISCHARGE) {
        observe(chip, period, LOAD, -period->pack_a);
        if (soc * 100 < chip->memory[IDIS_END_LRN_SOCTH])
            observe(chip, period, LAST_LOAD, -period->pack_a);
    } else if (period->status == STATUS_CHARGE && soc < NEARLY_FULL_SOC) {
        observe(chip, period, CHARGE_CURRENT, period->pack_a);
    } else if (period->status == STATUS_CHARGE) {
        observe(chip, period, END_CURRENT, period->pack_a);
        observe(chip, period, CHARGE_VOLTAGE, period->pack_v);
    }
    fgsim_publish_learned(chip);
}
