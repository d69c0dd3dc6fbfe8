/* One execution: the readings go in, the gauge calculates, and its figures come out. */
#include <math.h>
#include <string.h>

#include "mpf4279x.h"

#define ROOM_C 25
#define FRESH_PERIODS 3
#define STARVED_TIME MINUTES(1)
/* After this long with nothing counted, the voltages know more than the gauge's last figure. */
#define UNWATCHED_MAX_S (15 * 60)

static usec_t half_cycle(const struct mpf4279x *chip) {
    return MSEC(chip->config->settings.period_ms) / 2;
}

void mpf4279x_feed(void *gauge, const struct gauge_feed *feed) {
    struct mpf4279x *chip = gauge;

    if (!chip->fed)
        chip->report.learned = *feed->saved;
    chip->fed = true;
    chip->tripping = feed->tripping;
    if (!chip->fresh)
        chip->fresh_since = link_now(chip->link);
    chip->fresh = feed->readings;
    chip->bled |= feed->bled;
    chip->owed_as += isnan(feed->charge_as) ? 0 : feed->charge_as;
    chip->lost_track |= feed->unwatched_s > UNWATCHED_MAX_S;
    if (!feed->readings)
        return;

    chip->readings = *feed->readings;
    chip->due |= chip->readings.time + half_cycle(chip) >= chip->next_execution;
}

/* The datasheet does not say what WKUP does to the state of charge, so that is reset too. */
static int tell_of_gap(struct mpf4279x *chip) {
    if (!chip->lost_track || chip->is_42791)
        return STEP_DONE;

    int r = mpf4279x_add_resets(chip, WKUP | CHARGE_RST);
    if (r < 0)
        return r;
    if (++chip->step.writes < RESET_WRITES)
        return STEP_MORE;
    chip->lost_track = false;
    chip->owed_as = 0;
    return STEP_DONE;
}

/* The gauge cannot be told that a sensor is broken, so the mean of the others stands in. */
static void take_temperatures(struct mpf4279x *chip) {
    const struct readings *readings = &chip->readings;
    double *sensor_c = chip->values.of[TRDG_TS];
    double sum_c = 0, coolest_c = NAN;
    unsigned count = 0, working = 0;

    for (unsigned i = 0; i < THERMISTORS_MAX; i++) {
        enum thermistor_role role = chip->config->settings.thermistors[i];
        double celsius = readings->broken_thermistors & BIT(i) ? NAN : readings->thermistor_c[i];

        if (role != THERMISTOR_NONE)
            coolest_c = fmin(coolest_c, celsius);
        if (role != THERMISTOR_CELL)
            continue;
        sensor_c[count++] = celsius;
        if (!isnan(celsius)) {
            sum_c += celsius;
            working++;
        }
    }

    double mean_c = working > 0 ? sum_c / working : ROOM_C;
    for (unsigned i = 0; i < GAUGE_SENSORS; i++)
        if (isnan(sensor_c[i]))
            sensor_c[i] = mean_c;
    chip->values.of[TRDG_DIE][0] = isnan(readings->die_c) ? mean_c : readings->die_c;
    chip->values.of[TRDG_AMB][0] = isnan(coolest_c) ? mean_c : coolest_c;
}

/* Charge that does not fit CCRDG, as after an outage of the gauge, goes with later executions. */
static int take_inputs(struct mpf4279x *chip) {
    const struct readings *readings = &chip->readings;
    struct values *values = &chip->values;
    double unit_as = chip->options->ccrdg == CCRDG_IS_CURRENT ? usec_to_s(chip->period) : 1;

    mpf4279x_clear(values);
    memcpy(values->of[VRDG_CELL], readings->cell_v, sizeof(values->of[VRDG_CELL]));
    memcpy(values->of[IRDG_CELL], readings->cell_current_a, sizeof(values->of[IRDG_CELL]));
    values->of[VRDG_PACK][0] = readings->stack_v;
    values->of[IRDG_PACK][0] = readings->current_a;
    values->of[CCRDG][0] = clamp(chip->owed_as / unit_as, -CCRDG_MAX, CCRDG_MAX);
    values->of[BAL_CELLS][0] = chip->bled;
    values->of[POWER_SHW][0] = 3; /* PCHG_SHW and PDIS_SHW */
    take_temperatures(chip);

    chip->sent_as = values->of[CCRDG][0] * unit_as;
    chip->behind = fabs(chip->owed_as / unit_as) > CCRDG_MAX;
    chip->bled = 0;

    /* The gauge takes each execution for one period, so they keep to a grid. One that is repeated
     * or has been missed moves the grid. */
    bool on_time = readings->time + half_cycle(chip) >= chip->next_execution &&
                   readings->time < chip->next_execution + chip->period;
    chip->next_execution = (on_time ? chip->next_execution : readings->time) + chip->period;
    chip->due = false;
    return STEP_DONE;
}

static int send_inputs(struct mpf4279x *chip) {
    return mpf4279x_send(chip, mpf4279x_inputs, &chip->values);
}

/* A write that failed may still have arrived, and must then not be repeated. */
static int trigger(struct mpf4279x *chip) {
    int flags = mpf4279x_read_flags(chip);

    if (flags < 0)
        return flags;
    return flags & FG_EXE_FLAG ? STEP_DONE : mpf4279x_command(chip, EXE_CMD, 1);
}

/* The flag is clear before an execution too, so FG_ITER must have moved as well. */
static int await_execution(struct mpf4279x *chip) {
    uint32_t before = chip->iteration;

    int r = mpf4279x_await_idle(chip);
    if (r == STEP_DONE)
        r = mpf4279x_check_iteration(chip);
    if (r != STEP_DONE)
        return r;
    return chip->iteration == before ? mpf4279x_keep_waiting(chip) : STEP_DONE;
}

/* While FG_ITER was zero, a loss of power left no trace. So the gauge is set up once more. */
static int doubt_first_execution(struct mpf4279x *chip) {
    return chip->iteration == 1 ? -ESTALE : STEP_DONE;
}

static int read_outputs(struct mpf4279x *chip) {
    return mpf4279x_get(chip, mpf4279x_outputs, &chip->values);
}

static double unless_saturated(double time_s) {
    return time_s < UINT16_MAX ? time_s : NAN;
}

static unsigned limiting_cell(const struct mpf4279x *chip, enum output id, enum output by_pack) {
    double cell = chip->values.of[id][0];

    return chip->values.of[by_pack][0] > 0 || cell > chip->config->settings.cells ? 0
                                                                                  : (unsigned)cell;
}

static double least_health_percent(const struct mpf4279x *chip) {
    double least = chip->values.of[SOH_PACK][0];

    for (unsigned i = 0; i < chip->config->settings.cells; i++)
        least = fmin(least, chip->values.of[SOH_CELL][i]);
    return least;
}

static int publish(struct mpf4279x *chip) {
    static const char *const statuses[] = {"charging", "discharging", "resting", "unknown"};
    const struct values *values = &chip->values;
    struct gauge_report *report = &chip->report;

    /* A read outside the map gives zeros with a valid CRC, and no working pack has no health. */
    if (least_health_percent(chip) == 0 || values->of[SOC_PACK][0] > 100.001)
        return mpf4279x_complain(chip, -EODD,
                                 "gives impossible figures: %.0f %% full, %.0f %% health",
                                 values->of[SOC_PACK][0], least_health_percent(chip));

    report->soc_percent = fmin(values->of[SOC_PACK][0], 100);
    report->unavailable_percent = values->of[SOC_PACK_UNAVBL][0];
    report->health_percent = values->of[SOH_PACK][0];
    memcpy(report->cell_soc_percent, values->of[SOC_ABS_CELL], sizeof(values->of[0]));
    memcpy(report->cell_health_percent, values->of[SOH_CELL], sizeof(values->of[0]));
    report->time_to_empty_s = unless_saturated(values->of[EMTY_RTIME][0]);
    report->time_to_full_s = unless_saturated(values->of[FULL_RTIME][0]);
    report->charge_power_w = values->of[PCHG][0];
    report->discharge_power_w = values->of[PDIS][0];
    report->empty_cell = limiting_cell(chip, EMTY_ID, EMTY_LIM);
    report->full_cell = limiting_cell(chip, FULL_ID, FULL_LIM);
    report->status = statuses[(unsigned)values->of[STATUS][0]];
    mpf4279x_learn(chip, values);

    chip->must_restore = false;
    chip->failures = chip->hangs = 0;
    chip->request.after_execution = false;
    chip->reported_at = link_now(chip->link);
    report->valid = !chip->behind;
    if (report->valid)
        report->failure[0] = '\0';
    return STEP_DONE;
}

/* The last check keeps the defaults of a gauge that has just lost power out of the backup. */
step_fn *const mpf4279x_execute[] = {
    mpf4279x_await_idle,
    mpf4279x_check_iteration,
    tell_of_gap,
    take_inputs,
    send_inputs,
    trigger,
    await_execution,
    doubt_first_execution,
    read_outputs,
    mpf4279x_check_iteration,
    publish,
    NULL,
};

/* Readings keep coming and nothing fails, yet no execution ends. */
static bool is_starved(const struct mpf4279x *chip) {
    return chip->fresh && chip->failures == 0 &&
           link_now(chip->link) - usec_max(chip->fresh_since, chip->reported_at) > STARVED_TIME;
}

void mpf4279x_report(const void *gauge, struct gauge_report *report) {
    const struct mpf4279x *chip = gauge;

    *report = chip->report;
    report->iterations = chip->iteration;
    if (is_starved(chip))
        snprintf(report->failure, sizeof(report->failure),
                 "the gauge gets no time between cycles; lengthen [supervision] period_ms");
    report->valid &= link_now(chip->link) - chip->reported_at < FRESH_PERIODS * chip->period;
}
