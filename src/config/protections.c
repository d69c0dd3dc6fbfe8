/* The sections of the protections: their keys, the levels that follow from others, and their order.
 */
#include <math.h>
#include <string.h>

#include "bmsd/defaults.h"
#include "schema.h"

#define AT(member) offsetof(struct protection, member)
/* Software needs a period to see a cause and another to confirm it, and a little time to act. */
#define SOFTWARE_PERIODS 2
#define SOFTWARE_MARGIN_S 0.3
#define LIST_SIZE 600

static const char *const recoveries[] = {"auto", "manual", NULL};
static const char *const actions[] = {"open", "alert", NULL};

void protection_keys(const struct pack_settings *settings, enum fault fault,
                     struct key keys[PROTECTION_KEYS_MAX]) {
    struct protection_default preset = protection_default(settings, fault);
    enum quantity quantity = fault_info(fault)->quantity;
    struct range levels = {preset.min, preset.max, quantity_unit(quantity)};
    const struct level_keys *names = level_keys(fault);

    if (quantity != QUANTITY_NONE) {
        *keys++ = (struct key){names->trip, &key_number, AT(trip),
                               KEY_PRESET,  levels,      .none = preset.only_warns ? "off" : NULL};
        *keys++ = (struct key){names->warn, &key_number, AT(warn), KEY_PRESET, levels};
        *keys++ = (struct key){names->release, &key_number, AT(release), KEY_PRESET, levels};
    }
    *keys++ = (struct key){"delay_s", &key_number, AT(delay_s), KEY_PRESET, {0, 60, "s"}};
    *keys++ =
        (struct key){"recovery", &key_choice, AT(recovery), KEY_PRESET, .choices = recoveries};
    *keys++ = (struct key){"retries",  &key_number, AT(retries),
                           KEY_PRESET, {0, 100},    .none = "unlimited"};
    *keys++ = (struct key){"retry_s", &key_number, AT(retry_s), KEY_PRESET, {0, 86400, "s"}};
    if (quantity != QUANTITY_NONE) {
        *keys++ = (struct key){names->hardware, &key_number, AT(hardware), KEY_PRESET, levels};
        *keys++ = (struct key){
            "hardware_delay_s", &key_number, AT(hardware_delay_s), KEY_PRESET, {0, 70, "s"}};
        *keys++ = (struct key){"hardware_action", &key_choice, AT(hardware_action), KEY_PRESET,
                               .choices = actions};
        *keys++ = (struct key){"hardware_recovery", &key_choice, AT(hardware_recovery), KEY_PRESET,
                               .choices = recoveries};
    }
    *keys = (struct key){0};
}

static bool given(const struct ini_file *file, enum fault fault, const char *key) {
    return ini_file_find(file, fault_info(fault)->name, key);
}

/* Says what the range comes from, ahead of any "did you mean". */
static int explain_range(const struct pack_settings *settings, enum fault fault,
                         struct error *error) {
    const struct fault_info *info = fault_info(fault);
    char suffix[8], advice[80];

    snprintf(suffix, sizeof(suffix), " %s", quantity_unit(info->quantity));
    char *range = strstr(error->text, "is outside");
    char *unit = range && info->quantity != QUANTITY_NONE ? strstr(range, suffix) : NULL;
    if (!unit)
        return -EINVAL;

    unit += strlen(suffix);
    snprintf(advice, sizeof(advice), "%s", *unit ? unit : "; choose a level in that range");
    *unit = '\0';
    text_append(error->text, sizeof(error->text), " for %s%s",
                info->quantity == QUANTITY_CURRENT ? "this pack's rating"
                                                   : chemistry_name(settings->chemistry),
                advice);
    return -EINVAL;
}

int protection_read(struct pack_config *config, enum fault fault, const struct ini_file *file,
                    struct error *error) {
    struct protection *protection = &config->settings.protections[fault];
    const struct protection_default preset = protection_default(&config->settings, fault);
    const struct protection *usual = &preset.protection;
    struct key keys[PROTECTION_KEYS_MAX];
    struct key_table table = {fault_info(fault)->name, keys, protection};

    protection_keys(&config->settings, fault, keys);
    *protection = *usual;
    if (preset.only_warns)
        protection->trip = NAN;
    if (keys_read(table, file, error) < 0)
        return explain_range(&config->settings, fault, error);

    /* With the trip and the delay known, the rest can follow them. A second reading then puts
     * back whatever the file gives. */
    double shift = isnan(protection->trip) ? 0 : protection->trip - usual->trip;
    protection->warn = clamp(usual->warn + shift, preset.min, preset.max);
    protection->release = clamp(usual->release + shift, preset.min, preset.max);
    if (fault == FAULT_CELL_MISMATCH) { /* sound cells differ too, and must be able to release it */
        protection->warn = fmax(protection->warn, protection->trip / 2);
        protection->release = fmax(protection->release, protection->trip / 3);
    }
    protection->hardware =
        isnan(protection->trip) ? NAN : clamp(usual->hardware + shift, preset.min, preset.max);
    if (isnan(usual->hardware_delay_s))
        protection->hardware_delay_s = protection->delay_s + SOFTWARE_MARGIN_S +
                                       SOFTWARE_PERIODS * config->settings.period_ms / 1000.0;

    config->freedom[fault] = (struct backstop_freedom){
        .level_given = given(file, fault, level_keys(fault)->hardware),
        .delay_given = given(file, fault, "hardware_delay_s"),
        .furthest = fault_info(fault)->sense == TRIP_ABOVE ? preset.max : preset.min,
    };
    return keys_read(table, file, error);
}

/* `outer` must lie further out than `inner`. The blame goes to the level that the file gives. */
static int check_order(const struct ini_file *file, enum fault fault, const char *inner_key,
                       double inner, const char *outer_key, double outer, struct review *review) {
    const struct fault_info *info = fault_info(fault);
    bool warning = inner_key == level_keys(fault)->warn;
    double distance = info->sense * (outer - inner);

    if (isnan(distance) || distance > 1e-9 || (warning && distance > -1e-9))
        return 0;

    const char *trip_key = level_keys(fault)->trip;
    const char *other_key = inner_key == trip_key ? outer_key : inner_key;
    const char *blamed = given(file, fault, other_key) ? other_key : trip_key;
    bool blame_inner = blamed == inner_key;

    return review_object(review, info->name, blamed, "must be %s %s = %g %s; change one of the two",
                         blame_inner == (info->sense == TRIP_ABOVE) ? "below" : "above",
                         blame_inner ? outer_key : inner_key, blame_inner ? outer : inner,
                         quantity_unit(info->quantity));
}

static int check_levels(const struct pack_config *config, enum fault fault,
                        const struct ini_file *file, struct review *review) {
    const struct protection *p = &config->settings.protections[fault];
    const struct level_keys *keys = level_keys(fault);
    const char *section = fault_info(fault)->name;

    if (!isnan(p->retries) && p->retries != floor(p->retries))
        return review_object(review, section, "retries", "is not a whole number");
    if (isnan(p->trip) && !isnan(p->hardware))
        return review_object(review, section, keys->hardware, "needs a %s to stand behind",
                             keys->trip);
    if (p->hardware_action == BACKSTOP_ALERT &&
        protection_default(&config->settings, fault).protection.hardware_action == BACKSTOP_OPEN)
        return review_object(review, section, "hardware_action",
                             "would leave the pack unprotected when bmsd stops; remove the line");

    int r = check_order(file, fault, keys->warn, p->warn, keys->trip, p->trip, review);
    if (r == 0)
        r = check_order(file, fault, keys->release, p->release, keys->trip, p->trip, review);
    if (r == 0)
        r = check_order(file, fault, keys->trip, p->trip, keys->hardware, p->hardware, review);
    return r;
}

/* Between two opposite protections there must be room for both to be released. */
static int check_windows(const struct pack_settings *settings, const struct ini_file *file,
                         struct review *review) {
    static const enum fault windows[][2] = {
        {FAULT_CELL_UNDERVOLTAGE, FAULT_CELL_OVERVOLTAGE},
        {FAULT_PACK_UNDERVOLTAGE, FAULT_PACK_OVERVOLTAGE},
        {FAULT_CHARGE_UNDERTEMPERATURE, FAULT_CHARGE_OVERTEMPERATURE},
        {FAULT_DISCHARGE_UNDERTEMPERATURE, FAULT_DISCHARGE_OVERTEMPERATURE},
    };
    const struct protection *protections = settings->protections;

    for (size_t i = 0; i < ARRAY_SIZE(windows); i++) {
        enum fault low = windows[i][0], high = windows[i][1];
        const struct level_keys *keys = level_keys(low);

        if (protections[low].release >= protections[high].release)
            return review_object(review, fault_info(low)->name,
                                 given(file, low, keys->release) ? keys->release : keys->trip,
                                 "releases at %g, but [%s] only at %g; move the two apart",
                                 protections[low].release, fault_info(high)->name,
                                 protections[high].release);
    }
    if (protections[FAULT_CELL_DEAD].trip >= protections[FAULT_CELL_UNDERVOLTAGE].trip)
        return review_object(review, "cell_dead", "trip_v",
                             "would stop an empty pack from charging; keep it below "
                             "[cell_undervoltage] trip_v = %g V",
                             protections[FAULT_CELL_UNDERVOLTAGE].trip);
    return 0;
}

int protections_check(const struct pack_config *config, const struct ini_file *file,
                      struct review *review) {
    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        int r = check_levels(config, fault, file, review);

        if (r < 0)
            return r;
    }
    return check_windows(&config->settings, file, review);
}

static const struct ini_entry *first_hardware_key(const struct ini_file *file, enum fault fault) {
    for (const struct ini_entry *entry = file->entries; entry < file->entries + file->count;
         entry++)
        if (strcmp(entry->section, fault_info(fault)->name) == 0 &&
            strncmp(entry->key, "hardware_", strlen("hardware_")) == 0)
            return entry;
    return NULL;
}

static bool can_be_measured(const struct pack_config *config, enum fault fault) {
    const struct pack_settings *settings = &config->settings;
    enum thermistor_role role =
        fault == FAULT_BOARD_OVERTEMPERATURE ? THERMISTOR_BOARD : THERMISTOR_CELL;

    if (fault == FAULT_AFE_OVERTEMPERATURE)
        return config->plan.has_die_sensor;
    if (fault_info(fault)->quantity == QUANTITY_CURRENT)
        return settings->protections[fault].trip < config->plan.measurable_a;
    return fault_info(fault)->quantity != QUANTITY_TEMPERATURE || has_thermistor(settings, role);
}

static void list(char names[LIST_SIZE], const char *name) {
    text_append(names, LIST_SIZE, "%s%s", names[0] ? ", " : "", name);
}

int protections_take_plan(struct pack_config *config, const struct ini_file *file,
                          struct review *review) {
    char alone[LIST_SIZE] = "", alert_only[LIST_SIZE] = "", unwatched[LIST_SIZE] = "";

    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        const struct backstop *backstop = &config->plan.backstops[fault];
        struct protection *protection = &config->settings.protections[fault];
        const struct ini_entry *entry = first_hardware_key(file, fault);
        const char *name = fault_info(fault)->name;

        if (!backstop->present && entry)
            return review_object(
                review, name, entry->key,
                "cannot be kept: the chip has no such protection here; remove the line");
        protection->hardware = backstop->present ? backstop->level : NAN;
        protection->hardware_delay_s = backstop->present ? backstop->delay_s : NAN;

        if (!backstop->present && !isnan(protection->trip))
            list(can_be_measured(config, fault) ? alone : unwatched, name);
        if (backstop->present && protection->hardware_action == BACKSTOP_ALERT)
            list(alert_only, name);
    }
    if (unwatched[0] && config->afe.chip)
        review_note(review,
                    "These can never trip, for want of a sensor or of the converter's range: %s.",
                    unwatched);
    if (alone[0] && config->afe.chip)
        review_note(review,
                    "These rest on software alone, since the chip has no backstop for them: %s.",
                    alone);
    if (alert_only[0])
        review_note(review, "These rest on software alone, since their backstop only alerts: %s.",
                    alert_only);
    if (config->afe.chip)
        review_note(review,
                    "These rest on software alone, as checks of the hardware itself: open_wire, "
                    "switch_failure, sensor_failure, afe_failure, communication.");
    return 0;
}
