/* The chip's protections, and how a config fits them. */
#include <math.h>

#include "tpb76016.h"

#define RESET_PRECHARGE_UNTIL_V 12.0
#define SUPPLY_MIN_V 12
#define PERIOD_MIN_MS 200
/* The chip starts to balance at 15 mV at the least, and does not read quite what bmsd last saw. */
#define BALANCE_FLOOR_V 0.02
#define FUSE_MARGIN_V 0.1
#define FUSE_MARGIN_C 10

/* All with VCELL_RANGE at 0. The other range has no under-voltage level below 2.8 V. */
static double ov_v(const struct pack_config *config, unsigned code) {
    return 3.3984 + code * THRESHOLD_STEP_V;
}

static double ov_release_v(const struct pack_config *config, unsigned code) {
    return 2.5984 + code * THRESHOLD_STEP_V;
}

static double uv_v(const struct pack_config *config, unsigned code) {
    return 1.7984 + code * THRESHOLD_STEP_V;
}

static double uv_release_v(const struct pack_config *config, unsigned code) {
    return uv_v(config, 2 * code);
}

static double gpio_c(const struct pack_config *config, double least_v, unsigned code) {
    return thermistor_celsius(config, THERMISTOR_CELL,
                              (least_v + code * THRESHOLD_STEP_V) / TSREF_V);
}

static double hot_c(const struct pack_config *config, unsigned code) {
    return gpio_c(config, 0.1984, code);
}

static double cold_c(const struct pack_config *config, unsigned code) {
    return gpio_c(config, 1.7984, code);
}

static double cold_release_c(const struct pack_config *config, unsigned code) {
    return gpio_c(config, 1.344, code);
}

static double coc_a(const struct pack_config *config, unsigned code) {
    return shunt_a(config, 0.004 * (code + 1));
}

static double doc_a(const struct pack_config *config, unsigned code) {
    return shunt_a(config, 0.006 * (code + 2));
}

static double scd_a(const struct pack_config *config, unsigned code) {
    return shunt_a(config, code < 4 ? 0.016 * (code + 1) : 0.064 + 0.080 * (code - 3));
}

static double slow_delay_s(const struct pack_config *config, unsigned code) {
    static const double delays[] = {0.05, 0.12, 0.25, 0.5, 1, 1.5, 2, 4, 6, 8, 10};

    return delays[code];
}

static double oc_delay_s(const struct pack_config *config, unsigned code) {
    return 0.010 + 0.040 * code;
}

static double scd_delay_s(const struct pack_config *config, unsigned code) {
    return 5e-6 + 10e-6 * code;
}

/* clang-format off */
#define SLOW {11, slow_delay_s}

const struct comparator tpb76016_comparators[] = {
    {FAULT_CELL_OVERVOLTAGE, CHARGE, {256, ov_v}, SLOW, {256, ov_release_v},
     OV_TH_SEL, OV_DLY_SEL, OV_RCV_SEL, OV_ALT_EN, {OV8_1_STAT, OV16_9_STAT, OV17_STAT}},
    {FAULT_CELL_UNDERVOLTAGE, DISCHARGE, {256, uv_v}, SLOW, {256, uv_release_v},
     UV_TH_SEL, UV_DLY_SEL, UV_RCV_SEL, UV_ALT_EN, {UV8_1_STAT, UV16_9_STAT, UV17_STAT}},

    {FAULT_CHARGE_OVERTEMPERATURE, BOTH, {256, hot_c}, SLOW, {256, hot_c},
     OTC_TH_SEL, OTC_DLY_SEL, OTC_RCV_SEL, OTC_ALT_EN, {OTC_STAT}},
    {FAULT_CHARGE_UNDERTEMPERATURE, BOTH, {256, cold_c}, SLOW, {256, cold_release_c},
     UTC_TH_SEL, UTC_DLY_SEL, UTC_RCV_SEL, UTC_ALT_EN, {UTC_STAT}},
    {FAULT_DISCHARGE_OVERTEMPERATURE, DISCHARGE, {256, hot_c}, SLOW, {256, hot_c},
     OTD_TH_SEL, OTD_DLY_SEL, OTD_RCV_SEL, OTD_ALT_EN, {OTD_STAT}},
    {FAULT_DISCHARGE_UNDERTEMPERATURE, DISCHARGE, {256, cold_c}, SLOW, {256, cold_release_c},
     UTD_TH_SEL, UTD_DLY_SEL, UTD_RCV_SEL, UTD_ALT_EN, {UTD_STAT}},

    {FAULT_CHARGE_OVERCURRENT, CHARGE, {32, coc_a}, {32, oc_delay_s}, {0},
     COC_SEL, COC_DLY_SEL, NO_FIELD, COC_ALT_EN, {COC_STAT}, COC_FLG},
    {FAULT_DISCHARGE_OVERCURRENT, DISCHARGE, {32, doc_a}, {32, oc_delay_s}, {0},
     DOC_SEL, DOC_DLY_SEL, NO_FIELD, DOC_ALT_EN, {DOC_STAT}, DOC_FLG},
    {FAULT_DISCHARGE_SHORT_CIRCUIT, DISCHARGE, {8, scd_a}, {16, scd_delay_s}, {0},
     SCD_SEL, SCD_DLY_SEL, NO_FIELD, SCD_ALT_EN, {SCD_STAT}, SCD_FLG},
};
/* clang-format on */

const size_t tpb76016_comparator_count = ARRAY_SIZE(tpb76016_comparators);
_Static_assert(ARRAY_SIZE(tpb76016_comparators) <= COMPARATORS_MAX, "too many comparators");

/* The charge temperatures open both switches, so a cold pack would drop its load. Unless the file
 * insists, they stand at the discharge limits. */
enum fault tpb76016_guarded(const struct pack_config *config, const struct comparator *comparator) {
    if (comparator->opens != BOTH || config->freedom[comparator->fault].level_given)
        return comparator->fault;
    return comparator->fault == FAULT_CHARGE_OVERTEMPERATURE ? FAULT_DISCHARGE_OVERTEMPERATURE
                                                             : FAULT_DISCHARGE_UNDERTEMPERATURE;
}

static int check_lacks(const struct pack_config *config, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    bool host = options_of(config)->mode == TRIM_HOST;
    const struct {
        bool asked;
        const char *section, *key, *objection;
    } lacks[] = {
        {settings->chemistry == CHEMISTRY_LTO, "pack", "chemistry",
         "does not suit the tpb76016, whose lowest over-voltage level is 3.4 V; use another chip"},
        {config->on_host_loss == HOST_LOSS_OPEN, "supervision", "on_host_loss",
         "needs a watchdog, which the tpb76016 lacks; use hold"},
        {settings->period_ms < PERIOD_MIN_MS, "supervision", "period_ms",
         "is faster than the tpb76016 converts; use 200 or more"},
        {config->sensing.invert_current, "afe", "invert_current",
         "would have the tpb76016 open the wrong switch on an over-current; swap SRP and SRN"},
        {has_thermistor(&config->settings, THERMISTOR_BOARD) && !host, "afe", "thermistors",
         "has a board sensor, but in standalone mode the tpb76016 holds every sensor to the "
         "cells' limits; use cell or none"},
        {options_of(config)->open_wire_opens && isnan(settings->wire_check_s), "afe",
         "open_wire_opens", "needs a wire_check_s in [supervision]; change one of the two"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(lacks); i++)
        if (lacks[i].asked)
            return review_object(review, lacks[i].section, lacks[i].key, "%s", lacks[i].objection);
    return 0;
}

static int fit_backstops(const struct pack_config *config, struct afe_plan *plan,
                         struct review *review) {
    for (size_t i = 0; i < tpb76016_comparator_count; i++) {
        const struct comparator *comparator = &tpb76016_comparators[i];
        enum fault fault = comparator->fault;

        if (tpb76016_guarded(config, comparator) != fault ||
            (options_of(config)->mode == TRIM_HOST && comparator->flag == NO_FIELD))
            continue;
        if (config->settings.protections[fault].hardware_recovery == RECOVERY_MANUAL &&
            fault != FAULT_DISCHARGE_SHORT_CIRCUIT)
            return review_object(review, fault_info(fault)->name, "hardware_recovery",
                                 "cannot be kept: the tpb76016 lets go by itself; remove the line");

        int r = backstop_fit(config, fault, comparator->levels, comparator->delays, plan, review);
        if (r < 0)
            return r;
        /* After a short circuit the chip waits for the load to be unplugged. */
        plan->backstops[fault].recovers = fault != FAULT_DISCHARGE_SHORT_CIRCUIT;
    }
    return 0;
}

static int check_fuse(const struct pack_config *config, const struct afe_plan *plan,
                      struct review *review) {
    const struct tpb76016_options *o = options_of(config);
    double least_v = plan->backstops[FAULT_CELL_OVERVOLTAGE].level + FUSE_MARGIN_V;
    double least_c = fmax(plan->backstops[FAULT_DISCHARGE_OVERTEMPERATURE].level,
                          plan->backstops[FAULT_CHARGE_OVERTEMPERATURE].level) +
                     FUSE_MARGIN_C;

    if (o->fuse != FUSE_AUTOMATIC)
        return 0;
    if (o->fuse_cell_v < least_v)
        return review_object(review, "afe", "fuse_cell_v",
                             "is too near the backstop of cell_overvoltage; use %.2f V or more",
                             least_v + 0.005);
    if (o->fuse_temperature_c < least_c)
        return review_object(review, "afe", "fuse_temperature_c",
                             "is too near the temperature backstops; use %.0f C or more",
                             ceil(least_c));
    if (!(o->fuse_temperature_c <= hot_c(config, 0) && o->fuse_temperature_c >= hot_c(config, 255)))
        return review_object(review, "afe", "fuse_temperature_c",
                             "is outside the %.4g to %.4g C that these thermistors allow",
                             hot_c(config, 255), hot_c(config, 0));
    review_note(review,
                "The chip blows the fuse, for good, after %g s with a cell above %g V or a sensor "
                "above %g C. A shorted thermistor blows it too.",
                o->fuse_delay_s, o->fuse_cell_v, o->fuse_temperature_c);
    return 0;
}

static void note_standalone(const struct pack_config *config, const struct afe_plan *plan,
                            struct review *review) {
    for (size_t i = 0; i < tpb76016_comparator_count; i++) {
        enum fault fault = tpb76016_comparators[i].fault;

        if (tpb76016_comparators[i].opens != BOTH)
            continue;
        review_note(review,
                    plan->backstops[fault].present
                        ? "The backstop of %s opens both switches, and so drops the load."
                        : "The chip's %s opens both switches, so it stands at the discharge limit. "
                          "The narrower window for charging rests on software.",
                    fault_info(fault)->name);
    }
    if (isnan(options_of(config)->precharge_below_v) &&
        config->settings.cells * config->settings.protections[FAULT_CELL_DEAD].trip <
            RESET_PRECHARGE_UNTIL_V)
        review_note(
            review,
            "A chip that powers up with the stack below %g V charges only through a "
            "precharge switch. Without one, and precharge_below_v, such a pack stays empty.",
            RESET_PRECHARGE_UNTIL_V);
    if (!has_off_pins(config))
        review_note(review,
                    "A chip that resets and wakes closes its switches on its reset levels, until "
                    "bmsd's next cycle. charge_off_gpio and discharge_off_gpio would keep a "
                    "blocked switch open meanwhile.");
}

static void note_host(const struct tpb76016_options *o, struct review *review) {
    review_note(review, "In host mode the chip guards only currents. If bmsd stops, the switches "
                        "stay as they are, whatever the voltages and temperatures. "
                        "After a short circuit only bmsd can close the discharge switch again, so "
                        "a host that the pack feeds stays off.");
    review_note(review, o->accept_unbounded_balancing
                            ? "If bmsd or the bus dies while a cell is bled, it drains until bmsd "
                              "reaches the chip again."
                            : "Balancing is off: in host mode nothing would end it if bmsd died. "
                              "accept_unbounded_balancing = yes allows it.");
}

int tpb76016_plan(const struct pack_config *config, struct afe_plan *plan, struct review *review) {
    const struct tpb76016_options *o = options_of(config);
    bool host = o->mode == TRIM_HOST;
    int r = check_lacks(config, review);

    if (r == 0)
        r = tpb76016_check_options(config, review);
    if (r == 0)
        r = sensing_check_range(config, SHUNT_FULL_SCALE_V, review);
    if (r == 0)
        r = sensing_check_supply(&config->settings, SUPPLY_MIN_V, review);
    if (r == 0)
        r = fit_backstops(config, plan, review);
    if (r == 0)
        r = check_fuse(config, plan, review);
    if (r < 0)
        return r;

    plan->can_standby = plan->can_wait_for_host = !host;
    plan->can_detect = config->afe.pins[PIN_ALERT][0];
    plan->measurable_a = shunt_a(config, SHUNT_FULL_SCALE_V);
    plan->can_balance = !host || o->accept_unbounded_balancing;
    plan->can_check_wires = true;
    plan->balance_floor_v = host ? 0 : BALANCE_FLOOR_V;

    if (host && config->settings.standby.wake_on_load)
        review_note(review,
                    "In host mode the chip does not pull LOAD down, so wake_on_load needs a "
                    "resistor of about 300 kOhm from that pin to ground.");
    if (host)
        note_host(o, review);
    else
        note_standalone(config, plan, review);
    if (shunt_a(config, WAKE_STEP_V) > config->settings.body_diode_a)
        review_note(review, "The body diode of a blocked switch is spared only above %.3g A.",
                    shunt_a(config, WAKE_STEP_V));
    return 0;
}
