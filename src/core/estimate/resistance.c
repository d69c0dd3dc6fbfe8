/* A cell's resistance shows in how its voltage steps when the current does. Whatever is slow, such
 * as an error in the state of charge, drops out of the difference. */
#include <math.h>

#include "filter.h"

#define PULSE_S 10.0
#define STEP_MIN_C_RATE 0.1
#define STEP_MAX_S 5.0
#define STEPS_NEEDED 4
#define STEPS_REMEMBERED 200
#define RATIO_MIN 0.05
#define RATIO_MAX 20.0

static void add_step(struct cell_resistance *learned, double expected_v, double seen_v) {
    double ratio = seen_v / expected_v, kept = 1 - 1.0 / STEPS_REMEMBERED;

    if (!(ratio >= RATIO_MIN && ratio <= RATIO_MAX))
        return;
    /* One odd step, as when the load moved between the two readings, must not count for much. */
    if (!isnan(learned->ratio))
        ratio = clamp(ratio, learned->ratio / 2, learned->ratio * 2);
    learned->expected_squares = kept * learned->expected_squares + expected_v * expected_v;
    learned->products = kept * learned->products + ratio * expected_v * expected_v;
    if (++learned->steps >= STEPS_NEEDED)
        learned->ratio = learned->products / learned->expected_squares;
}

void resistance_learn(struct cell_filter *filter, double dt_s, double voltage_v) {
    struct cell_resistance *learned = &filter->resistance;
    double c_rate = filter->inputs[CELL_OHMIC], soc = filter->x[STATE_SOC];
    double model_v = filter_drop_v(filter->values, filter->inputs, CELL_OHMIC, CELL_TERMS);

    /* Near either end, resistance changes too fast with the charge to be compared. */
    if (fabs(c_rate - learned->last_c_rate) >= STEP_MIN_C_RATE && dt_s <= STEP_MAX_S && soc > 0.1 &&
        soc < 0.97)
        add_step(learned, model_v - learned->last_model_v, voltage_v - learned->last_v);
    learned->last_v = filter->lost ? NAN : voltage_v;
    learned->last_c_rate = c_rate;
    learned->last_model_v = model_v;
}

void resistance_restore(struct cell_filter *filter, double ratio) {
    if (!(ratio >= RATIO_MIN && ratio <= RATIO_MAX))
        return;
    for (unsigned i = 0; i < STEPS_NEEDED; i++)
        add_step(&filter->resistance, 0.02, 0.02 * ratio);
    filter->x[STATE_FAST_SCALE] = ratio;
}

double resistance_of_pulse(const double values[CELL_TABLES]) {
    double sum = values[CELL_OHMIC] + values[CELL_KINETIC];

    /* 1 - exp(-t) to within 2 %, at a fraction of the cost. */
    for (unsigned i = 0; i < CELL_LAGS; i++) {
        double t = PULSE_S / cell_lag_s[i];

        sum += values[CELL_LAG + i] * (1 - 1 / (1 + t * (1 + t * (0.5 + t / 4))));
    }
    return sum;
}
