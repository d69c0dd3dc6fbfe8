/* What the registers must hold, whatever the pack is doing. */
#include <math.h>

#include "tpb76016.h"

#define OSR_256_FOR_ALL 0xaa

static void want_comparators(struct tpb76016 *chip) {
    static const enum field enables[] = {COC_EN, DOC_EN, SCD_EN, CWAKEC_EN, CWAKED_EN};
    const struct pack_config *config = chip->config;

    for (size_t i = 0; i < tpb76016_comparator_count; i++) {
        const struct comparator *comparator = &tpb76016_comparators[i];
        enum fault fault = tpb76016_guarded(config, comparator);
        const struct backstop *backstop = &config->plan.backstops[fault];

        tpb76016_want(chip, comparator->alert, backstop->present);
        if (!backstop->present)
            continue;
        tpb76016_want(chip, comparator->delay, backstop->delay_code);
    }
    for (size_t i = 0; i < ARRAY_SIZE(enables); i++)
        tpb76016_want(chip, enables[i], 1);
}

void tpb76016_want_levels(struct tpb76016 *chip) {
    for (size_t i = 0; i < tpb76016_comparator_count; i++) {
        enum fault fault = tpb76016_guarded(chip->config, &tpb76016_comparators[i]);

        if (chip->config->plan.backstops[fault].present)
            tpb76016_want(chip, tpb76016_comparators[i].level,
                          backstop_code(chip->config, fault, chip->handed_over));
    }
}

/* FET SYNC must hold for as long as the core spares a diode, which is down to half its level. */
static void want_wake_currents(struct tpb76016 *chip) {
    double steps = chip->config->settings.body_diode_a / 2 / shunt_a(chip->config, WAKE_STEP_V);
    unsigned code = (unsigned)clamp(floor(steps + 1e-6), 1, 16) - 1;

    tpb76016_want(chip, CWAKEC_SEL, code);
    tpb76016_want(chip, CWAKED_SEL, code);
}

/* An unused input reads 0 V, which is an under-voltage, an open wire or a hot sensor. */
static void want_inputs(struct tpb76016 *chip) {
    static const enum field used[] = {VREGD_EN, TSREF_EN, VREG_EN, LOAD_EN, BAT_EN};
    unsigned sensors = 0;

    for (unsigned input = 0; input < THERMISTORS_MAX; input++)
        if (chip->config->settings.thermistors[input] != THERMISTOR_NONE)
            sensors |= BIT(input);
    tpb76016_want(chip, GPIO4_1_EN, sensors);
    tpb76016_want(chip, CELL8_1_EN, chip->channels);
    tpb76016_want(chip, CELL16_9_EN, chip->channels >> 8);
    tpb76016_want(chip, CELL17_EN, chip->channels >> 16);
    for (size_t i = 0; i < ARRAY_SIZE(used); i++)
        tpb76016_want(chip, used[i], 1);
    tpb76016_want(chip, ADC_OSRS, OSR_256_FOR_ALL);
}

/* The chip does not say when it has checked the wires, so it checks as often as it can. */
static void want_loops(struct tpb76016 *chip) {
    bool wires = !chip->host && !isnan(chip->config->settings.wire_check_s);

    tpb76016_want(chip, CELL_PERIOD, chip->host ? LOOP_OFF : EVERY_100_MS);
    tpb76016_want(chip, AUX_PERIOD, chip->host ? LOOP_OFF : EVERY_250_MS);
    tpb76016_want(chip, LD_PERIOD, chip->host ? LOOP_OFF : EVERY_250_MS);
    tpb76016_want(chip, CADC_PERIOD, chip->host ? LOOP_OFF : EVERY_50_MS);
    tpb76016_want(chip, OW_PERIOD, wires ? OW_EVERY_SECOND : OW_OFF);
}

void tpb76016_want_settings(struct tpb76016 *chip) {
    /* clang-format off */
    static const enum field zero[] = {
        VCELL_RANGE, LD_TH_SEL, FET_CTL_INV, CLR_FLAGS, GPIO4_1_OUT_EN, EOC_EN,
        CWAKEC_DLY_SEL, CWAKED_DLY_SEL, /* 32 ms */
        C0_EN, DRIVE_EN, VBG_EN, VAO_EN,
        INIT_ALT_EN, EOC_ALT_EN, CCOF_ALT_EN, CWAKED_ALT_EN, CWAKEC_ALT_EN, CHG_ALT_EN, LOAD_ALT_EN,
        FIFO_ALT_EN, INIT_OK_ALT_EN, SPI_ALT_EN, OW_ALT_EN,
    };
    /* clang-format on */

    for (size_t i = 0; i < ARRAY_SIZE(zero); i++)
        tpb76016_want(chip, zero[i], 0);
    /* Deep sleep opens the switches, and the command that ends it has no published code. */
    tpb76016_want(chip, DPSLP_MODE_DIS, 1);
    tpb76016_want(chip, SLP_MODE_DIS, 1);
    tpb76016_want(chip, AUTO_SLP_DIS, 1);

    want_comparators(chip);
    tpb76016_want_levels(chip);
    want_wake_currents(chip);
    want_inputs(chip);
    want_loops(chip);
    tpb76016_want_short_recovery(chip);
    tpb76016_want_releases(chip, 0, 0);
    tpb76016_want_options(chip);
    tpb76016_want_bleeding(chip, 0);
    tpb76016_want_challenge(chip, 0);
    tpb76016_want_fuse(chip);
}
