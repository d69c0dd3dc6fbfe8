/* What an operator can ask of the gauge. Each request is checked whole before it starts. */
#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "mpf4279x.h"

/* A request fails at once if the gauge is being left alone for longer than this. */
#define WAIT_MAX SECONDS(16)

#define CURRENTS_RST (IDIS_AVG_RST | IDIS_END_RST | ICHG_END_RST | ICHG_CC_RST | VCHG_CV_RST)

/* CONFIG_RST_CMD is not among them: it may put the default cell model in the place of MPS's. */
struct reset {
    uint16_t bits;
    bool gauge, log; /* RST_CMD, LOG_RST_CMD */
};

static const struct reset restart = {CHARGE_RST};
static const char *const erasure_names[] = {"health", "currents", "learned", "log", "all", NULL};
static const struct reset erasures[] = {
    {SOH_RST}, {CURRENTS_RST}, {.gauge = true}, {.log = true}, {.gauge = true, .log = true},
};

/* A loss of power must not bring back what was erased, nor take the rest with it. */
static void erase_from_backup(struct mpf4279x *chip, const struct reset *reset) {
    struct gauge_learned *learned = &chip->report.learned;
    const struct values *nominal = &chip->settings;

    if (reset->gauge)
        *learned = (struct gauge_learned){0};
    for (unsigned i = 0; reset->bits & SOH_RST && i < learned->cells; i++)
        learned->cell_health_percent[i] = 100;
    if (reset->bits & CURRENTS_RST) {
        learned->discharge_a = nominal->of[IDIS_AVG_SET][0];
        learned->discharge_end_a = nominal->of[IDIS_END_SET][0];
        learned->charge_a = nominal->of[ICHG_CC_SET][0];
        learned->charge_end_a = nominal->of[ICHG_END_SET][0];
        learned->charge_v = nominal->of[VCHG_CV_SET][0];
    }
}

static int send_reset(struct mpf4279x *chip) {
    const struct reset *reset = chip->request.reset;
    int r = reset->bits ? mpf4279x_add_resets(chip, reset->bits) : 0;

    if (r == 0 && reset->gauge)
        r = mpf4279x_command(chip, RST_CMD, 1);
    if (r == 0 && reset->log)
        r = mpf4279x_command(chip, LOG_RST_CMD, 1);
    if (r < 0)
        return r;

    erase_from_backup(chip, reset);
    chip->request.after_execution = true;
    return ++chip->step.writes < RESET_WRITES ? STEP_MORE : STEP_DONE;
}

static int put_leds(struct mpf4279x *chip) {
    return mpf4279x_put(chip, mpf4279x_leds, &chip->request.values, NULL);
}

static int get_log(struct mpf4279x *chip) {
    return mpf4279x_get(chip, mpf4279x_log, &chip->request.values);
}

static int get_settings(struct mpf4279x *chip) {
    return mpf4279x_get(chip, mpf4279x_settings, &chip->request.values);
}

static int put_settings(struct mpf4279x *chip) {
    return mpf4279x_put(chip, mpf4279x_settings, &chip->request.values, mpf4279x_begin_edit);
}

/* Sent only in edit mode, which it ends: so it is never sent twice, and is known to have arrived.
 */
static int send_store(struct mpf4279x *chip) {
    int flags = mpf4279x_read_flags(chip);

    if (flags < 0)
        return flags;
    if (flags & CONFIG_EXIT_FLAG || !(flags & EDIT_SETTINGS_FLAG))
        return STEP_DONE;
    return mpf4279x_command(chip, CONFIG_EXIT_CMD, 1);
}

/* A loss of power ends edit mode too. ESTALE must not get out, for it would repeat the store. */
static int confirm_store(struct mpf4279x *chip) {
    int flags = mpf4279x_read_flags(chip);

    if (flags < 0)
        return flags;

    int r = mpf4279x_check_iteration(chip);
    if (r == -ESTALE || flags & EDIT_SETTINGS_FLAG)
        return mpf4279x_complain(chip, -EODD, "did not confirm that it stored its settings");
    return r;
}

static int recall(struct mpf4279x *chip) {
    mpf4279x_recall(&chip->report.learned, &chip->request.values);
    return STEP_DONE;
}

static int put_learned(struct mpf4279x *chip) {
    return mpf4279x_put(chip, mpf4279x_backups, &chip->request.values, mpf4279x_begin_backup);
}

static int keep_learned(struct mpf4279x *chip) {
    mpf4279x_learn(chip, &chip->request.values);
    return STEP_DONE;
}

static void name_element(const struct field *field, unsigned element, struct gauge_item *item) {
    snprintf(item->name, sizeof(item->name), "%s", field->name);
    if (field->repeat != ONCE)
        text_append(item->name, sizeof(item->name), "%u", element + 1);
    for (char *letter = item->name; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
}

static void add_item(struct gauge_request *request, const struct field *field, unsigned element,
                     double value) {
    struct gauge_item *item = &request->items[request->count];

    if (request->count == GAUGE_ITEMS_MAX)
        return;
    *item = (struct gauge_item){.value = value, .unit = field->unit};
    name_element(field, element, item);
    request->count++;
}

static int take_entry(struct mpf4279x *chip, const struct field *table, const struct ini_file *file,
                      const struct ini_entry *entry, struct error *error) {
    struct gauge_item item;

    for (const struct field *field = table; field->name; field++)
        for (unsigned element = 0; element < mpf4279x_elements(chip, field); element++) {
            if (strncasecmp(field->name, entry->key, strlen(field->name)) != 0)
                break;
            name_element(field, element, &item);
            if (strcmp(item.name, entry->key) != 0)
                continue;

            double *value = &chip->request.values.of[field - table][element];
            struct error cause;
            if (parse_number(entry->value, mpf4279x_range(field), value, &cause) < 0)
                return ini_entry_error(file, entry, error, "%s", cause.text);
            if (field->lsb == 1 && *value != floor(*value))
                return ini_entry_error(file, entry, error, "is not a whole number");
            return 0;
        }
    return ini_entry_error(
        file, entry, error,
        "is nothing that the gauge has for %u cells; check its spelling, or remove the line",
        chip->config->settings.cells);
}

static int take_file(struct mpf4279x *chip, const struct field *table, const struct ini_file *file,
                     const char *section, struct error *error) {
    size_t taken = 0;

    for (const struct ini_entry *entry = file->entries; entry < file->entries + file->count;
         entry++) {
        if (strcmp(entry->section, section) != 0)
            return ini_entry_error(file, entry, error,
                                   "does not belong here; this command takes only [%s]", section);

        int r = entry->key[0] ? take_entry(chip, table, file, entry, error) : 0;
        if (r < 0)
            return r;
        taken += entry->key[0] != '\0';
    }
    return taken
               ? 0
               : error_set(error, -EINVAL, "%s: there is nothing under [%s]", file->path, section);
}

static int take_settings(struct mpf4279x *chip, struct gauge_request *request,
                         struct error *error) {
    int r = take_file(chip, mpf4279x_settings, request->file, "settings", error);

    for (size_t i = 0; r == 0 && mpf4279x_settings[i].name; i++)
        for (unsigned element = 0; element < GAUGE_CELLS; element++) {
            const struct field *field = &mpf4279x_settings[i];
            double *given = &chip->request.values.of[i][element];
            double ruling = chip->settings.of[i][element];

            /* NCELLS_PAR is NaN until the gauge has been read. */
            if (isnan(*given) || (isnan(ruling) && i != NCELLS_PAR))
                continue;
            if (!isnan(ruling) && mpf4279x_encode(field, *given) != mpf4279x_encode(field, ruling))
                add_item(request, field, element, ruling);
            *given = NAN;
        }
    return r;
}

static int take_learned(struct mpf4279x *chip, struct gauge_request *request, struct error *error) {
    int r = take_file(chip, mpf4279x_backups, request->file, "learned", error);
    struct gauge_item item;

    for (size_t i = 0; r == 0 && mpf4279x_backups[i].name; i++)
        for (unsigned element = 0; element < mpf4279x_elements(chip, &mpf4279x_backups[i]);
             element++) {
            name_element(&mpf4279x_backups[i], element, &item);
            if (isnan(chip->request.values.of[i][element]))
                return error_set(error, -EINVAL,
                                 "%s: [learned] lacks %s; it is cut short, or of another pack",
                                 request->file->path, item.name);
        }
    return r;
}

static int take_leds(struct mpf4279x *chip, struct gauge_request *request, struct error *error) {
    bool automatic = strcmp(request->word, "auto") == 0, off = strcmp(request->word, "off") == 0;
    const char *rest = automatic || off ? "" : request->word;
    unsigned lit = 0;
    bool valid = true;
    char item[8];

    if (!chip->has_leds)
        return error_set(error, -EOPNOTSUPP, "the %s has no LEDs", chip->config->gauge.chip->name);
    while (valid && (rest = parse_list_item(rest, item, sizeof(item)))) {
        valid = item[0] >= '1' && item[0] < '1' + GAUGE_LEDS && !item[1];
        lit |= valid ? BIT(item[0] - '1') : 0;
    }
    if (!valid || !(lit || automatic || off))
        return error_set(error, -EINVAL,
                         "'%.32s' is not auto, off, or a list of the LEDs 1 to %d, like 1,3",
                         request->word, GAUGE_LEDS);
    chip->request.values.of[LEDS_ON][0] = lit;
    chip->request.values.of[LEDS_ON_MAN][0] = !automatic;
    return 0;
}

static int take_reset(struct mpf4279x *chip, struct gauge_request *request, struct error *error) {
    int index =
        request->verb == GAUGE_ERASE ? parse_choice(request->word, erasure_names, error) : 0;

    if (index < 0)
        return error_prefix(error, -EINVAL, "'%.32s' ", request->word);
    chip->request.reset = request->verb == GAUGE_ERASE ? &erasures[index] : &restart;
    if (chip->is_42791 && chip->request.reset->bits)
        return error_set(error, -EOPNOTSUPP,
                         "the mpf42791's partial resets are not documented; it takes learned, log "
                         "and all");
    return 0;
}

/* The gauge must not be in the middle of something, nor have lost power unnoticed. A program that
 * checks FG_ITER again is repeated if it lost power on the way. */
#define PROGRAM(...)                                                                               \
    (step_fn *const[]) {                                                                           \
        mpf4279x_await_idle, mpf4279x_check_iteration, __VA_ARGS__, NULL                           \
    }

static const struct verb {
    step_fn *const *program;
    int (*take)(struct mpf4279x *chip, struct gauge_request *request, struct error *error);
    const struct field *gives;
    bool on_42791;
} verbs[] = {
    [GAUGE_SET_LEDS] = {PROGRAM(put_leds, mpf4279x_check_iteration), take_leds, .on_42791 = true},
    [GAUGE_READ_LOG] = {PROGRAM(get_log, mpf4279x_check_iteration), NULL, mpf4279x_log,
                        .on_42791 = true},
    [GAUGE_READ_SETTINGS] = {PROGRAM(get_settings, mpf4279x_check_iteration), NULL,
                             mpf4279x_settings},
    [GAUGE_WRITE_SETTINGS] = {PROGRAM(put_settings, mpf4279x_check_iteration, mpf4279x_end_edit),
                              take_settings},
    [GAUGE_STORE] = {PROGRAM(mpf4279x_begin_edit, send_store, mpf4279x_await_idle, confirm_store)},
    [GAUGE_BACKUP] = {PROGRAM(recall), NULL, mpf4279x_backups},
    [GAUGE_RESTORE] = {PROGRAM(put_learned, mpf4279x_end_backup, keep_learned), take_learned},
    [GAUGE_RESTART] = {PROGRAM(send_reset), take_reset, .on_42791 = true},
    [GAUGE_ERASE] = {PROGRAM(send_reset), take_reset, .on_42791 = true},
};

static int begin(struct mpf4279x *chip, struct gauge_request *request, struct error *error) {
    const struct verb *verb = &verbs[request->verb];

    if (chip->request.state == REQUEST_RUNNING)
        return error_set(error, -EBUSY, "the gauge is still busy with the last command; try again");
    if (chip->is_42791 && !verb->on_42791)
        return error_set(error, -EOPNOTSUPP,
                         "the mpf42791's settings and backup registers are not documented, and a "
                         "write could corrupt it; use MPS's tool");
    chip->request.state = REQUEST_NONE;
    request->count = 0;
    mpf4279x_clear(&chip->request.values);

    int r = verb->take ? verb->take(chip, request, error) : 0;
    if (r < 0)
        return r;
    if (chip->wake > link_now(chip->link) + WAIT_MAX)
        return error_set(error, -EIO, "%s", chip->report.failure);
    chip->request.program = verb->program;
    chip->request.state = REQUEST_WAITING;
    return -EAGAIN;
}

static int collect(struct mpf4279x *chip, struct gauge_request *request, struct error *error) {
    const struct field *table = verbs[request->verb].gives;

    if (chip->request.state != REQUEST_DONE)
        return -EAGAIN;
    chip->request.state = REQUEST_NONE;
    if (chip->request.result < 0) {
        *error = chip->request.error;
        return chip->request.result;
    }
    if (request->verb == GAUGE_BACKUP && chip->report.learned.cells == 0)
        return error_set(error, -ENODATA,
                         "the gauge has not run yet, so there is nothing to back up");

    for (size_t i = 0; table && table[i].name; i++)
        for (unsigned element = 0; element < mpf4279x_elements(chip, &table[i]); element++)
            add_item(request, &table[i], element, chip->request.values.of[i][element]);
    return 0;
}

int mpf4279x_request(void *gauge, struct gauge_request *request, bool first, struct error *error) {
    struct mpf4279x *chip = gauge;

    chip->request.asked_at = link_now(chip->link);
    return (first ? begin : collect)(chip, request, error);
}
