/* Takes the gauge on as it is found: checks which part it is, mends the settings that differ, and
 * gives back what it had learned if it has lost power. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "mpf4279x.h"

/* Ten times what the datasheet's supply currents imply for an execution. */
#define BUSY_TIME_MAX MSEC(1500)
#define CAPACITY_TOLERANCE 0.25

/* The datasheet does not say in which order the characters come. */
void mpf4279x_spell_version(const uint8_t *bytes, char text[VERSION_LENGTH + 1]) {
    for (size_t i = 0; i < VERSION_LENGTH; i++) {
        uint8_t byte = bytes[bytes[0] == '4' ? i : VERSION_LENGTH - 1 - i];

        text[i] = isdigit(byte) ? (char)byte : '?';
    }
    text[VERSION_LENGTH] = '\0';
}

static int identify(struct mpf4279x *chip) {
    const char *wanted = chip->config->gauge.chip->name + strlen("mpf");
    uint8_t bytes[VERSION_LENGTH];
    char found[VERSION_LENGTH + 1] = "";

    int r = mpf4279x_read(chip, IC_VER, bytes, sizeof(bytes));
    if (r < 0)
        return r;
    mpf4279x_spell_version(bytes, found);
    if (strcmp(found, wanted) == 0)
        return STEP_DONE;
    if (strncmp(found, wanted, VERSION_LENGTH - 1) == 0)
        return mpf4279x_complain(chip, -EUNFIT, "is an mpf%s, not an mpf%s; correct [gauge] chip",
                                 found, wanted);
    return mpf4279x_complain(chip, -EUNFIT, "is no MPF4279x: IC_VER reads %s; check its address",
                             found);
}

int mpf4279x_keep_waiting(struct mpf4279x *chip) {
    if (link_now(chip->link) - chip->step.began < BUSY_TIME_MAX)
        return STEP_POLL;
    return mpf4279x_complain(chip, -ESTUCK, "is stuck: it answers, but finishes no calculation");
}

int mpf4279x_await_idle(struct mpf4279x *chip) {
    int flags = mpf4279x_read_flags(chip);

    if (flags < 0)
        return flags;
    if (flags & (FG_EXE_FLAG | CONFIG_EXIT_FLAG | CONFIG_RST_FLAG))
        return mpf4279x_keep_waiting(chip);
    /* The command that leaves this mode would store someone's half-made changes. */
    if (flags & CONFIG_MODE_FLAG)
        return mpf4279x_complain(
            chip, -EUNFIT, "is in configuration mode; finish with MPS's tool, or cycle its power");
    return STEP_DONE;
}

/* A gauge that has never run starts from the voltages, so earlier charge is nothing to it. */
static void drop_backlog(struct mpf4279x *chip) {
    chip->owed_as = chip->sent_as = 0;
    chip->lost_track = false;
}

/* FG_ITER tells both whether the last feed was used and whether the gauge has lost power. */
int mpf4279x_check_iteration(struct mpf4279x *chip) {
    double value;
    int r = mpf4279x_read_field(chip, &mpf4279x_fg_iter, &value);

    if (r < 0)
        return r;

    uint32_t before = chip->iteration;
    chip->iteration = (uint32_t)value;
    if (chip->iteration > before) {
        chip->owed_as -= chip->sent_as;
        chip->sent_as = 0;
    }
    if (chip->iteration >= before)
        return STEP_DONE;

    drop_backlog(chip);
    chip->must_restore = true;
    chip->report.valid = false;
    chip->report.restarts++;
    return -ESTALE;
}

/* The first execution may have been made without its settings, so it does not count. */
static int note_fresh_start(struct mpf4279x *chip) {
    chip->must_restore |= chip->iteration <= 1;
    if (chip->iteration == 0)
        drop_backlog(chip);
    return STEP_DONE;
}

static int read_facts(struct mpf4279x *chip) {
    return mpf4279x_get(chip, mpf4279x_facts, &chip->values);
}

static int follow_period(struct mpf4279x *chip) {
    double period_s =
        chip->is_42791 ? chip->values.of[FACT_EXE_TIME][0] : chip->options->execution_s;
    long period_ms = lround(period_s * 1000);

    if (period_ms < (long)chip->config->settings.period_ms)
        return mpf4279x_complain(
            chip, -EUNFIT, "wants readings every %g s; shorten [supervision] period_ms", period_s);
    chip->period = MSEC((usec_t)period_ms);
    return STEP_DONE;
}

/* The capacity is the cell model's, which is never written, times NCELLS_PAR. */
static int fit_capacity(struct mpf4279x *chip) {
    double cell_ah = chip->values.of[MDL_QNOM][0], pack_ah = chip->config->settings.capacity_ah;
    double *parallel = &chip->settings.of[NCELLS_PAR][0];
    bool chosen_here = isnan(chip->options->parallel_cells);

    if (chip->is_42791)
        return STEP_DONE;
    if (chosen_here)
        *parallel = clamp(round(pack_ah / cell_ah), 1, UINT8_MAX);
    chip->report.capacity_ah = *parallel * cell_ah;
    if (chosen_here && fabs(chip->report.capacity_ah / pack_ah - 1) > CAPACITY_TOLERANCE)
        return mpf4279x_complain(chip, -EUNFIT,
                                 "models cells of %g Ah, which make no %g Ah; load the right model",
                                 cell_ah, pack_ah);
    return STEP_DONE;
}

int mpf4279x_begin_edit(struct mpf4279x *chip) {
    return mpf4279x_switch_mode(chip, EDIT_SETTINGS_FLAG, true, EDIT_CONFIG_CMD, 1);
}

/* The datasheet can be read to say that this command writes the NVM. The gauge runs on in edit
 * mode, so by default it is left there. */
int mpf4279x_end_edit(struct mpf4279x *chip) {
    if (!chip->options->end_edit)
        return STEP_DONE;
    return mpf4279x_switch_mode(chip, EDIT_SETTINGS_FLAG, false, END_EDIT_CONFIG_CMD, 1);
}

/* A first state of charge that was worked out for another pack must be worked out again. */
static int begin_mending(struct mpf4279x *chip) {
    chip->lost_track |= chip->must_restore && chip->iteration > 0;
    return mpf4279x_begin_edit(chip);
}

static int put_settings(struct mpf4279x *chip) {
    return mpf4279x_put(chip, mpf4279x_settings, &chip->settings, begin_mending);
}

static int put_leds(struct mpf4279x *chip) {
    if (!chip->has_leds)
        return STEP_DONE;
    mpf4279x_clear(&chip->values);
    chip->values.of[LEDS_ON_CHG][0] = chip->options->leds_on_charge;
    chip->values.of[LEDS_ON_BTN][0] = chip->options->leds_on_button;
    chip->values.of[LEDS_ON_TIME][0] = chip->options->leds_s;
    return mpf4279x_put(chip, mpf4279x_leds, &chip->values, NULL);
}

void mpf4279x_recall(const struct gauge_learned *learned, struct values *values) {
    mpf4279x_clear(values);
    memcpy(values->of[SOH_CELL], learned->cell_health_percent, sizeof(values->of[SOH_CELL]));
    values->of[IDIS_AVG][0] = learned->discharge_a;
    values->of[IDIS_END][0] = learned->discharge_end_a;
    values->of[ICHG_CC][0] = learned->charge_a;
    values->of[ICHG_END][0] = learned->charge_end_a;
    values->of[VCHG_CV][0] = learned->charge_v;
}

void mpf4279x_learn(struct mpf4279x *chip, const struct values *values) {
    struct gauge_learned *learned = &chip->report.learned;

    if (chip->is_42791)
        return;
    learned->cells = chip->config->settings.cells;
    memcpy(learned->cell_health_percent, values->of[SOH_CELL], learned->cells * sizeof(double));
    learned->discharge_a = values->of[IDIS_AVG][0];
    learned->discharge_end_a = values->of[IDIS_END][0];
    learned->charge_a = values->of[ICHG_CC][0];
    learned->charge_end_a = values->of[ICHG_END][0];
    learned->charge_v = values->of[VCHG_CV][0];
}

int mpf4279x_begin_backup(struct mpf4279x *chip) {
    return mpf4279x_switch_mode(chip, FG_BKUP_FLAG, true, FG_BKUP_ENABLE, 1);
}

int mpf4279x_end_backup(struct mpf4279x *chip) {
    if (chip->is_42791)
        return STEP_DONE;
    return mpf4279x_switch_mode(chip, FG_BKUP_FLAG, false, FG_BKUP_ENABLE, 0);
}

static int restore(struct mpf4279x *chip) {
    if (!chip->must_restore || chip->report.learned.cells != chip->config->settings.cells)
        return STEP_DONE;
    mpf4279x_recall(&chip->report.learned, &chip->values);
    return mpf4279x_put(chip, mpf4279x_backups, &chip->values, mpf4279x_begin_backup);
}

static int conclude(struct mpf4279x *chip) {
    chip->connected = true;
    return STEP_DONE;
}

/* Nothing is written before the part is known to be the one that the pack file names. */
step_fn *const mpf4279x_connect[] = {
    identify,
    mpf4279x_await_idle,
    mpf4279x_check_iteration,
    note_fresh_start,
    read_facts,
    follow_period,
    fit_capacity,
    put_settings,
    mpf4279x_end_edit,
    put_leds,
    restore,
    mpf4279x_end_backup,
    conclude,
    NULL,
};
