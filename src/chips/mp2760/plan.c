/* Checks a pack file against what the chip can do, and says what its owner should know. */
#include <math.h>

#include "mp2760.h"

#define SLACK_V 1e-6
#define VOLTAGE_ACCURACY 0.005

/* What a reset restores. The current is for a 10 mOhm shunt. */
#define RESET_CELLS 2
#define RESET_V 8.4
#define RESET_A 2.0
#define RESET_INPUT_A 0.5

static double reset_a(const struct pack_config *config) {
    return RESET_A * 10 / mp2760_options(config)->battery_shunt_mohm;
}

static bool reset_is_safe(const struct pack_config *config) {
    const struct pack_settings *settings = &config->settings;
    double cell_v = RESET_V / RESET_CELLS;

    return settings->cells == RESET_CELLS &&
           cell_v <= settings->limits.charge_v * (1 + VOLTAGE_ACCURACY) &&
           cell_v < settings->protections[FAULT_CELL_OVERVOLTAGE].trip &&
           settings->charge_current_a >= reset_a(config);
}

static int check_pack(const struct pack_config *config, struct review *review) {
    const struct limit_settings *limits = &config->settings.limits;

    if (config->settings.chemistry == CHEMISTRY_LTO)
        return review_object(review, "pack", "chemistry",
                             "cannot be charged by the mp2760, whose least voltage is %g V a "
                             "cell; use another charger",
                             CELL_FLOOR_V);
    if (limits->float_v < CELL_FLOOR_V - SLACK_V)
        return review_object(
            review, "limits",
            limits->charge_v < CELL_FLOOR_V - SLACK_V ? "cell_charge_v" : "cell_float_v",
            "is below the least that the mp2760 can hold; set it to %g V or more", CELL_FLOOR_V);
    if (config->charger.address == 0x0c)
        return review_object(review, "charger", "address",
                             "is the SMBus alert response address; fit another ADDR resistor");
    if (!isnan(mp2760_options(config)->watchdog_s) && !reset_is_safe(config))
        return review_object(review, "charger", "watchdog_s",
                             "would, on expiry, charge as %d cells to %g V at %g A, which does not "
                             "suit this pack; set it to off",
                             RESET_CELLS, RESET_V, reset_a(config));
    return 0;
}

static int check_options(const struct pack_config *config, struct review *review) {
    const struct mp2760_options *o = mp2760_options(config);
    const struct pack_settings *settings = &config->settings;
    double trip_v = settings->protections[FAULT_CELL_OVERVOLTAGE].trip;
    double room_v = trip_v - settings->limits.charge_v;
    double tracked_v = settings->cells * (settings->limits.float_v - o->track_v);
    /* Only the battery switch regulates a precharge, and only below the least system voltage. */
    double precharged_v = settings->cells * (mp2760_precharge_v(config) - o->track_v);
    const struct {
        const char *key;
        bool kept;
        const char *rule;
        double bound_v;
    } rules[] = {
        {"input_min_v", o->input_min_v < o->input_overvoltage_v, "below input_overvoltage_v",
         o->input_overvoltage_v},
        {"input_undervoltage_v", o->input_undervoltage_v < o->input_overvoltage_v,
         "below input_overvoltage_v", o->input_overvoltage_v},
        {"system_min_v", mp2760_system_min_v(config) < tracked_v,
         "below the pack's float voltage less track_v a cell", tracked_v},
        {"system_min_v", mp2760_system_min_v(config) > precharged_v - SLACK_V,
         "at least the pack's precharge_v less track_v a cell", precharged_v},
        {"compensation_max_v", o->compensation_max_v < room_v - SLACK_V,
         "below [cell_overvoltage] trip_v less [limits] cell_charge_v", room_v},
    };

    for (size_t i = 0; i < ARRAY_SIZE(rules); i++)
        if (!rules[i].kept)
            return review_object(review, "charger", rules[i].key,
                                 "must be %s, which is %g V; change one of them", rules[i].rule,
                                 rules[i].bound_v);
    return 0;
}

static int check_combinations(const struct mp2760_options *o, struct review *review) {
    bool has_resistance = o->compensation_mohm >= BATTR_STEP_MOHM;
    bool has_clamp = o->compensation_max_v >= V_CLAMP_STEP_V - SLACK_V;

    if ((o->compensation_mohm > 0 || o->compensation_max_v > 0) && !(has_resistance && has_clamp))
        return review_object(review, "charger",
                             has_resistance ? "compensation_max_v" : "compensation_mohm",
                             "leaves compensation with no effect; it needs compensation_mohm of %d "
                             "or more, and compensation_max_v of %g or more",
                             BATTR_STEP_MOHM, V_CLAMP_STEP_V);
    /* Each cold step is 5 degrees below the cool step of the same code, and each warm one 10 below
     * the hot one. */
    if (o->cold > o->cool + 1)
        return review_object(review, "charger", "jeita_cold_c",
                             "is above jeita_cool_c; change one of the two");
    if (o->warm > o->hot + 2)
        return review_object(review, "charger", "jeita_warm_c",
                             "is above jeita_hot_c; change one of the two");
    return 0;
}

static void note_hazards(const struct pack_config *config, struct review *review) {
    if (!reset_is_safe(config))
        review_note(review,
                    "HAZARD: after power-on or a dip in its supply, the mp2760 charges as %d cells "
                    "to %g V at %g A, which does not suit this pack. bmsd puts that right within "
                    "a cycle, but only while it runs. Until then the cells rest on %s. A part "
                    "with other factory settings avoids this.",
                    RESET_CELLS, RESET_V, reset_a(config),
                    config->afe.chip ? "the front end" : "the external protector");
    if (!mp2760_options(config)->thermistor && !config->afe.chip)
        review_note(review, "With no thermistor, nothing here stops a cold or hot pack charging.");
}

static void note_shortfalls(const struct pack_config *config, struct review *review) {
    const struct mp2760_options *o = mp2760_options(config);
    const struct pack_settings *settings = &config->settings;
    const struct curve *by_voltage = &settings->limits.charge.by_voltage;
    double empty_a =
        settings->charge_current_a * (by_voltage->count ? by_voltage->points[0].percent / 100 : 1);

    if (settings->charge_current_a > CHARGE_MAX_A)
        review_note(review, "The mp2760 charges at %g A at most.", CHARGE_MAX_A);
    if (o->input_limit_a <= RESET_INPUT_A)
        review_note(review,
                    "The charger draws at most %g A, for the system and the pack together. Set "
                    "[charger] input_limit_a to what the adapter can give.",
                    o->input_limit_a);
    if (empty_a < IPRE_STEP_A - SLACK_V)
        review_note(review,
                    "[limits] charge_by_voltage allows an empty pack %g A, which the mp2760's "
                    "precharge rounds down to nothing. Raise its first point to give %g A.",
                    empty_a, IPRE_STEP_A);
    if (o->thermistor && (o->thermistor_kohm != o->pullup_kohm || o->thermistor_beta != 3435))
        review_note(review, "The charger's jeita_*_c and ts_hot_c hold for a thermistor of beta "
                            "3435 K under an equal pull-up. With this one they act at other "
                            "temperatures.");
}

int mp2760_plan(const struct pack_config *config, struct charger_plan *plan,
                struct review *review) {
    int r = check_pack(config, review);

    if (r == 0)
        r = check_options(config, review);
    if (r == 0)
        r = check_combinations(mp2760_options(config), review);
    if (r < 0)
        return r;
    plan->has_thermistor = mp2760_options(config)->thermistor;
    note_hazards(config, review);
    note_shortfalls(config, review);
    return 0;
}
