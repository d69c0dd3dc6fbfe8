/* Samples miss what happens between them. The coulomb counter misses nothing, but reports late,
 * and now and then not at all. So samples are credited at once, and each count replaces the part
 * of that credit which it covers. */
#include "internal.h"

double meter_update(struct meter *meter, const struct sample *sample, double mean_a,
                    double elapsed_s) {
    const struct count *count = &sample->count;
    double moved_as = mean_a * elapsed_s;

    if (count->kind == COUNT_NONE) {
        meter->ahead_as += moved_as;
        return moved_as;
    }

    /* The count may reach a little past the readings, and then this is negative. */
    double beyond_as = mean_a * (usec_to_s(sample->readings.time) - usec_to_s(count->time));

    if (count->lost)
        meter->lost_counts++;
    else if (count->kind == COUNT_CHARGE && meter->synchronised)
        moved_as = count->charge_as + beyond_as - meter->ahead_as;
    meter->ahead_as = beyond_as;
    meter->synchronised = true;
    return moved_as;
}
