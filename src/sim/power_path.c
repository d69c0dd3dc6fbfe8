#include "power_path.h"

#include <math.h>

double sim_regulation_v(const struct sim_converter *converter, struct sim_source stack) {
    double headroom_v = converter->charge_v - stack.v;
    double clamped_v = headroom_v + converter->compensation_max_v;
    double net_ohm = stack.ohm - converter->compensation_ohm;
    double current_a = converter->charge_a;

    /* The voltage depends on the current that it causes, so find that current first. */
    if (current_a * stack.ohm > clamped_v)
        current_a = clamped_v > 0 ? clamped_v / stack.ohm : 0;
    if (current_a * net_ohm > headroom_v)
        current_a = headroom_v > 0 ? headroom_v / net_ohm : 0;
    return converter->charge_v +
           fmin(converter->compensation_max_v, current_a * converter->compensation_ohm);
}

double sim_spare_a(const struct sim_converter *converter, struct sim_source stack, double load_a) {
    /* The converter's current I solves I * (loaded_v + I * ohm) = watts. */
    double watts = converter->supply_w, loaded_v = stack.v - load_a * stack.ohm;
    double root_v = sqrt(fmax(0, loaded_v * loaded_v + 4 * stack.ohm * watts));
    double rail_v = fmax((loaded_v + root_v) / 2, 0.1);
    double spare_a = watts / rail_v - load_a;

    if (spare_a <= 0 || rail_v >= converter->system_min_v)
        return spare_a;
    /* The rail stays above a low pack, and the difference is lost in the transistor between. */
    return fmax(0, watts / converter->system_min_v - load_a);
}
