/* The keys of [charger], and the fields that they set. */
#include <math.h>

#include "mp2760.h"

#define AT(member) offsetof(struct mp2760_options, member)
#define ANY                                                                                        \
    { 0, 10000 }
/* So that 4.2 V is 420 steps of 0.01 V, whichever way binary fractions fall. */
#define STEP_SLACK 1e-6
#define SYSTEM_MIN_CELL_V 3.0

_Static_assert(sizeof(struct mp2760_options) <= CHIP_OPTIONS_SIZE, "the options must fit");

/* In each list, a value's place is its code. */
static const double shunts[] = {10, 5, 0};
static const double input_lows[] = {3.2, 6.4, 12, 16.8, 0};
static const double input_highs[] = {7.2, 11.2, 17.6, 22.4, 0};
static const double frequencies[] = {500, 600, 700, 800, 750, 900, 1000, 1200, 0};
static const double die_limits[] = {80, 90, 95, 100, 105, 110, 115, 120, 0};
static const double precharge_ends[] = {2.5, 3.0, 0};
static const double recharge_drops[] = {0.1, 0.2, 0};
static const double timers[] = {5, 8, 12, 20, 0};
static const double watchdogs[] = {40, 80, 175, 0}; /* from code 1 */
static const double jeita_shares[] = {50, 25, 12.5, 6.25, 0};
static const double ts_limits[] = {100, 95, 90, 85, 80, 75, 70, 65, 0};
static const double cutoffs[] = {3.0, 3.1, 3.2, 3.3, 0};
static const char *const colds[] = {"-5", "0", "5", "10", NULL};
static const char *const cools[] = {"0", "5", "10", "15", NULL};
static const char *const warms[] = {"40", "45", "50", "55", NULL};
static const char *const hots[] = {"50", "55", "60", "65", NULL};
static const char *const actions[] = {"none", "voltage", "current", "both", NULL};
static const char *const ts_pins[] = {"off", "connector", "batfet", "imon", NULL};

/* clang-format off */
const struct key mp2760_keys[] = {
    {"battery_shunt_mohm",   &key_number, AT(battery_shunt_mohm),   "10",   ANY, .steps = shunts},
    {"input_shunt_mohm",     &key_number, AT(input_shunt_mohm),     "10",   ANY, .steps = shunts},
    {"switching_khz",        &key_number, AT(switching_khz),        "keep", ANY, .none = "keep", .steps = frequencies},
    {"die_limit_c",          &key_number, AT(die_limit_c),          "120",  ANY, .steps = die_limits},

    {"input_limit_a",        &key_number, AT(input_limit_a),        "0.5",  {0.1, 5, "A"}},
    {"input_min_v",          &key_number, AT(input_min_v),          "4.56", {4, 20.4, "V"}},
    {"input_undervoltage_v", &key_number, AT(input_undervoltage_v), "3.2",  ANY, .steps = input_lows},
    {"input_overvoltage_v",  &key_number, AT(input_overvoltage_v),  "22.4", ANY, .steps = input_highs},
    {"system_min_v",         &key_number, AT(system_min_v),         "auto", {2.6, 17, "V"}, .none = "auto"},
    {"track_v",              &key_number, AT(track_v),              "0.1",  {0.05, 0.155, "V"}},

    {"trickle_a",            &key_number, AT(trickle_a),            "0.1",  {0, 0.75, "A"}},
    {"precharge_a",          &key_number, AT(precharge_a),          "auto", {0.1, 1.5, "A"}, .none = "auto"},
    {"precharge_v",          &key_number, AT(precharge_v),          "auto", ANY, .none = "auto", .steps = precharge_ends},
    {"termination",          &key_bool,   AT(termination),          "yes"},
    {"recharge_drop_v",      &key_number, AT(recharge_drop_v),      "0.1",  ANY, .steps = recharge_drops},
    {"compensation_mohm",    &key_number, AT(compensation_mohm),    "0",    {0, 350, "mOhm"}},
    {"compensation_max_v",   &key_number, AT(compensation_max_v),   "0",    {0, 0.42, "V"}},
    {"safety_timer_h",       &key_number, AT(safety_timer_h),       "20",   ANY, .none = "off", .steps = timers},
    {"timer_stretch",        &key_bool,   AT(timer_stretch),        "yes"},
    {"watchdog_s",           &key_number, AT(watchdog_s),           "off",  ANY, .none = "off", .steps = watchdogs},

    {"thermistor",           &key_bool,   AT(thermistor),           "yes"},
    {"thermistor_kohm",      &key_number, AT(thermistor_kohm),      "10",   {1, 470, "kOhm"}},
    {"pullup_kohm",          &key_number, AT(pullup_kohm),          "10",   {1, 470, "kOhm"}},
    {"thermistor_beta",      &key_number, AT(thermistor_beta),      "3435", {2000, 5500, "K"}},
    {"jeita_cold_c",         &key_choice, AT(cold),                 "0",       .choices = colds},
    {"jeita_cool_c",         &key_choice, AT(cool),                 "10",      .choices = cools},
    {"jeita_warm_c",         &key_choice, AT(warm),                 "45",      .choices = warms},
    {"jeita_hot_c",          &key_choice, AT(hot),                  "50",      .choices = hots},
    {"jeita_cool_reduces",   &key_choice, AT(cool_action),          "current", .choices = actions},
    {"jeita_warm_reduces",   &key_choice, AT(warm_action),          "voltage", .choices = actions},
    {"jeita_drop_v",         &key_number, AT(jeita_drop_v),         "0.1",  {0, 0.62, "V"}},
    {"jeita_percent",        &key_number, AT(jeita_percent),        "50",   ANY, .steps = jeita_shares},
    {"ts_pin",               &key_choice, AT(ts_pin),               "off",     .choices = ts_pins},
    {"ts_hot_c",             &key_number, AT(ts_hot_c),             "80",   ANY, .steps = ts_limits},

    {"source_cutoff_v",      &key_number, AT(source_cutoff_v),      "3.0",  ANY, .steps = cutoffs},
    {0},
};
/* clang-format on */

void mp2760_want(struct mp2760 *chip, enum field field, unsigned code) {
    unsigned address = field_address(field);

    chip->owned[address] |= field_mask(field);
    chip->wanted[address] = with_field(chip->wanted[address], field, code);
}

unsigned mp2760_want_at_most(struct mp2760 *chip, enum field field, double limit, double step) {
    unsigned code = (unsigned)fmin(fmax(limit / step + STEP_SLACK, 0), field_max(field));

    mp2760_want(chip, field, code);
    return code;
}

static double rounded_up(double least, double step) {
    return step * ceil(least / step - STEP_SLACK);
}

static void want_at_least(struct mp2760 *chip, enum field field, double least, double step) {
    mp2760_want_at_most(chip, field, rounded_up(least, step), step);
}

static unsigned place_in(const double *steps, double value) {
    unsigned place = 0;

    while (fabs(steps[place] - value) > STEP_SLACK) /* the key took no other value */
        place++;
    return place;
}

double mp2760_system_min_v(const struct pack_config *config) {
    double given_v = mp2760_options(config)->system_min_v;

    return rounded_up(isnan(given_v) ? SYSTEM_MIN_CELL_V * config->settings.cells : given_v,
                      VSYS_MIN_STEP_V);
}

double mp2760_precharge_a(const struct pack_config *config) {
    double given_a = mp2760_options(config)->precharge_a;

    return isnan(given_a) ? fmax(config->settings.capacity_ah / 10, IPRE_STEP_A) : given_a;
}

double mp2760_precharge_v(const struct pack_config *config) {
    double given_v = mp2760_options(config)->precharge_v;

    return isnan(given_v) ? precharge_ends[config->settings.chemistry != CHEMISTRY_LFP] : given_v;
}

static void want_power_path(struct mp2760 *chip, const struct mp2760_options *o) {
    mp2760_want(chip, BAT_NUM, chip->config->settings.cells - 1);
    mp2760_want(chip, IBATT_RSNS, place_in(shunts, o->battery_shunt_mohm));
    mp2760_want(chip, IN_RSNS, place_in(shunts, o->input_shunt_mohm));
    if (!isnan(o->switching_khz))
        mp2760_want(chip, SW_FREQ, place_in(frequencies, o->switching_khz));

    mp2760_want_at_most(chip, IIN_LIM, o->input_limit_a, CURRENT_STEP_A);
    want_at_least(chip, VIN_MIN, o->input_min_v, VIN_MIN_STEP_V);
    mp2760_want(chip, VIN_UVLO, place_in(input_lows, o->input_undervoltage_v));
    mp2760_want(chip, VIN_OVP, place_in(input_highs, o->input_overvoltage_v));
    want_at_least(chip, VSYS_MIN, mp2760_system_min_v(chip->config), VSYS_MIN_STEP_V);
    mp2760_want_at_most(chip, VTRACK, o->track_v, VTRACK_STEP_V);
    mp2760_want(chip, VBATT_LOW, place_in(cutoffs, o->source_cutoff_v));

    /* As after a reset. A field that nobody checks would keep a stray write for good. */
    mp2760_want(chip, VSYS_OV_LEVEL, VSYS_OV_110_PERCENT);
    mp2760_want(chip, VSYS_UV_LEVEL, VSYS_UV_75_PERCENT);
}

static void want_profile(struct mp2760 *chip, const struct mp2760_options *o) {
    const struct pack_settings *settings = &chip->config->settings;

    mp2760_want(chip, VBATT_PRE, place_in(precharge_ends, mp2760_precharge_v(chip->config)));
    mp2760_want_at_most(chip, ITERM, settings->limits.tail_current_a, CURRENT_STEP_A);
    mp2760_want(chip, VRECH, place_in(recharge_drops, o->recharge_drop_v));
    mp2760_want_at_most(chip, BATTR, o->compensation_mohm, BATTR_STEP_MOHM);
    mp2760_want_at_most(chip, V_CLAMP, o->compensation_max_v, V_CLAMP_STEP_V);

    mp2760_want(chip, TMR_EN, o->safety_timer_h > 0);
    if (o->safety_timer_h > 0)
        mp2760_want(chip, CHG_TMR, place_in(timers, o->safety_timer_h));
    mp2760_want(chip, TMR2X_EN, o->timer_stretch);
    mp2760_want(chip, WTD, isnan(o->watchdog_s) ? 0 : 1 + place_in(watchdogs, o->watchdog_s));
}

static void want_temperatures(struct mp2760 *chip, const struct mp2760_options *o) {
    mp2760_want(chip, NTC_EN, o->thermistor);
    mp2760_want(chip, VCOLD, o->cold);
    mp2760_want(chip, VCOOL, o->cool);
    mp2760_want(chip, VWARM, o->warm);
    mp2760_want(chip, VHOT, o->hot);
    mp2760_want(chip, COOL_ACT, o->cool_action);
    mp2760_want(chip, WARM_ACT, o->warm_action);
    want_at_least(chip, JEITA_VSET, o->jeita_drop_v, JEITA_VSET_STEP_V);
    mp2760_want(chip, JEITA_ISET, place_in(jeita_shares, o->jeita_percent));

    mp2760_want(chip, TS_EN, o->ts_pin == TS_CONNECTOR || o->ts_pin == TS_BATFET);
    mp2760_want(chip, TS_OPTION, o->ts_pin != TS_CONNECTOR);
    mp2760_want(chip, TS_IMON, o->ts_pin == TS_CURRENT_MONITOR);
    mp2760_want(chip, VTS_HOT, place_in(ts_limits, o->ts_hot_c));
    mp2760_want(chip, TJ_REG, place_in(die_limits, o->die_limit_c));
}

void mp2760_want_options(struct mp2760 *chip) {
    /* Without ADC_CONV, the readings would stand still whenever the mains fail. */
    static const enum field always_on[] = {
        DCDC_EN, BGATE_EN, IINLIM_EN, SYSOVP_EN,    BATTOVP_EN,  TJ_REG_EN,
        NTC_ACT, TS_ACT,   ADC_CONV,  VBATT_LOW_EN, BATTLOW_ACT, ACGATE_EN,
    };
    static const enum field always_off[] = {ACGATE_CTRL, BGATE_CTRL, VIN_SRC_CFG, VIN_OVP_DGL};
    bool has_int = chip->config->charger.pins[PIN_INT][0];

    for (size_t i = 0; i < ARRAY_SIZE(always_on); i++)
        mp2760_want(chip, always_on[i], 1);
    for (size_t i = 0; i < ARRAY_SIZE(always_off); i++)
        mp2760_want(chip, always_off[i], 0);
    mp2760_want(chip, INT_ENABLES, has_int ? field_max(INT_ENABLES) : 0);
    want_power_path(chip, chip->options);
    want_profile(chip, chip->options);
    want_temperatures(chip, chip->options);
}
