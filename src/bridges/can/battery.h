/* From the properties of a pack or the bank to what its inverter is told. */
#pragma once

#include "bmsd/client.h"
#include "frames.h"

/* A battery of which nothing is known yet but that `fallback_v` will not harm it. */
struct battery battery_unknown(double fallback_v);

/* Unless the pack's values are `current` and complete, the current limits become 0 and an alarm is
 * raised, while the voltages and the state of charge keep their last values: an inverter would act
 * on a zero in those. Returns whether the values were usable. `pack` may be NULL. */
bool battery_update(struct battery *battery, const struct client_pack *pack, bool current);
