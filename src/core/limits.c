/* The current and voltage that a charger or a load may use. */
#include <math.h>

#include "internal.h"

/* Overrating the cells' resistance makes the approach to a voltage limit slower, but never past it.
 */
#define RESISTANCE_MARGIN 1.5
/* The chip's over-current comparators are only good to 15 %. */
#define ONE_SWITCH_MARGIN 0.85
/* A limit counts as ignored when it is passed by this share of the rating for this long. */
#define IGNORED_SHARE 0.2
#define IGNORED_S 10

static double curve_share(const struct curve *curve, double x) {
    unsigned i = 0;

    if (curve->count == 0 || isnan(x))
        return 1;
    while (i < curve->count && curve->points[i].x < x)
        i++;
    if (i == 0 || i == curve->count)
        return curve->points[i ? i - 1 : 0].percent / 100;

    double along = (x - curve->points[i - 1].x) / (curve->points[i].x - curve->points[i - 1].x);
    return (curve->points[i - 1].percent * (1 - along) + curve->points[i].percent * along) / 100;
}

static double derated_share(const struct core *core, const struct derating *curves) {
    double shares[] = {
        curve_share(&curves->by_voltage, lowest_cell_v(core).value),
        curve_share(&curves->by_voltage, highest_cell_v(core).value),
        curve_share(&curves->by_temperature, coldest_cell_c(core).value),
        curve_share(&curves->by_temperature, hottest_cell_c(core).value),
        curve_share(&curves->by_soc, core->estimate.soc_percent),
    };
    double least = 1;

    for (size_t i = 0; i < ARRAY_SIZE(shares); i++)
        least = fmin(least, shares[i]);
    return least;
}

/* The current at which the first cell would reach `target_v`. A charger sees only the whole stack,
 * so this is what holds one high cell back. */
static double headroom_a(const struct core *core, unsigned direction, double target_v) {
    double sign = direction == CHARGE ? 1 : -1;
    double least = INFINITY;

    for (unsigned i = 0; i < core->settings->cells; i++) {
        double ohms = RESISTANCE_MARGIN * core->estimate.cells[i].present_resistance_ohm;
        double now_a = core->readings.cell_current_a[i];

        least = fmin(least, sign * (now_a + (target_v - core->readings.cell_v[i]) / ohms));
    }
    return least;
}

double limits_derated_a(const struct core *core, unsigned direction) {
    const struct limit_settings *settings = &core->settings->limits;

    return rating_a(core->settings, direction) *
           derated_share(core, direction == CHARGE ? &settings->charge : &settings->discharge);
}

double limits_own_a(const struct core *core, unsigned direction) {
    const struct limit_settings *settings = &core->settings->limits;
    double target_v = direction == CHARGE ? settings->charge_v : settings->discharge_v;

    return fmax(0, fmin(limits_derated_a(core, direction), headroom_a(core, direction, target_v)));
}

static double first_warning_a(const struct pack_settings *settings, unsigned direction) {
    const struct protection *of = settings->protections;

    if (direction == CHARGE)
        return fmin(of[FAULT_CHARGE_OVERCURRENT].warn, of[FAULT_CHARGE_SHORT_CIRCUIT].warn);
    return fmin(fmin(of[FAULT_DISCHARGE_OVERCURRENT].warn, of[FAULT_DISCHARGE_OVERCURRENT_2].warn),
                of[FAULT_DISCHARGE_SHORT_CIRCUIT].warn);
}

/* The most that the orders, the faults and the chip allow, whatever the readings. */
static double ceiling_a(const struct core *core, unsigned direction) {
    const struct pack_settings *settings = core->settings;
    unsigned held_open = core->status.held_open & ~(core->status.closed | core->status.bypassed);
    unsigned usable = switches_usable(core) & ~held_open;
    double most = fmin(rating_a(settings, direction), first_warning_a(settings, direction));

    if (!core_valid(core) || !(usable & direction))
        return 0;
    if (usable != BOTH && settings->one_switch_max_a > 0)
        return fmin(most, ONE_SWITCH_MARGIN * settings->one_switch_max_a);
    return most;
}

static double goal_a(const struct core *core, unsigned direction, double target_v) {
    double limit_a = limits_derated_a(core, direction);

    /* A bare pack's cells are seen only as the charger sees them. It holds their voltage by itself,
     * and ends a charge only if it is left to. */
    if (!core->settings->bare || direction == DISCHARGE)
        limit_a = fmin(limit_a, headroom_a(core, direction, target_v));

    return clamp(limit_a, 0, ceiling_a(core, direction));
}

/* A charger that does not listen is stopped by the protections in the end. This says so earlier. */
static void check_obedience(struct core *core, usec_t now) {
    const struct pack_settings *settings = core->settings;
    double over_a = fmax(current_toward(core, CHARGE) - core->limits.charge_goal_a -
                             IGNORED_SHARE * settings->charge_current_a,
                         current_toward(core, DISCHARGE) - core->limits.discharge_goal_a -
                             IGNORED_SHARE * settings->discharge_current_a);
    bool warning = core->warnings & FAULT_BIT(FAULT_LIMIT_IGNORED);

    if (!debounce(&core->limits.ignored, (over_a > 0) != warning,
                  IGNORED_S + (warning ? 0 : settings->surge_s), now))
        return;
    core->limits.ignored.samples = 0;
    core_warn(core, FAULT_LIMIT_IGNORED,
              warning ? NULL : "the current has stayed well above the published limit");
}

/* After a dead bus, a limit goes on from where it was, unless its switch has opened meanwhile. */
static void ramp(struct core *core, unsigned direction, double goal, double climb, bool after_gap) {
    double *ramped_a = &core->limits.ramped_a[direction == DISCHARGE];

    if (after_gap && !(core->status.closed & direction) && !core->status.standby)
        *ramped_a = 0;
    *ramped_a = fmin(goal, *ramped_a + climb * rating_a(core->settings, direction));
}

static void publish_currents(struct core *core) {
    struct limits *limits = &core->limits;

    limits->charge_a = core_valid(core) ? fmax(limits->ramped_a[0], heater_offer_a(core)) : 0;
    limits->discharge_a = core_valid(core) ? limits->ramped_a[1] : 0;
}

void limits_update(struct core *core, double elapsed_s, usec_t now) {
    const struct limit_settings *settings = &core->settings->limits;
    struct limits *limits = &core->limits;
    double cells = core->settings->cells;
    double target_v = settings->charge_v - core->regimen.lowered_v;

    /* A restart must not throttle a load that was running well, so the first limits are not ramped.
     */
    double climb = limits->started ? elapsed_s / settings->recovery_s : INFINITY;

    limits->charge_goal_a =
        goal_a(core, CHARGE, limits->stage == STAGE_FLOAT ? settings->float_v : target_v);
    limits->discharge_goal_a = goal_a(core, DISCHARGE, settings->discharge_v);
    /* Only the first readings after a gap come with no time elapsed. */
    limits->resumed = limits->started && elapsed_s == 0 && core->status.closed == BOTH;
    ramp(core, CHARGE, limits->charge_goal_a, climb, elapsed_s == 0);
    ramp(core, DISCHARGE, limits->discharge_goal_a, climb, elapsed_s == 0);
    publish_currents(core);
    check_obedience(core, now);

    /* Inverters discharge to reach a voltage limit, so it never falls below the float voltage. */
    double stack_at_target_v =
        core->readings.stack_v + cells * (target_v - highest_cell_v(core).value);
    double limit_v =
        fmin(stack_at_target_v,
             limits->charge_v + climb * cells * (settings->charge_v - settings->float_v));

    /* It is NaN at a start over an open wire, if the two voltages are one. */
    limits->charge_v = fmin(fmax(limit_v, cells * settings->float_v), cells * target_v);
    limits->started = true;
}

void limits_cut(struct core *core) {
    const struct limit_settings *settings = &core->settings->limits;
    struct limits *limits = &core->limits;
    double cells = core->settings->cells;

    if (core_valid(core)) {
        limits->ramped_a[0] = fmin(limits->ramped_a[0], ceiling_a(core, CHARGE));
        limits->ramped_a[1] = fmin(limits->ramped_a[1], ceiling_a(core, DISCHARGE));
    }
    publish_currents(core);
    limits->charge_v =
        clamp(limits->charge_v, cells * settings->float_v, cells * settings->charge_v);
    limits->charge_goal_a = fmin(limits->charge_goal_a, ceiling_a(core, CHARGE));
    limits->discharge_goal_a = fmin(limits->discharge_goal_a, ceiling_a(core, DISCHARGE));
    limits->discharge_v = cells * settings->discharge_v;
}
