/* The charge cycle, from trickle to termination and recharge, and its safety timers. */
#include "chip.h"

#define JEITA_LOWERS_VOLTAGE 1U
#define JEITA_LOWERS_CURRENT 2U
#define MISSING_WINDOW SECONDS(10)
#define MISSING_TERMINATIONS 3
/* Cell count and voltage lie in two registers, so the host needs a moment to change both. */
#define MISSET_GRACE MSEC(100)

static unsigned jeita_action(const struct chip *chip) {
    if (!get(chip, NTC_ACT))
        return 0;
    if (chip->zone == ZONE_WARM)
        return get(chip, WARM_ACT);
    return chip->zone == ZONE_COOL ? get(chip, COOL_ACT) : 0;
}

static double regulation_v(const struct chip *chip) {
    double volts = get(chip, VBATT_REG) * 0.01;

    if (jeita_action(chip) & JEITA_LOWERS_VOLTAGE)
        volts -= get(chip, JEITA_VSET) * 0.02 * cells(chip);
    return volts;
}

static double phase_current_a(const struct chip *chip) {
    if (chip->phase == PHASE_TRICKLE)
        return get(chip, ITC) * 0.05;
    if (chip->phase == PHASE_PRECHARGE)
        return get(chip, IPRE) * 0.1;
    if (jeita_action(chip) & JEITA_LOWERS_CURRENT)
        return get(chip, ICC) * 0.05 / (2 << get(chip, JEITA_ISET));
    return get(chip, ICC) * 0.05;
}

static bool is_charging(const struct chip *chip) {
    return chip->phase != PHASE_OFF && chip->phase != PHASE_DONE;
}

static void check_voltage_setting(struct chip *chip) {
    unsigned mv = get(chip, VBATT_REG) * 10;
    bool misset = get(chip, CHG_EN) && (mv < 3400 * cells(chip) || mv > 4680 * cells(chip));
    bool known = chip->holds[VOLTAGE_MISSET];

    if (chgsim_deglitch(chip, VOLTAGE_MISSET, misset, MISSET_GRACE, 0) && !known)
        chgsim_violation(chip, "charging is on with %u mV for %u cells, outside 3.4 to 4.68 V each",
                         mv, cells(chip));
}

static void watch_battery(struct chip *chip) {
    double compensation_v =
        fmin(get(chip, V_CLAMP) * 0.06,
             fmax(0, chip->senses.current_a) / battery_scale(chip) * get(chip, BATTR) * 0.05);
    double high_v = get(chip, VBATT_REG) * 0.01 / cells(chip) + compensation_v + 0.23 -
                    (chip->holds[BATTERY_HIGH] ? 0.113 : 0);
    double fast_v = (get(chip, VBATT_PRE) ? 3.0 : 2.5) - (chip->phase >= PHASE_CC ? 0.08 : 0);
    bool high = chip->mode == MODE_CHARGE && get(chip, BATTOVP_EN) && battery_cell_v(chip) > high_v;

    flag(chip, ST_VBATT_OV, chgsim_deglitch(chip, BATTERY_HIGH, high, MSEC(30), 0));
    chgsim_deglitch(chip, BELOW_FAST_CHARGE, battery_cell_v(chip) < fast_v, 0, MSEC(30));
}

static bool is_suspended(const struct chip *chip) {
    bool out_of_window = chip->zone == ZONE_COLD || chip->zone == ZONE_HOT;

    return faulted(chip, ST_VBATT_OV | ST_CHG_TMR_EXP) || chip->zone == ZONE_FLOAT ||
           (out_of_window && get(chip, NTC_ACT)) || get(chip, BGATE_CTRL) || !get(chip, BGATE_EN);
}

static enum phase phase_by_voltage(const struct chip *chip) {
    if (battery_cell_v(chip) < (chip->phase > PHASE_TRICKLE ? 1.8 : 2.0))
        return PHASE_TRICKLE;
    if (chip->holds[BELOW_FAST_CHARGE])
        return PHASE_PRECHARGE;
    return chip->senses.charge_tapering ? PHASE_CV : PHASE_CC;
}

/* With no battery, the output falls as soon as a charge ends, and the next one ends at once. */
static void watch_for_missing_battery(struct chip *chip, bool terminated) {
    if (expired(chip, TIMER_BATTERY_MISSING)) {
        flag(chip, ST_BATT_MISS_STAT, chip->terminations > MISSING_TERMINATIONS);
        chip->terminations = 0;
    }
    chip->terminations += terminated;
    if (chip->timer[TIMER_BATTERY_MISSING] == USEC_NEVER &&
        (terminated || chip->faults & ST_BATT_MISS_STAT))
        chip->timer[TIMER_BATTERY_MISSING] = chip->now + MISSING_WINDOW;
}

static enum phase next_phase(struct chip *chip, bool enabled) {
    double recharge_v = regulation_v(chip) - (get(chip, VRECH) ? 0.2 : 0.1) * cells(chip);
    bool done = chip->phase == PHASE_DONE;
    bool tapered = chip->phase == PHASE_CV && chip->senses.charge_tapering && get(chip, TERM_EN) &&
                   chip->senses.current_a < get(chip, ITERM) * 0.05 * battery_scale(chip);
    bool sagged = done && chip->senses.terminal_v < recharge_v;

    tapered = chgsim_deglitch(chip, TAPERED, tapered, SECONDS(1), 0);
    sagged = chgsim_deglitch(chip, RECHARGE_DUE, sagged, MSEC(240), 0);
    if (!enabled || is_suspended(chip))
        return PHASE_OFF;
    return tapered || (done && !sagged) ? PHASE_DONE : phase_by_voltage(chip);
}

void chgsim_restart_safety_timers(struct chip *chip) {
    chip->safety_count[false] = chip->safety_count[true] = 0;
    chip->timer[TIMER_SAFETY] = USEC_NEVER;
    flag(chip, ST_CHG_TMR_EXP, false);
}

void chgsim_charge(struct chip *chip) {
    struct sim_converter *converter = &chip->drive.converter;
    bool enabled = chip->mode == MODE_CHARGE && get(chip, CHG_EN);
    enum phase before = chip->phase;

    check_voltage_setting(chip);
    watch_battery(chip);
    if (expired(chip, TIMER_SAFETY))
        flag(chip, ST_CHG_TMR_EXP, true);
    if (!enabled || !get(chip, TMR_EN) || before == PHASE_DONE)
        chgsim_restart_safety_timers(chip);
    chip->phase = next_phase(chip, enabled);
    chip->linear = chip->phase < PHASE_CC || chip->senses.terminal_v < converter->system_min_v;
    watch_for_missing_battery(chip, chip->phase == PHASE_DONE && before != PHASE_DONE);
    if (!is_charging(chip))
        return;

    converter->charge_a = phase_current_a(chip) * chgsim_thermal_share(chip) * battery_scale(chip);
    converter->charge_v = regulation_v(chip);
    converter->compensation_ohm = get(chip, BATTR) * 0.05 * cells(chip) / battery_scale(chip);
    converter->compensation_max_v = get(chip, V_CLAMP) * 0.06 * cells(chip);
}

void chgsim_time_charge(struct chip *chip) {
    static const unsigned fast_hours[] = {5, 8, 12, 20};
    uint64_t allowed = 2 * HOURS(chip->linear ? 2 : fast_hours[get(chip, CHG_TMR)]);
    uint64_t left = allowed - usec_min(allowed, chip->safety_count[chip->linear]);
    bool slowed =
        faulted(chip, ST_VIN_MIN_STAT | ST_IIN_LIM_STAT) || chgsim_thermal_share(chip) < 1;

    if (!is_charging(chip) || !get(chip, TMR_EN) || chip->senses.current_a < 0) {
        chip->safety_rate = 0;
        chip->timer[TIMER_SAFETY] = USEC_NEVER;
        return;
    }
    chip->safety_rate = slowed && get(chip, TMR2X_EN) ? 1 : 2;
    chip->timer[TIMER_SAFETY] = chip->now + usec_max(1, left / chip->safety_rate);
}
