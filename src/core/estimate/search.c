/* No straight line can stand for a curve with a plateau. Where the state of charge is far from
 * known, every candidate is weighed instead. */
#include "filter.h"

#define POINTS 100

struct belief search_soc(struct cell_context context, struct belief prior, double rest_v,
                         double hysteresis, double variance_v) {
    double centre = clamp(prior.mean, 0, 1), reach = 4 * prior.sigma + 1e-4;
    double low = fmax(centre - reach, 0), step = (fmin(centre + reach, 1.005) - low) / POINTS;
    double below_v = cell_model_rest_v(context.model, context.blend, low, hysteresis);
    double total = 0, sum = 0, squares = 0, least = INFINITY;

    for (unsigned i = 0; i < POINTS; i++) {
        double soc = low + (i + 0.5) * step;
        double above_v =
            cell_model_rest_v(context.model, context.blend, soc + step / 2, hysteresis);
        double variance = variance_v + square(above_v - below_v) / 12;
        double distance = square(rest_v - (below_v + above_v) / 2) / variance +
                          square((soc - centre) / (prior.sigma + 1e-4));
        double weight = distance < 200 ? exp(-distance / 2) / sqrt(variance) : 0;

        total += weight;
        sum += weight * soc;
        squares += weight * square(soc);
        least = fmin(least, distance);
        below_v = above_v;
    }
    if (total == 0)
        return (struct belief){cell_model_soc(context.model, context.blend, rest_v, hysteresis),
                               0.02, INFINITY};
    double mean = sum / total;

    return (struct belief){mean, sqrt(fmax(squares / total - square(mean), 0) + square(step) / 12),
                           sqrt(least)};
}
