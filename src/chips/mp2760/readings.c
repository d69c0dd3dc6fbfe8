/* The chip's status and its converter's channels, in words and SI units. */
#include <math.h>

#include "../sensing.h"
#include "mp2760.h"

/* The chip shuts down at 150 C. It sometimes gives a zero, which would be 314 C. */
#define HOTTEST_CREDIBLE_DIE_C 200
#define OVERVOLTAGE_MARGIN_V 0.03

enum direction {
    INWARD = 1,
    OUTWARD = 2,
};

#define AT(member) offsetof(struct charger_report, member)

/* Temperatures and the pack's voltage need more than a factor, which measure() adds. */
static const struct {
    enum field field;
    unsigned directions;
    double step;
    size_t offset;
} channels[] = {
    {VIN_ADC, INWARD, 0.02, AT(input_v)},
    {IIN_ADC, INWARD, 0.00625, AT(input_a)},
    {IIN_DPM, INWARD, CURRENT_STEP_A, AT(input_limit_a)},
    {IBATT_ADC, INWARD, 0.0125, AT(battery_a)},
    {IBATT_DIS_ADC, OUTWARD, -0.0125, AT(battery_a)},
    {VIN_SRC_ADC, OUTWARD, 0.02, AT(output_v)},
    {IIN_SRC_ADC, OUTWARD, 0.00625, AT(output_a)},
    {VBATT_ADC, INWARD | OUTWARD, 0.005, AT(battery_v)},
    {VSYS_ADC, INWARD | OUTWARD, 0.02, AT(system_v)},
    {NTC_ADC, INWARD | OUTWARD, 1.0 / 1024, AT(thermistor_c)},
    {TS_ADC, INWARD | OUTWARD, 1.0 / 1024, AT(auxiliary_c)},
    {TJ_ADC, INWARD | OUTWARD, -0.5703, AT(die_c)},
};

static const struct {
    enum field field;
    unsigned code;
    const char *name;
} faults[] = {
    {VBATT_OV, 1, "battery_overvoltage"},
    {BATT_MISS_STAT, 1, "battery_missing"},
    {BATFET_OC, 1, "batfet_overcurrent"},
    {CHG_TMR_EXP, 1, "safety_timer"},
    {VIN_CHG_OV, 1, "input_overvoltage"},
    {VADP_OV, 1, "adapter_overvoltage"},
    {VSYS_OV, 1, "system_overvoltage"},
    {VSYS_UV, 1, "system_undervoltage"},
    {VIN_SRC_OV, 1, "source_overvoltage"},
    {VIN_SRC_UV, 1, "source_undervoltage"},
    {THERM_SHDN, 1, "thermal_shutdown"},
    {TS_FAULT, 1, "ts_hot"},
    {WTD_EXP, 1, "watchdog"},
    {NTC_FAULT, NTC_COLD, "thermistor_cold"},
    {NTC_FAULT, NTC_HOT, "thermistor_hot"},
    {NTC_FAULT, NTC_FLOAT, "thermistor_open"},
};

_Static_assert(ARRAY_SIZE(faults) <= CHARGER_FAULTS_MAX, "the faults must fit");

int mp2760_read_status(struct mp2760 *chip) {
    int r = mp2760_refresh(chip, field_address(CHG_STAT));

    return r < 0 ? r : mp2760_refresh(chip, field_address(NTC_FAULT));
}

static double celsius(const struct mp2760_options *o, bool fitted, double ratio) {
    double pullup = o->pullup_kohm / o->thermistor_kohm;

    return fitted ? credible_celsius(divider_celsius(ratio, pullup, o->thermistor_beta)) : NAN;
}

/* Outside source mode the chip measures only current into the pack. So a zero means zero only
 * while the converter has power to spare; otherwise the pack may be feeding the system. */
static bool knows_current(const struct mp2760 *chip, const struct charger_report *report) {
    if (!mp2760_seen(chip, MD_STAT_RUNNING))
        return false;
    return report->sourcing ||
           (report->mains == MAINS_ONLINE && (report->battery_a > 0 || !report->input_limited));
}

static int measure(struct mp2760 *chip, struct charger_report *report) {
    const struct mp2760_options *o = chip->options;

    for (size_t i = 0; i < ARRAY_SIZE(channels); i++) {
        if (!(channels[i].directions & (report->sourcing ? OUTWARD : INWARD)))
            continue;
        int r = mp2760_refresh(chip, field_address(channels[i].field));
        if (r < 0)
            return r;
        *(double *)(void *)((char *)report + channels[i].offset) =
            channels[i].step * mp2760_seen(chip, channels[i].field);
    }

    report->measured = true;
    report->battery_v *= chip->config->settings.cells;
    if (!knows_current(chip, report))
        report->battery_a = NAN;
    report->thermistor_c = celsius(o, o->thermistor, report->thermistor_c);
    report->thermistor_broken = o->thermistor && isnan(report->thermistor_c);
    report->auxiliary_c = celsius(o, mp2760_wants(chip, TS_EN), report->auxiliary_c);
    report->die_c += 314;
    if (report->die_c > HOTTEST_CREDIBLE_DIE_C)
        report->die_c = NAN;
    return 0;
}

static const char *word_for(const char *const words[8], unsigned code) {
    return words[code] ? words[code] : "unknown";
}

static void describe(const struct mp2760 *chip, struct charger_report *report) {
    static const char *const phases[8] = {
        "off", "trickle", "precharge", "constant_current", "constant_voltage", "done"};
    static const char *const converters[8] = {"idle", "buck", "buck_boost", "boost"};
    static const char *const zones[8] = {"normal", "cold", "cool", "warm", "hot"};

    report->sourcing = mp2760_seen(chip, SRC_EN);
    report->charge_enabled = mp2760_seen(chip, CHG_EN);
    /* PG_STAT holds only in charge mode. */
    report->mains = mp2760_seen(chip, PG_STAT) && !report->sourcing ? MAINS_ONLINE : MAINS_OFFLINE;
    report->phase = word_for(phases, mp2760_seen(chip, CHG_STAT));
    report->terminated = mp2760_seen(chip, CHG_STAT) == CHG_STAT_TERMINATION;
    report->converter = word_for(converters, mp2760_seen(chip, SWITCH_STAT));
    report->zone =
        chip->options->thermistor ? word_for(zones, mp2760_seen(chip, NTC_FAULT)) : "unknown";
    report->input_limited = mp2760_seen(chip, IIN_LIM_STAT) || mp2760_seen(chip, VIN_MIN_STAT);

    report->set_charge_v = mp2760_seen(chip, VBATT_REG) * VBATT_REG_STEP_V;
    report->set_charge_a = mp2760_seen(chip, ICC) * CURRENT_STEP_A;
    report->source_ended_by = chip->source_ended_by;
    if (report->sourcing) {
        report->set_source_v = mp2760_source_v(chip);
        report->set_source_a = mp2760_seen(chip, IIN_SRC) * CURRENT_STEP_A;
    }
}

/* The chip judges over-voltage by its setting, so it takes a full pack for one when the setting
 * drops to a low float voltage. */
static bool is_false_alarm(const struct mp2760 *chip, enum field field,
                           const struct charger_report *report) {
    const struct pack_settings *settings = &chip->config->settings;
    double full_v = settings->cells * (settings->limits.charge_v + OVERVOLTAGE_MARGIN_V);

    if (field == NTC_FAULT)
        return !chip->options->thermistor;
    return field == VBATT_OV && report->battery_v > report->set_charge_v &&
           report->battery_v <= full_v;
}

static void list_faults(const struct mp2760 *chip, struct charger_report *report) {
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++)
        if (mp2760_seen(chip, faults[i].field) == faults[i].code &&
            !is_false_alarm(chip, faults[i].field, report))
            report->faults[count++] = faults[i].name;
}

int mp2760_report(struct mp2760 *chip, struct charger_report *report) {
    describe(chip, report);

    int r = link_now(chip->link) >= chip->settled_at ? measure(chip, report) : 0;
    if (r == 0)
        list_faults(chip, report);
    return r;
}
