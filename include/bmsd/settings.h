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
    bool chip_chooses;      /* it bleeds only cells that it sees to be higher than the lowest */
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
    double absorption_s;    /* the longest that the charge voltage is held for balancing */
    double full_every_days; /* NaN: a full charge is never requested */
    double recovery_s;      /* for a limit to climb from zero to the rating */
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

/* What hangs on the terminals. */
struct load_settings {
    bool declared;
    double capacitance_mf;
    double standing_a, start_v; /* it draws the first as soon as the terminals pass the second */
    double inrush_a;            /* the peak that a closing may cause */
    double loop_mohm;
    bool feeds_host;
};

struct precharge_settings {
    double resistor_ohm; /* 0: none is fitted */
    double resistor_w;
};

struct heater_settings {
    bool fitted;
    double on_c, off_c; /* of the coldest cell */
    double max_s;
};

/* How the switches can close into this load with this chip. A gap is the voltage across an open
 * switch, and "directly" is with neither ramp nor precharge. Sets are of switches. */
struct closing_plan {
    double live_gap_v;    /* is safe to close across directly, whatever the capacitance */
    double direct_gap_v;  /* the same for the declared load, */
    double charge_gap_v;  /* and for the charge switch */
    unsigned can_ramp;    /* the chip has a soft start */
    unsigned ramps_alone; /* and uses it when it closes with no host */
    bool needs_host;      /* with no host, the chip cannot start the declared load gently */
    bool ramps_charger;   /* the rated charge current does not stop the charge switch's ramp */
    double ramp_reach_v, precharge_drop_v; /* as in inrush.h */
};

struct pack_settings {
    enum chemistry chemistry;
    unsigned cells;
    double capacity_ah;
    double charge_current_a, discharge_current_a;
    double surge_current_a, surge_s; /* 0: no surge is declared */
    bool storage; /* it is meant to carry the load, so a discharge says nothing of the mains */
    struct cell_model cell_model;
    enum thermistor_role thermistors[THERMISTORS_MAX];

    /* Only a charger watches the pack: there are no switches, and each cell reads as the mean. */
    bool bare;
    bool has_charger; /* a chip that bmsd drives */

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
    struct load_settings load;
    struct precharge_settings precharge;
    struct heater_settings heater;
    struct closing_plan closing;
    fault_set left_to_chip; /* with feeds_host: those for which the chip cuts and closes again */
};

static inline bool has_thermistor(const struct pack_settings *settings, enum thermistor_role role) {
    for (unsigned i = 0; i < THERMISTORS_MAX; i++)
        if (settings->thermistors[i] == role)
            return true;
    return false;
}
