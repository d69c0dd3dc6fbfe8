/* When the chip's protections let go. The chip then closes the switch directly, unless the switch
 * is held open. */
#include <math.h>

#include "tpb76016.h"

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
        [RELEASE_LAST] = levels->release - 500 * fault_info(fault)->sense,
    };

    /* The search is too slow for every cycle. */
    if (release != chip->releases[index])
        tpb76016_want(chip, comparator->release,
                      release_code(chip->config, comparator->releases, fault, wanted[release]));
    chip->releases[index] = release;
}

static bool waits_for_host(const struct tpb76016 *chip) {
    return !chip->host && chip->config->settings.closing.needs_host;
}

void tpb76016_want_releases(struct tpb76016 *chip, unsigned allowed, fault_set alarms) {
    const struct pack_config *config = chip->config;
    bool waits = waits_for_host(chip), armed = waits && (allowed & DISCHARGE);

    for (size_t i = 0; i < tpb76016_comparator_count; i++) {
        const struct comparator *comparator = &tpb76016_comparators[i];
        bool alarm = alarms & FAULT_BIT(tpb76016_guarded(config, comparator));

        if (has_release(config, comparator))
            want_release(chip, i,
                         armed && (comparator->opens & DISCHARGE) ? RELEASE_LAST
                         : (chip->inherited & BIT(i)) && !alarm   ? RELEASE_EARLY
                                                                  : RELEASE_USUAL);
    }
    /* To the chip, terminals that a supply holds up are a load that has been removed. */
    tpb76016_want(chip, DOC_RCV_SEL,
                  armed                                    ? RECOVER_ON_REMOVAL
                  : waits || config->settings.left_to_chip ? RECOVER_BY_TIMER
                                                           : chip->options->overcurrent_recovery);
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
