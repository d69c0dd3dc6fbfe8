/* The keys of [afe] that only this chip has, and the fields that they set. */
#include <math.h>

#include "tpb76016.h"

#define AT(member) offsetof(struct tpb76016_options, member)
#define ANY                                                                                        \
    { 0, 10000 }
#define NEEDED_CHANNELS (BIT(0) | BIT(1) | BIT(CHANNELS - 1))
#define SLEEP_QUIET_MS 500
#define SLEEP_WAKE_MS 500
#define SLEEP_CURRENT_UV 200
#define FUSE_DELAY_S 20
#define TEXT(number) #number
#define DEFAULT(macro) TEXT(macro)

_Static_assert(sizeof(struct tpb76016_options) <= CHIP_OPTIONS_SIZE, "the options must fit");

static int parse_channels(const struct key *key, const char *text, void *field,
                          struct error *error) {
    uint32_t channels = 0;
    char item[32];

    while ((text = parse_list_item(text, item, sizeof(item)))) {
        double channel;

        if (parse_whole(item, key->range, &channel, error) < 0)
            return error_set(error, -EINVAL, "has \"%s\"; list channels from 1 to %d", item,
                             CHANNELS);
        if (channels >= BIT((unsigned)channel - 1))
            return error_set(error, -EINVAL, "has %s out of order; list each once, rising", item);
        channels |= BIT((unsigned)channel - 1);
    }
    *(uint32_t *)field = channels;
    return 0;
}

static void format_channels(const struct key *key, const void *field, char *text, size_t size) {
    text[0] = '\0';
    for (uint32_t rest = *(const uint32_t *)field; rest; rest &= rest - 1)
        text_append(text, size, "%s%d", text[0] ? ", " : "", __builtin_ctz(rest) + 1);
}

static const struct key_type key_channels = {parse_channels, format_channels};

/* In each list, a value's place is its code. */
static const double cooldowns[] = {0.2, 1, 2, 0};
static const double pulldowns[] = {1900, 300, 100, 45, 0};
static const double gate_currents[] = {10, 20, 0};
static const double wire_levels[] = {0.5, 1, 1.5, 2, 0};
static const double settle_times[] = {0.1, 1, 2, 20, 0};
static const double sleep_currents[] = {50, 100, 150, 200, 500, 0};
static const double fuse_delays[] = {4, 12, 20, 28, 36, 44, 52, 60, 0};
static const char *const modes[] = {"standalone", "host", NULL};
static const char *const recoveries[] = {"removal", "timer", "three_tries", NULL};
static const char *const fuse_uses[] = {"off", "blow_by_hand", "blow_automatically", NULL};
static const char *const read_commands[] = {"probe", "0x80", "0xc0", NULL};
static const char *const data_bytes[] = {"probe", "first", "second", "pair", NULL};
static const char *const block_orders[] = {"probe", "descending", "ascending", "none", NULL};
static const char *const controls[] = {"probe", "per_switch", "shared", NULL};
static const char *const sync_enables[] = {"probe", "0", "1", NULL};

/* clang-format off */
const struct key tpb76016_keys[] = {
    {"mode",                       &key_choice,   AT(mode),                       "standalone", .choices = modes},
    {"accept_software_protection", &key_bool,     AT(accept_software_protection), "no"},
    {"accept_unbounded_balancing", &key_bool,     AT(accept_unbounded_balancing), "no"},
    {"cell_channels",              &key_channels, AT(cell_channels),              KEY_PRESET, {1, CHANNELS}},

    {"overcurrent_recovery",   &key_choice,  AT(overcurrent_recovery),   "three_tries", .choices = recoveries},
    {"overcurrent_cooldown_s", &key_number,  AT(overcurrent_cooldown_s), "1",    ANY, .steps = cooldowns},
    {"load_pulldown_kohm",     &key_number,  AT(load_pulldown_kohm),     "300",  ANY, .steps = pulldowns},
    {"charge_gate_ua",         &key_number,  AT(charge_gate_ua),         "10",   ANY, .steps = gate_currents},
    {"precharge_below_v",      &key_number,  AT(precharge_below_v),      "off",  {8.5, 43.5, "V"}, .none = "off"},
    {"precharge_until_v",      &key_number,  AT(precharge_until_v),      "off",  {12, 49.5, "V"}, .none = "off"},
    {"predischarge_s",         &key_number,  AT(predischarge_s),         "off",  {0.05, 10, "s"}, .none = "off"},
    {"open_wire_v",            &key_number,  AT(open_wire_v),            "0.5",  ANY, .steps = wire_levels},
    {"open_wire_opens",        &key_bool,    AT(open_wire_opens),        "no"},
    {"balance_settle_ms",      &key_number,  AT(balance_settle_ms),      "20",   ANY, .steps = settle_times},
    {"shutdown_below_v",       &key_number,  AT(shutdown_below_v),       "off",  {0.5, 2.13, "V"}, .none = "off"},
    {"vregd_5v",               &key_bool,    AT(vregd_5v),               "no"},
    {"voltage_trim",           &key_integer, AT(voltage_trim),           "0",    {0, 63}},

    {"sleep_quiet_ms",         &key_integer, AT(sleep_quiet_ms),   DEFAULT(SLEEP_QUIET_MS),   {100, 3000, "ms"}},
    {"sleep_wake_ms",          &key_integer, AT(sleep_wake_ms),    DEFAULT(SLEEP_WAKE_MS),    {400, 25500, "ms"}},
    {"sleep_current_uv",       &key_number,  AT(sleep_current_uv), DEFAULT(SLEEP_CURRENT_UV), ANY, .steps = sleep_currents},

    {"fuse",                   &key_choice,  AT(fuse),                   "off",  .choices = fuse_uses},
    {"fuse_cell_v",            &key_number,  AT(fuse_cell_v),            "off",  {3.8, 4.8, "V"}, .none = "off"},
    {"fuse_temperature_c",     &key_number,  AT(fuse_temperature_c),     "off",  {60, 110, "C"}, .none = "off"},
    {"fuse_delay_s",           &key_number,  AT(fuse_delay_s),     DEFAULT(FUSE_DELAY_S),     ANY, .steps = fuse_delays},

    {"read_command",           &key_choice,  AT(read_command),           "probe", .choices = read_commands},
    {"data_byte",              &key_choice,  AT(data_byte),              "probe", .choices = data_bytes},
    {"block_order",            &key_choice,  AT(block_order),            "probe", .choices = block_orders},
    {"register_control",       &key_choice,  AT(register_control),       "probe", .choices = controls},
    {"fet_sync_enable",        &key_choice,  AT(fet_sync_enable),        "probe", .choices = sync_enables},
    {"rdauxa",                 &key_bool,    AT(rdauxa),                 "yes"},
    {"check_mode",             &key_bool,    AT(check_mode),             "yes"},
    {0},
};
/* clang-format on */

uint32_t tpb76016_channels(const struct pack_config *config) {
    uint32_t given = options_of(config)->cell_channels;

    return given ? given : (BIT(config->settings.cells - 1) - 1) | BIT(CHANNELS - 1);
}

/* A key that would do nothing as the others stand. */
static int check_needs(const struct tpb76016_options *o, struct review *review) {
    bool host = o->mode == TRIM_HOST, automatic = o->fuse == FUSE_AUTOMATIC;
    const char *standalone = "mode = standalone", *blows = "fuse = blow_automatically";
    const struct {
        const char *key;
        bool unmet;
        const char *need;
    } needs[] = {
        {"accept_software_protection", o->accept_software_protection && !host, "mode = host"},
        {"accept_unbounded_balancing", o->accept_unbounded_balancing && !host, "mode = host"},
        {"overcurrent_recovery", o->overcurrent_recovery == RECOVER_ON_REMOVAL && host, standalone},
        {"open_wire_opens", o->open_wire_opens && host, standalone},
        {"shutdown_below_v", !isnan(o->shutdown_below_v) && host, standalone},
        {"sleep_quiet_ms", o->sleep_quiet_ms != SLEEP_QUIET_MS && host, standalone},
        {"sleep_wake_ms", o->sleep_wake_ms != SLEEP_WAKE_MS && host, standalone},
        {"sleep_current_uv", o->sleep_current_uv != SLEEP_CURRENT_UV && host, standalone},
        {"register_control", o->register_control && host, standalone},
        {"fuse", automatic && host, standalone},
        {"fuse", automatic && isnan(o->fuse_cell_v), "fuse_cell_v"},
        {"fuse", automatic && isnan(o->fuse_temperature_c), "fuse_temperature_c"},
        {"fuse_cell_v", !isnan(o->fuse_cell_v) && !automatic, blows},
        {"fuse_temperature_c", !isnan(o->fuse_temperature_c) && !automatic, blows},
        {"fuse_delay_s", o->fuse_delay_s != FUSE_DELAY_S && !automatic, blows},
        {"precharge_below_v",
         !isnan(o->precharge_below_v) &&
             !(o->precharge_until_v >= o->precharge_below_v + PRECHARGE_STEP_V),
         "a precharge_until_v that is at least 2.5 V higher"},
        {"precharge_until_v", !isnan(o->precharge_until_v) && isnan(o->precharge_below_v),
         "precharge_below_v"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(needs); i++)
        if (needs[i].unmet)
            return review_object(review, "afe", needs[i].key, "needs %s; change one of the two",
                                 needs[i].need);
    return 0;
}

int tpb76016_check_options(const struct pack_config *config, struct review *review) {
    const struct tpb76016_options *o = options_of(config);
    uint32_t channels = tpb76016_channels(config);

    if ((unsigned)__builtin_popcount(channels) != config->settings.cells)
        return review_object(review, "afe", "cell_channels",
                             "names %d channels for %u cells; give one for each cell",
                             __builtin_popcount(channels), config->settings.cells);
    if ((channels & NEEDED_CHANNELS) != NEEDED_CHANNELS)
        return review_object(review, "afe", "cell_channels",
                             "leaves out channel 1, 2 or 17, which must have cells; rewire it");
    if (o->mode == TRIM_HOST && !o->accept_software_protection)
        return review_object(review, "afe", "mode",
                             "leaves voltage and temperature unguarded whenever bmsd stops; add "
                             "accept_software_protection = yes if the pack has another protector");
    if (!isnan(o->predischarge_s) && config->settings.precharge.resistor_ohm > 0)
        return review_object(review, "afe", "predischarge_s",
                             "is an unwatched precharge, and [precharge] has one; remove the line");
    if (o->register_control == CONTROL_SHARED && !tpb76016_can_share(config))
        return review_object(review, "afe", "register_control",
                             "needs charge_off_gpio and discharge_off_gpio, and neither precharge "
                             "nor predischarge");
    return check_needs(o, review);
}

static unsigned steps_within(double distance, double step) {
    return (unsigned)fmax(floor(distance / step + 1e-6), 0);
}

static unsigned steps_beyond(double distance, double step) {
    return (unsigned)fmax(ceil(distance / step - 1e-6), 0);
}

/* It cannot be turned off. Its lowest levels lie below what the chip needs to run. */
static void want_precharge(struct tpb76016 *chip, const struct tpb76016_options *o) {
    double below_v = fmax(o->precharge_below_v, 0), until_v = fmax(o->precharge_until_v, 0);

    tpb76016_want(chip, PCHG_SEL, steps_beyond(below_v - PRECHARGE_LEAST_V, PRECHARGE_STEP_V));
    tpb76016_want(chip, PCHG_RCV_SEL,
                  steps_beyond(until_v - PRECHARGE_RELEASE_LEAST_V, PRECHARGE_STEP_V));
}

static unsigned hot_code(const struct tpb76016 *chip, double celsius) {
    double volts = TSREF_V * thermistor_ratio(chip->config, THERMISTOR_CELL, celsius);

    return (unsigned)fmin(steps_within(volts - 0.1984, THRESHOLD_STEP_V), 255);
}

/* Here safety lies in not blowing the fuse, so the levels round outward. */
static void want_secondary(struct tpb76016 *chip, const struct tpb76016_options *o) {
    unsigned delay = step_code(fuse_delays, o->fuse_delay_s);

    tpb76016_want(chip, PF_DPSLP_EN, 0);
    tpb76016_want(chip, PF_EN, o->fuse == FUSE_AUTOMATIC);
    if (o->fuse != FUSE_AUTOMATIC)
        return;

    unsigned level = steps_beyond(o->fuse_cell_v - 3.7952, THRESHOLD_STEP_V);
    unsigned hot = hot_code(chip, o->fuse_temperature_c);
    unsigned cooled = hot_code(chip, o->fuse_temperature_c - 10);

    tpb76016_want(chip, SOV_TH_CFG, level);
    tpb76016_want(chip, SOV_RCV_TH_CFG, steps_within(o->fuse_cell_v - 0.2 - 2.9952, 0.0256));
    tpb76016_want(chip, SOV_DLY_CFG, 2 * delay + 1);
    tpb76016_want(chip, SOTC_TH_SEL_L, hot);
    tpb76016_want(chip, SOTD_TH_SEL_L, hot);
    tpb76016_want(chip, SOTC_RCV_TH_SEL_L, cooled);
    tpb76016_want(chip, SOTD_RCV_TH_SEL_L, cooled);
    tpb76016_want(chip, SOT_SEL_H, 0);
    tpb76016_want(chip, SOTC_DLY_CFG, delay);
    tpb76016_want(chip, SOTD_DLY_CFG, delay);
}

static void want_standalone_options(struct tpb76016 *chip, const struct tpb76016_options *o) {
    tpb76016_want(chip, BAL_RLS_TIMER_SEL, step_code(settle_times, o->balance_settle_ms));
    tpb76016_want(chip, SLEEP_PERIOD, o->sleep_quiet_ms / 100);
    tpb76016_want(chip, WAKE_PERIOD, (o->sleep_wake_ms + 99) / 100);
    tpb76016_want(chip, LCURR_TH_SEL, step_code(sleep_currents, o->sleep_current_uv));
    tpb76016_want(chip, INIT_SLP_EN, 0);
    if (isnan(o->shutdown_below_v))
        return;

    unsigned level = steps_within(o->shutdown_below_v - 0.4992, THRESHOLD_STEP_V);
    tpb76016_want(chip, SUV_TH_SEL, level);
    tpb76016_want(chip, SUV_RCV_SEL, level / 2 + 8); /* in steps of twice the size: 0.1 V higher */
    tpb76016_want(chip, SUV_DLY_SEL, 3);             /* 20 s */
}

void tpb76016_want_options(struct tpb76016 *chip) {
    static const uint8_t doc_cooldowns[] = {2, 4, 5};
    const struct tpb76016_options *o = chip->options;
    unsigned cooldown = step_code(cooldowns, o->overcurrent_cooldown_s);

    tpb76016_want(chip, COC_RCV_SEL, o->overcurrent_recovery);
    tpb76016_want(chip, COC_RCV_DLY_SEL, cooldown + 1);
    tpb76016_want(chip, DOC_RCV_DLY_SEL, doc_cooldowns[cooldown]);
    tpb76016_want(chip, VM_PD_SEL, step_code(pulldowns, o->load_pulldown_kohm));
    tpb76016_want(chip, CDRV_20U, step_code(gate_currents, o->charge_gate_ua));
    tpb76016_want(chip, PCDRV_20U, step_code(gate_currents, o->charge_gate_ua));
    tpb76016_want(chip, OW_TH_SEL, step_code(wire_levels, o->open_wire_v));
    tpb76016_want(chip, OW_FET_CTL_EN, !o->open_wire_opens);
    tpb76016_want(chip, VREGD_5V_EN, o->vregd_5v);
    tpb76016_want(chip, SUV_VALID, o->shutdown_below_v > 0);
    want_precharge(chip, o);
    want_secondary(chip, o);
    if (!chip->host)
        want_standalone_options(chip, o);
}
