/* Source mode, in which the pack feeds the input port. */
#include <math.h>

#include "mp2760.h"

#define SOURCE_MIN_V 3.0
#define SOURCE_MAX_V 21.0
#define SOURCE_MAX_A 6.0
/* From here up the chip takes the port for an adapter's. */
#define LIVE_PORT_V 2.6

void mp2760_end_source(struct mp2760 *chip, const char *cause) {
    if (mp2760_wants(chip, SRC_EN))
        chip->source_ended_by = cause;
    mp2760_want(chip, SRC_EN, 0);
}

/* An output that bmsd finds running goes on. One that a reset has ended stays off: what is plugged
 * in has lost power, and may not expect that voltage again. */
void mp2760_adopt_source(struct mp2760 *chip) {
    static const enum field output[] = {VIN_SRC, VIN_SRC_OS, IIN_SRC, SRC_EN};

    if (!mp2760_seen(chip, SRC_EN))
        mp2760_end_source(chip, "reset");
    else if (!chip->adopted && !mp2760_seen(chip, VIN_SRC_CFG))
        for (size_t i = 0; i < ARRAY_SIZE(output); i++)
            mp2760_want(chip, output[i], mp2760_seen(chip, output[i]));
    chip->adopted = true;
}

double mp2760_source_v(const struct mp2760 *chip) {
    return mp2760_seen(chip, VIN_SRC) * VIN_SRC_STEP_V +
           mp2760_seen(chip, VIN_SRC_OS) * VIN_SRC_OFFSET_V;
}

static int check_request(const struct charger_order *order, const struct charger_source *source,
                         struct error *error) {
    if (!(source->voltage_v >= SOURCE_MIN_V && source->voltage_v <= SOURCE_MAX_V))
        return error_set(error, -EINVAL, "%g V is outside the %g to %g V that the mp2760 gives",
                         source->voltage_v, SOURCE_MIN_V, SOURCE_MAX_V);
    if (!(source->current_a >= CURRENT_STEP_A && source->current_a <= SOURCE_MAX_A))
        return error_set(error, -EINVAL, "%g A is outside the %g to %g A that the mp2760 gives",
                         source->current_a, CURRENT_STEP_A, SOURCE_MAX_A);
    if (!(order->discharge_a >= CURRENT_STEP_A))
        return error_set(error, -EPERM,
                         "the pack may not discharge now; \"bmsctl status\" says why");
    return 0;
}

static int check_start(struct mp2760 *chip, struct error *error) {
    struct charger_report now = {0};
    double cutoff_v = chip->options->source_cutoff_v;

    int r = mp2760_read_status(chip);
    if (r == 0)
        r = mp2760_report(chip, &now);
    if (r < 0)
        return r;
    if (!now.measured)
        return -EAGAIN;
    if (now.mains == MAINS_ONLINE || mp2760_seen(chip, VADP_OV) || now.input_v >= LIVE_PORT_V)
        return error_set(error, -EBUSY, "an adapter drives the port; unplug it first");
    if (now.battery_v <= cutoff_v * chip->config->settings.cells)
        return error_set(error, -EPERM,
                         "the cells are at or below source_cutoff_v = %g V; charge them first",
                         cutoff_v);
    return 0;
}

static void want_output(struct mp2760 *chip, const struct charger_source *source) {
    bool offset = source->voltage_v > field_max(VIN_SRC) * VIN_SRC_STEP_V;

    mp2760_want(chip, VIN_SRC_OS, offset);
    mp2760_want_at_most(chip, VIN_SRC, source->voltage_v - offset * VIN_SRC_OFFSET_V,
                        VIN_SRC_STEP_V);
    mp2760_want_at_most(chip, IIN_SRC, source->current_a, CURRENT_STEP_A);
    mp2760_want(chip, SRC_EN, 1);
    chip->source_ended_by = "";
}

int mp2760_set_source(void *charger, const struct charger_order *order,
                      const struct charger_source *source, struct error *error) {
    struct mp2760 *chip = charger;

    if (!source->on) {
        chip->adopted = true;
        mp2760_end_source(chip, "command");
        return mp2760_sync(chip, order);
    }

    int r = check_request(order, source, error);
    if (r == 0)
        r = mp2760_sync(chip, order);
    if (r == 0 && !mp2760_wants(chip, SRC_EN))
        r = check_start(chip, error);
    if (r < 0)
        return r;

    want_output(chip, source);
    mp2760_want_order(chip, order);
    r = mp2760_program(chip);
    if (r < 0)
        mp2760_end_source(chip, "failure");
    return r;
}
