/* When the chip's protections let go. The chip then closes the switch directly, unless the switch
 * is held open. */
#include <math.h>

#include "tpb76016.h"

/* Further than any step lies from a level, in volts or degrees. */
#define OUT_OF_RANGE 500

/* The step nearest to `wanted` at which the chip lets go no later, so that it cannot fight the
 * software. It is always on the safe side of the backstop itself. */
static unsigned release_code(const struct pack_config *config, struct ladder releases,
                             enum fault fault, double wanted) {
    double backstop = config->plan.backstops[fault].level, best = INFINITY;
    int sense = fault_info(fault)->sense;
    unsigned chosen = 0;

    for (unsigned code = 0; code < releases.codes; code++) {
        double value = releases.value(config, code);
        double cost = fabs(value - wanted) + (sense * (value - wanted) < 0 ? 1000 : 0);

        if (sense * (backstop - value) > 0 && cost < best) {
            best = cost;
            chosen = code;
        }
    }
    return chosen;
}

static bool has_release(const struct pack_config *config, const struct comparator *comparator) {
    return comparator->release != NO_FIELD &&
           config->plan.backstops[tpb76016_guarded(config, comparator)].present;
}

static void want_release(struct tpb76016 *chip, size_t index, enum release release) {
    const struct comparator *comparator = &tpb76016_comparators[index];
    enum fault fault = tpb76016_guarded(chip->config, comparator);
    const struct protection *levels = &chip->config->settings.protections[fault];
    const double wanted[] = {
        [RELEASE_USUAL] = levels->release,
        [RELEASE_EARLY] = levels->trip,
        [RELEASE_LAST] = levels->release - OUT_OF_RANGE * fault_info(fault)->sense,
    };

    /* The search is too slow for every cycle. */
    if (release != chip->releases[index])
        tpb76016_want(chip, comparator->release,
                      release_code(chip->config, comparator->releases, fault, wanted[release]));
    chip->releases[index] = release;
}

static bool waits_for_host(const struct tpb76016 *chip) {
    return chip->config->plan.can_wait_for_host && chip->config->settings.closing.needs_host;
}

static enum release choose_release(const struct tpb76016 *chip, size_t index, bool must_wait,
                                   fault_set alarms) {
    const struct comparator *comparator = &tpb76016_comparators[index];
    bool alarm = alarms & FAULT_BIT(tpb76016_guarded(chip->config, comparator));

    if (must_wait && (comparator->opens & DISCHARGE))
        return RELEASE_LAST;
    return (chip->inherited & BIT(index)) && !alarm ? RELEASE_EARLY : RELEASE_USUAL;
}

static enum current_recovery choose_overload_recovery(const struct tpb76016 *chip, bool must_wait) {
    /* To the chip, terminals that a supply holds up are a load that has been removed. */
    if (must_wait)
        return RECOVER_ON_REMOVAL;
    if (waits_for_host(chip) || chip->config->settings.left_to_chip)
        return RECOVER_BY_TIMER;
    return chip->options->overcurrent_recovery;
}

/* While bmsd holds the discharge switch open, a protection that lets go closes nothing. */
void tpb76016_want_releases(struct tpb76016 *chip, unsigned allowed, fault_set alarms) {
    bool must_wait = waits_for_host(chip) && (allowed & DISCHARGE);

    for (size_t i = 0; i < tpb76016_comparator_count; i++)
        if (has_release(chip->config, &tpb76016_comparators[i]))
            want_release(chip, i, choose_release(chip, i, must_wait, alarms));
    tpb76016_want(chip, DOC_RCV_SEL, choose_overload_recovery(chip, must_wait));
}

/* A short circuit is left out: it is released as the switch is handed back. */
unsigned tpb76016_unreleased(const struct tpb76016 *chip) {
    for (size_t i = 0; waits_for_host(chip) && i < tpb76016_comparator_count; i++)
        if ((chip->standing & BIT(i)) && (tpb76016_comparators[i].opens & DISCHARGE) &&
            tpb76016_comparators[i].fault != FAULT_DISCHARGE_SHORT_CIRCUIT)
            return DISCHARGE & ~closed_switches(chip);
    return 0;
}

/* Before the chip is programmed. The next status leaves only those that stand. */
void tpb76016_find_inherited(struct tpb76016 *chip) {
    for (size_t i = 0; i < tpb76016_comparator_count; i++) {
        enum field release = tpb76016_comparators[i].release;

        if (has_release(chip->config, &tpb76016_comparators[i]) &&
            seen(chip, release) != field_of(chip->want[field_address(release)], release))
            chip->inherited |= BIT(i);
    }
}

void tpb76016_want_short_recovery(struct tpb76016 *chip) {
    const struct protection *protections = chip->config->settings.protections;

    tpb76016_want(chip, SCD_RCV_SEL,
                  protections[FAULT_DISCHARGE_SHORT_CIRCUIT].hardware_recovery == RECOVERY_AUTO);
}
