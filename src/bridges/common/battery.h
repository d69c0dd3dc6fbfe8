/* What an inverter may do, decided from the properties of a pack or the bank. No I/O, no clock and
 * no wire format, so that every bridge to an inverter decides alike. */
#pragma once

#include "bmsd/client.h"

/* As much of a fault as an inverter's protocol can say. */
enum trouble {
    TROUBLE_HIGH_VOLTAGE = BIT(0),
    TROUBLE_LOW_VOLTAGE = BIT(1),
    TROUBLE_HOT = BIT(2),
    TROUBLE_COLD = BIT(3),
    TROUBLE_HOT_CHARGE = BIT(4),
    TROUBLE_COLD_CHARGE = BIT(5),
    TROUBLE_DISCHARGE_CURRENT = BIT(6),
    TROUBLE_CHARGE_CURRENT = BIT(7),
    TROUBLE_SWITCH = BIT(8),
    TROUBLE_SHORT_CIRCUIT = BIT(9),
    TROUBLE_INTERNAL = BIT(10),
    TROUBLE_IMBALANCE = BIT(11),
    TROUBLE_NO_DATA = BIT(12),
    TROUBLE_OTHER = BIT(13),
};

/* NaN is unknown. */
struct battery {
    double charge_limit_v, charge_limit_a, discharge_limit_a, discharge_limit_v;
    double soc_percent; /* above 99 only when full, since some inverters stop charging at 100 */
    double health_percent;
    double voltage_v, current_a, temperature_c; /* positive current charges */
    double capacity_ah;
    struct client_extremes cell_v, cell_c;
    bool is_bank; /* whose extremes have no place */
    unsigned modules, modules_offline;
    unsigned trips, warnings; /* of enum trouble */
    bool charge_requested, full_charge_requested;
    bool starting; /* bmsd has yet to read every pack, which takes it two cycles at most */
    /* The limit has not ended a discharge that must end. An inverter that may heed only the state
     * of charge is to be told 0 %. */
    bool must_look_empty;
    bool must_look_full; /* the same for a charge, and 100 % */
};

/* A battery of which nothing is known yet but that `fallback_v` will not harm it. With NaN it has
 * no voltage, and none may be stated: a guess could overcharge it. */
struct battery battery_unknown(double fallback_v);

/* Unless the pack's values are `current` and complete, the current limits become 0 and an alarm is
 * raised, while the voltages and the state of charge keep their last values: an inverter would act
 * on a zero in those. Returns whether the values were usable. `pack` may be NULL. */
bool battery_update(struct battery *battery, const struct client_pack *pack, bool current);

/* For an inverter that stops altogether on any alarm. While the battery can serve in one direction,
 * its trips become warnings, and the zero limit stops the other. */
void battery_soften_trips(struct battery *battery);
