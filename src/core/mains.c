/* Whether there is mains power: as something has sensed it, or else as the current suggests. */
#include "internal.h"

const char *mains_name(enum mains mains) {
    static const char *const names[] = {
        [MAINS_UNKNOWN] = "unknown", [MAINS_ONLINE] = "online", [MAINS_OFFLINE] = "offline"};

    return names[mains];
}

/* A battery that has cut its load off is idle too, but that says nothing of the mains. */
void mains_watch(struct mains_watch *watch, unsigned flow, bool feeds_load, double loss_s,
                 usec_t now) {
    bool unneeded = flow == 0 && feeds_load;
    bool lost = debounce(&watch->drained, flow == DISCHARGE, loss_s, now);
    bool rested = debounce(&watch->rested, unneeded, loss_s, now);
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
