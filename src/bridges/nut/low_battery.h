/* Whether hosts must shut down, because the pack will soon stop feeding them. No I/O, no clock. */
#pragma once

#include "heat.h"
#include "settings.h"

struct low_battery {
    bool is_low; /* false while the source carries the load */
    /* bmsd's figure, or what is left of it while bmsd has none. NaN if there has been none. */
    double runtime_s;

    usec_t updated_at, drained_since, low_since, sagging_since, fault_since;
    double warned_s;
    double surge_s;                  /* the longest that a pack declares */
    double known_runtime_s, blind_s; /* the last figure, and the time on battery since */
    bool known_low;
    struct heat heat[MEMBERS_MAX];
};

void low_battery_init(struct low_battery *low, usec_t now);

/* `drained` says that the pack is on battery, or discharges. */
void low_battery_update(struct low_battery *low, const struct supply *supply,
                        const struct settings *settings, bool drained, usec_t now);

/* Whether the pack has been drained for longer than a surge lasts. */
bool low_battery_drain_lasts(const struct low_battery *low, usec_t now);
