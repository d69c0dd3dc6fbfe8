/* What an inverter is told, and its form on the wire. No I/O and no state. */
#pragma once

#include <linux/can.h>

#include "bmsd/base.h"

#define FRAMES_MAX 6
#define FRAME_TEXT_SIZE sizeof("351#1402C012C012C201")
#define INVERTER_FRAME_ID 0x305

#define SMA_CHARGE_MIN_V 41.0
#define SMA_CHARGE_MAX_V 63.0

enum profile {
    PROFILE_PYLONTECH,
    PROFILE_SMA,
};

/* As much of a fault as either protocol can say. */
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

/* Any value may be given. NaN is unknown, and what a field cannot hold saturates. */
struct battery {
    double charge_limit_v, charge_limit_a, discharge_limit_a, discharge_limit_v;
    double soc_percent, health_percent;
    double voltage_v, current_a, temperature_c; /* positive current charges */
    unsigned modules;
    unsigned trips, warnings; /* of enum trouble */
};

/* Whether the profile can state a charge voltage that is safe for this battery. If not, its frames
 * have zero current limits and an alarm. */
bool frames_can_serve(enum profile profile, const struct battery *battery);

/* One second's frames. Returns how many. */
size_t frames_encode(enum profile profile, const struct battery *battery,
                     struct can_frame frames[FRAMES_MAX]);

/* As cansend takes it. */
void frame_format(const struct can_frame *frame, char text[FRAME_TEXT_SIZE]);
