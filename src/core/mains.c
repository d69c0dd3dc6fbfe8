/* Whether there is mains power: as something has sensed it, or else as the current suggests. */
#include "internal.h"

#define HUNGRY_PERCENT 50

const char *mains_name(enum mains mains) {
    static const char *const names[] = {
        [MAINS_UNKNOWN] = "unknown", [MAINS_ONLINE] = "online", [MAINS_OFFLINE] = "offline"};

    return names[mains];
}

bool would_be_charged(double soc_percent, double charge_limit_a) {
    return soc_percent < HUNGRY_PERCENT && charge_limit_a > 0;
}

/* A battery that has cut its load off is idle too, and so is one whose load has halted on a low
 * battery. Neither says anything of the mains, which would be charging a `hungry` one. */
void mains_watch(struct mains_watch *watch, unsigned flow, bool feeds_load, bool hungry,
                 double loss_s, usec_t now) {
    bool unneeded = flow == 0 && feeds_load;
    bool lost = debounce(&watch->drained, flow == DISCHARGE, loss_s, now);
    bool rested = debounce(&watch->rested, unneeded && !hungry, loss_s, now);
    bool charged = debounce(&watch->charged, flow == CHARGE, 0, now);

    if (lost)
        watch->inferred = MAINS_OFFLINE;
    else if (charged || rested || (unneeded && watch->inferred == MAINS_UNKNOWN))
        watch->inferred = MAINS_ONLINE;
}

void core_sense_mains(struct core *core, enum mains mains) {
    core->mains.sensed = mains;
}

enum mains core_mains(const struct core *core) {
    if (core->mains.sensed != MAINS_UNKNOWN)
        return core->mains.sensed;
    return core->valid ? core->mains.inferred : MAINS_UNKNOWN;
}
