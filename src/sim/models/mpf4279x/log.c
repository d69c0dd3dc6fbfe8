/* The lifetime log. */
#include <string.h>

#include "chip.h"

#define SAVE_INTERVAL_S 3600
#define BAND_WIDTH_C 5

static void keep_lowest(struct chip *chip, unsigned address, unsigned size, double value) {
    poke(chip, address, size, fmin(value, peek(chip, address, size)));
}

static void keep_highest(struct chip *chip, unsigned address, unsigned size, double value) {
    poke(chip, address, size, fmax(value, peek(chip, address, size)));
}

/* The byte after the spread names the highest input in its low half, and the lowest above it. */
static void keep_spread(struct chip *chip, unsigned address, const double *values, unsigned count,
                        double lsb) {
    unsigned highest = 0, lowest = 0;

    for (unsigned i = 1; i < count; i++) {
        highest = values[i] > values[highest] ? i : highest;
        lowest = values[i] < values[lowest] ? i : lowest;
    }
    double spread = round((values[highest] - values[lowest]) / lsb);
    if (spread > chip->memory[address]) {
        poke(chip, address, 1, spread);
        poke(chip, address + 1, 1, lowest << 4 | highest);
    }
}

void fgsim_count(struct chip *chip, unsigned address) {
    poke(chip, address, 2, peek(chip, address, 2) + 1);
}

static void add_time(struct chip *chip, unsigned address, double *part_s, double seconds,
                     double lsb_s) {
    *part_s += seconds;
    if (*part_s >= lsb_s) {
        *part_s -= lsb_s;
        fgsim_count(chip, address);
    }
}

static void log_cells(struct chip *chip, const struct period *period) {
    for (unsigned i = 0; i < period->cells; i++) {
        keep_lowest(chip, VRDG_MIN_CELL1 + 2 * i, 2, chip->fed.cell_v[i] / 1e-4);
        keep_highest(chip, VRDG_MAX_CELL1 + 2 * i, 2, chip->fed.cell_v[i] / 1e-4);
        if (chip->fed.balancing & BIT(i))
            add_time(chip, BAL_ETIME_CELL1 + 2 * i, &chip->run.balanced_s[i], period->seconds, 60);
    }
    keep_spread(chip, VRDG_DMAX, chip->fed.cell_v, period->cells, 2e-3);
}

static void keep_temperature(struct chip *chip, unsigned lowest, unsigned highest, double value_c) {
    double code = (value_c + 30) * 2;

    keep_lowest(chip, lowest, 1, code);
    keep_highest(chip, highest, 1, code);
}

static void log_temperatures(struct chip *chip, const struct period *period) {
    double sum_c = 0;

    for (unsigned i = 0; i < period->sensors; i++) {
        keep_temperature(chip, TRDG_MIN_TS1 + i, TRDG_MAX_TS1 + i, chip->fed.sensor_c[i]);
        sum_c += chip->fed.sensor_c[i];
    }
    keep_temperature(chip, TRDG_MIN_DIE, TRDG_MAX_DIE, chip->fed.die_c);
    keep_spread(chip, TRDG_DMAX, chip->fed.sensor_c, period->sensors, 0.5);

    unsigned band =
        (unsigned)clamp(sum_c / period->sensors / BAND_WIDTH_C + 1, 0, TEMPERATURE_BANDS - 1);
    add_time(chip, TRDG_ETIME_UND0 + 2 * band, &chip->run.band_s[band], period->seconds, 3600);
}

static void log_charging(struct chip *chip) {
    struct running *run = &chip->run;

    run->charged_from_soc = fmin(run->charged_from_soc, run->pack_soc);
    if (run->pack_soc >= run->charged_from_soc + 0.1) {
        run->charged_from_soc += 0.1;
        fgsim_count(chip, NCHG_10SOC);
    }
    run->was_low |= run->pack_soc < 0.15;
    if (run->was_low && run->pack_soc > 0.85) {
        run->was_low = false;
        fgsim_count(chip, NCHG_CYC);
    }
}

void fgsim_save_log(struct chip *chip) {
    fgsim_copy(chip->nvm, chip->memory, BIT(LOG));
    chip->run.unsaved_s = 0;
    chip->log_saves++;
}

void fgsim_clear_log(struct chip *chip) {
    fgsim_copy(chip->memory, chip->factory, BIT(LOG));
    memset(chip->run.balanced_s, 0, sizeof(chip->run.balanced_s));
    memset(chip->run.band_s, 0, sizeof(chip->run.band_s));
}

void fgsim_log(struct chip *chip, const struct period *period) {
    log_cells(chip, period);
    log_temperatures(chip, period);
    log_charging(chip);
    keep_highest(chip, IRDG_MAX_CHG, 2, period->pack_a / 2e-3);
    keep_highest(chip, IRDG_MAX_DIS, 2, -period->pack_a / 2e-3);

    chip->run.unsaved_s += period->seconds;
    if (chip->run.unsaved_s >= SAVE_INTERVAL_S)
        fgsim_save_log(chip);
}
