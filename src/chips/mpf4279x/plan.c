/* The gauge's keys, and the settings that follow from a pack file. */
#include <math.h>

#include "mpf4279x.h"

#define AT(member) offsetof(struct mpf4279x_options, member)
#define CURRENT_SETTING_MAX_A 131.07
#define CURRENT_INPUT_MAX_A 524.287

_Static_assert(sizeof(struct mpf4279x_options) <= CHIP_OPTIONS_SIZE, "the options must fit");

static const char *const ccrdg_meanings[] = {"charge", "current", NULL};

/* clang-format off */
#define FEED_KEYS \
    {"ccrdg",          &key_choice,  AT(ccrdg),          "charge", .choices = ccrdg_meanings}
#define SETTING_KEYS \
    {"execution_s",    &key_number,  AT(execution_s),    "4",    {0.5, 16, "s"}}, \
    {"parallel_cells", &key_number,  AT(parallel_cells), "auto", {1, 255}, .none = "auto"}, \
    {"load_a",         &key_number,  AT(load_a),         "auto", {0.002, 131, "A"}, .none = "auto"}, \
    {"spread_sensors", &key_bool,    AT(spread_sensors), "yes"}, \
    {"end_edit",       &key_bool,    AT(end_edit),       "no"}
#define LED_KEYS \
    {"leds_on_charge", &key_bool,    AT(leds_on_charge), "yes"}, \
    {"leds_on_button", &key_bool,    AT(leds_on_button), "yes"}, \
    {"leds_s",         &key_integer, AT(leds_s),         "5",    {1, 16, "s"}}
/* clang-format on */

const struct key mpf4279x_keys[] = {FEED_KEYS, SETTING_KEYS, {0}};
const struct key mpf4279x_keys_with_leds[] = {FEED_KEYS, SETTING_KEYS, LED_KEYS, {0}};
const struct key mpf42791_keys[] = {FEED_KEYS, LED_KEYS, {0}};

static int check_settings(const struct pack_config *config, double rated_a, struct review *review) {
    const struct mpf4279x_options *options = options_of(config);
    double tenths = options->execution_s * 10;

    if (fabs(tenths - round(tenths)) > 1e-6)
        return review_object(review, "gauge", "execution_s",
                             "is not a multiple of the gauge's step of 0.1 s");
    if (round(tenths) * 100 < config->settings.period_ms)
        return review_object(review, "gauge", "execution_s",
                             "is shorter than [supervision] period_ms, so the gauge would lack "
                             "readings; make it at least %g",
                             ceil(config->settings.period_ms / 100.0) / 10);
    if (options->ccrdg == CCRDG_IS_CHARGE && rated_a * options->execution_s > CCRDG_MAX)
        return review_object(review, "gauge", "execution_s",
                             "lets more charge pass at %g A than the gauge takes at a time; make "
                             "it at most %g",
                             rated_a, floor(10 * CCRDG_MAX / rated_a) / 10);
    if (options->parallel_cells > floor(options->parallel_cells))
        return review_object(review, "gauge", "parallel_cells", "is not a whole number");
    if (rated_a > CURRENT_SETTING_MAX_A)
        review_note(review, "The gauge's power limits and times assume at most %g A.",
                    CURRENT_SETTING_MAX_A);
    return 0;
}

int mpf4279x_plan(const struct pack_config *config, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    double rated_a = fmax(settings->charge_current_a, settings->discharge_current_a);

    if (rated_a > CURRENT_INPUT_MAX_A)
        return review_object(review, "gauge", "chip",
                             "takes currents of up to 524 A, but the pack is rated %g A; remove "
                             "the gauge",
                             rated_a);
    if (config->gauge.pins[PIN_WAKE][0])
        review_note(review,
                    "The gauge's wake_gpio holds %s low for 5 ms at a time. Only this pack's chips "
                    "wait for that, so let no other program use that bus.",
                    config->gauge.device);
    if (config->gauge.chip->keys != mpf42791_keys)
        return check_settings(config, rated_a, review);

    review_note(review, "The mpf42791's settings are not documented, so bmsd writes none: set it "
                        "up for this pack with MPS's tool. What it learns is not backed up.");
    return 0;
}

/* The gauge's sensors are the pack's cell thermistors, in their order. It needs one. */
unsigned mpf4279x_sensors(const struct pack_config *config) {
    unsigned count = 0;

    for (unsigned i = 0; i < THERMISTORS_MAX; i++)
        count += config->settings.thermistors[i] == THERMISTOR_CELL;
    return count > 0 ? count : 1;
}

void mpf4279x_want_settings(struct mpf4279x *chip) {
    const struct pack_settings *pack = &chip->config->settings;
    const struct limit_settings *limits = &pack->limits;
    const struct mpf4279x_options *options = chip->options;
    unsigned sensors = mpf4279x_sensors(chip->config);
    double load_a = isnan(options->load_a) ? pack->discharge_current_a / 2 : options->load_a;
    const double wanted[] = {
        [EXE_TIME] = options->execution_s,
        [DIS_ITH] = pack->idle_current_a,
        [CHG_ITH] = pack->idle_current_a,
        [VRDG_PACK_EN] = 1,
        [IRDG_PACK_EN] = 1,
        [IRDG_CELLS_EN] = 1,
        [CCRDG_EN] = 1,
        [TSS_CELL] = NAN,
        [NCELLS_SER] = pack->cells,
        [NCELLS_PAR] = options->parallel_cells,
        [NTSS] = sensors,
        [ICHG_MAX] = pack->charge_current_a,
        [IDIS_MAX] = pack->discharge_current_a,
        [VCELL_MAX] = limits->charge_v,
        [VCELL_MIN] = limits->discharge_v,
        [VPACK_MAX] = limits->charge_v * pack->cells,
        [VPACK_EMTY] = limits->discharge_v * pack->cells,
        [IDIS_AVG_SET] = load_a,
        [IDIS_END_SET] = load_a,
        [ICHG_CC_SET] = pack->charge_current_a,
        [ICHG_END_SET] = limits->tail_current_a,
        [VCHG_CV_SET] = limits->charge_v * pack->cells,
    };

    mpf4279x_clear(&chip->settings);
    for (size_t i = 0; i < ARRAY_SIZE(wanted); i++)
        chip->settings.of[i][0] = wanted[i];
    for (unsigned cell = 0; options->spread_sensors && cell < pack->cells; cell++) {
        unsigned sensor = 1 + cell * sensors / pack->cells;

        chip->settings.of[TSS_CELL][cell] = sensor;
    }
}
