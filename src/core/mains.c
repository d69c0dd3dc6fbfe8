/* Whether there is mains power: as something has sensed it, or else as the current suggests. */
#include "internal.h"

const char *mains_name(enum mains mains) {
    static const char *const names[] = {
        [MAINS_UNKNOWN] = "unknown", [MAINS_ONLINE] = "online", [MAINS_OFFLINE] = "offline"};

    return names[mains];
}

void mains_infer(struct core *core, usec_t now) {
    double loss_s = core->settings->mains_loss_s;
    /* A pack that has cut its load off is idle too, but that says nothing of the mains. */
    bool unneeded = core->flow == 0 && ((core->status.closed & DISCHARGE) || core->status.standby);
    bool lost = debounce(&core->mains.drained, core->flow == DISCHARGE, loss_s, now);
    bool rested = debounce(&core->mains.rested, unneeded, loss_s, now);
    bool charged = debounce(&core->mains.charged, core->flow == CHARGE, 0, now);

    if (lost)
        core->mains.inferred = MAINS_OFFLINE;
    else if (charged || rested || (unneeded && core->mains.inferred == MAINS_UNKNOWN))
        core->mains.inferred = MAINS_ONLINE;
}

void core_sense_mains(struct core *core, enum mains mains) {
    core->mains.sensed = mains;
}

enum mains core_mains(const struct core *core) {
    if (core->mains.sensed != MAINS_UNKNOWN)
        return core->mains.sensed;
    return core->valid ? core->mains.inferred : MAINS_UNKNOWN;
}
