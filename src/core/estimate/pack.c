#include "pack.h"

#include <math.h>

#include "filter.h"

/* A weak cell has this much less capacity, or more resistance, than the mean of the others. */
#define WEAK_CAPACITY_LOSS 0.12
#define WEAK_RESISTANCE_GAIN 0.6
#define WEAK_RELEASE 0.8

struct pack_charge pack_charge(const struct estimator *estimator) {
    struct pack_charge pack = {.left = INFINITY, .room = INFINITY};

    for (unsigned i = 0; i < estimator->config.cells; i++) {
        const double *x = estimator->cells[i].x;
        double capacity = 1 / x[STATE_GAIN];
        double left = x[STATE_SOC] * capacity;
        double room = (estimator->full_soc - x[STATE_SOC]) * capacity;

        if (left < pack.left) {
            pack.left = left;
            pack.emptiest = i;
        }
        if (room < pack.room) {
            pack.room = room;
            pack.fullest = i;
        }
    }
    pack.left = fmax(pack.left, 0);
    pack.room = fmax(pack.room, 0);
    pack.soc = pack.left > 0 ? pack.left / (pack.left + pack.room) : 0;
    return pack;
}

double pack_resistance_ratio(const struct cell_filter *cell) {
    return isnan(cell->resistance.ratio) ? 1 : cell->resistance.ratio;
}

/* Each value over the mean of the others. Unknown values are NaN, and stay so. */
static void compare_with_others(double *values, unsigned count) {
    double sum = 0, known = 0;

    for (unsigned i = 0; i < count; i++) {
        if (!isnan(values[i])) {
            sum += values[i];
            known++;
        }
    }
    for (unsigned i = 0; i < count; i++)
        values[i] = known > 1 ? values[i] * (known - 1) / (sum - values[i]) : NAN;
}

unsigned pack_weak_cell(const struct estimator *estimator) {
    double capacity[CELLS_MAX], resistance[CELLS_MAX], worst = 1;
    unsigned cells = estimator->config.cells, weak = 0;

    for (unsigned i = 0; i < cells; i++) {
        const struct cell_filter *cell = &estimator->cells[i];

        capacity[i] = cell->capacity_known ? 1 / cell->x[STATE_GAIN] : NAN;
        resistance[i] = cell->resistance.ratio;
    }
    compare_with_others(capacity, cells);
    compare_with_others(resistance, cells);
    for (unsigned i = 0; i < cells; i++) {
        double weakness = fmax((1 - capacity[i]) / WEAK_CAPACITY_LOSS,
                               (resistance[i] - 1) / WEAK_RESISTANCE_GAIN);

        if (i + 1 == estimator->weak_cell)
            weakness /= WEAK_RELEASE;
        if (weakness > worst) {
            worst = weakness;
            weak = i + 1;
        }
    }
    return weak;
}
