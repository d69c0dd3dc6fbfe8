#include <math.h>

#include "filter.h"
#include "pack.h"

/* While the daemon is down the pack mostly rests, or works as it did. The doubt is capped so that,
 * where the voltage says little, the saved value still counts for something. */
#define DOWN_C_RATE 0.25
#define DOWN_DOUBT_MAX_S 2400.0

#define PACK(name, member)                                                                         \
    { name, offsetof(struct estimator_saved, member) }
#define CELL(member)                                                                               \
    { #member, offsetof(struct estimator_saved_cell, member) }

const struct estimator_field estimator_pack_fields[] = {
    PACK("cells", cells),
    PACK("rated_ah", rated_ah),
    PACK("soc_percent", soc_percent),
    PACK("full_percent", full_percent),
    PACK("charge_in_ah", counters.charge_in_ah),
    PACK("charge_out_ah", counters.charge_out_ah),
    PACK("energy_in_wh", counters.energy_in_wh),
    PACK("energy_out_wh", counters.energy_out_wh),
    {NULL},
};

const struct estimator_field estimator_cell_fields[] = {
    CELL(soc_percent),
    CELL(soc_sigma_percent),
    CELL(hysteresis),
    CELL(capacity_ah),
    CELL(capacity_sigma_percent),
    CELL(capacity_known),
    CELL(offset_a),
    CELL(offset_sigma_a),
    CELL(resistance_ratio),
    {NULL},
};

void estimator_save(const struct estimator *estimator, struct estimator_saved *saved) {
    double rated_ah = estimator->config.capacity_ah;

    *saved = (struct estimator_saved){
        .cells = estimator->config.cells,
        .rated_ah = rated_ah,
        .soc_percent = 100 * estimator->published_soc,
        .full_percent = 100 * estimator->full_soc,
        .counters = estimator->counters,
    };
    for (unsigned i = 0; i < estimator->config.cells; i++) {
        const struct cell_filter *cell = &estimator->cells[i];

        saved->cell[i] = (struct estimator_saved_cell){
            .soc_percent = 100 * cell->x[STATE_SOC],
            .soc_sigma_percent = 100 * filter_sigma(cell, STATE_SOC),
            .hysteresis = cell->x[STATE_HYSTERESIS],
            .capacity_ah = rated_ah / cell->x[STATE_GAIN],
            .capacity_sigma_percent = 100 * filter_sigma(cell, STATE_GAIN) / cell->x[STATE_GAIN],
            .capacity_known = cell->capacity_known,
            .offset_a = cell->x[STATE_OFFSET] * rated_ah,
            .offset_sigma_a = filter_sigma(cell, STATE_OFFSET) * rated_ah,
            .resistance_ratio = cell->resistance.ratio,
        };
    }
}

/* False for NaN. The slack is for a bound that has been through a decimal file. */
static bool within(double value, double low, double high) {
    return value >= low - 1e-4 * fabs(low) && value <= high + 1e-4 * fabs(high);
}

static void restore_cell(struct cell_filter *cell, const struct estimator_saved_cell *saved,
                         double rated_ah, double down_s) {
    double gain = rated_ah / saved->capacity_ah;

    if (within(saved->soc_percent, -5, 105) && within(saved->soc_sigma_percent, 1e-3, 100))
        filter_set(cell, STATE_SOC, saved->soc_percent / 100, saved->soc_sigma_percent / 100);
    if (within(saved->hysteresis, -1, 1))
        filter_set(cell, STATE_HYSTERESIS, saved->hysteresis, 0.3);
    if (within(gain, GAIN_MIN, GAIN_MAX) && within(saved->capacity_sigma_percent, 1e-3, 50)) {
        filter_set(cell, STATE_GAIN, gain, gain * saved->capacity_sigma_percent / 100);
        cell->settled_gain = gain;
        cell->capacity_known = saved->capacity_known == 1;
    }
    if (within(saved->offset_a / rated_ah, -OFFSET_MAX, OFFSET_MAX) &&
        within(saved->offset_sigma_a / rated_ah, 1e-7, OFFSET_MAX))
        filter_set(cell, STATE_OFFSET, saved->offset_a / rated_ah,
                   saved->offset_sigma_a / rated_ah);
    resistance_restore(cell, saved->resistance_ratio);
    filter_lose_track(cell, down_s >= 0 ? fmin(down_s, DOWN_DOUBT_MAX_S) : DOWN_DOUBT_MAX_S,
                      DOWN_C_RATE);
}

static double counter(double value) {
    return within(value, 0, 1e15) ? value : 0;
}

int estimator_restore(struct estimator *estimator, const struct estimator_saved *saved,
                      double down_s) {
    const struct estimator_config *config = &estimator->config;

    if (saved->cells != config->cells ||
        !within(saved->rated_ah, config->capacity_ah, config->capacity_ah))
        return -ESTALE;

    if (within(saved->soc_percent, 0, 100))
        estimator->published_soc = saved->soc_percent / 100;
    if (within(saved->full_percent, 45, 100))
        estimator->full_soc = saved->full_percent / 100;
    estimator->counters = (struct estimator_counters){
        counter(saved->counters.charge_in_ah),
        counter(saved->counters.charge_out_ah),
        counter(saved->counters.energy_in_wh),
        counter(saved->counters.energy_out_wh),
    };
    for (unsigned i = 0; i < config->cells; i++)
        restore_cell(&estimator->cells[i], &saved->cell[i], config->capacity_ah, down_s);
    estimator->weak_cell = pack_weak_cell(estimator);
    return 0;
}
