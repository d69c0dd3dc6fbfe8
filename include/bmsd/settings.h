/* What the core is told about a pack. It names no chip. */
#pragma once

#include "bmsd/cellmodel.h"
#include "bmsd/fault.h"

enum chemistry {
    CHEMISTRY_NMC,
    CHEMISTRY_LFP,
    CHEMISTRY_LTO,
    CHEMISTRY_COUNT,
};

enum recovery {
    RECOVERY_AUTO,
    RECOVERY_MANUAL,
};

enum backstop_action {
    BACKSTOP_OPEN,
    BACKSTOP_ALERT,
};

enum thermistor_role {
    THERMISTOR_NONE,
    THERMISTOR_CELL,
    THERMISTOR_BOARD,
};

/* Levels are in the fault's quantity, currents as magnitudes. NaN: there is no such level. */
struct protection {
    double warn, trip, release;
    double delay_s;
    enum recovery recovery;
    double retries; /* automatic recoveries in a row; NaN for no limit but that of rate */
    double retry_s; /* the least time that a trip lasts */

    double hardware;
    double hardware_delay_s;
    enum backstop_action hardware_action;
    enum recovery hardware_recovery;
};

struct balancing_settings {
    bool while_charging, at_rest;
    double min_v;
    double start_v, stop_v; /* above the lowest cell */
    double max_c;           /* of the board and the chip */
    double current_a;       /* of one bleed resistor */
};

#define CURVE_POINTS_MAX 8

/* A share of the rated current: straight between the points, and level beyond the ends. */
struct curve {
    unsigned count;
    struct {
        double x, percent;
    } points[CURVE_POINTS_MAX];
};

struct derating {
    struct curve by_voltage, by_temperature, by_soc;
};

/* Voltages are per cell. */
struct limit_settings {
    double charge_v, float_v, recharge_v, discharge_v;
    double tail_current_a, full_s;
    double recovery_s; /* for a limit to climb from zero to the rating */
    struct derating charge, discharge;
};

struct standby_settings {
    double after_s; /* of idling; NaN: only by command */
    bool wake_on_load, wake_on_charger;
};

enum soc_source {
    SOC_FROM_GAUGE,
    SOC_BUILT_IN,
};

struct gauge_settings {
    enum soc_source source;
    double disagree_percent;
};

struct bank_settings {
    bool member;
    double window_v;
};

struct pack_settings {
    enum chemistry chemistry;
    unsigned cells;
    double capacity_ah;
    double charge_current_a, discharge_current_a;
    struct cell_model cell_model;
    enum thermistor_role thermistors[THERMISTORS_MAX];

    /* Only a charger watches the pack: there are no switches, and each cell reads as the mean. */
    bool bare;

    unsigned period_ms;
    double mains_loss_s;
    double idle_current_a;
    double body_diode_a;
    double wire_check_s;     /* between checks for an open wire; NaN for none */
    double one_switch_max_a; /* the most that the chip lets through one closed switch */

    struct protection protections[PROTECTION_COUNT];
    struct balancing_settings balancing;
    struct limit_settings limits;
    struct standby_settings standby;
    struct gauge_settings gauge;
    struct bank_settings bank;
};

static inline bool has_thermistor(const struct pack_settings *settings, enum thermistor_role role) {
    for (unsigned i = 0; i < THERMISTORS_MAX; i++)
        if (settings->thermistors[i] == role)
            return true;
    return false;
}
