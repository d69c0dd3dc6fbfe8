#include "recording.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* How far past empty or full a count may run before it is called wrong. */
#define SOC_SLACK 0.1
/* A discharge that takes less than this does not show the whole capacity. */
#define SLOW_DISCHARGE_S (4 * 3600.0)
#define SAME_TEMPERATURE_C 5.0
/* Charge is counted through a gap as short as a restart of bmsd. */
#define BRIDGED_GAP_S 30.0

static const struct landmarks {
    const char *chemistry;
    double highest_v; /* a cell that goes above this has the next chemistry */
    double full_v;    /* a log that starts above this starts full */
    double empty_v;   /* one that starts below this starts empty */
    double cut_off_v; /* a discharge that gets below this is complete */
} landmarks[] = {
    {"lto", 3.0, 2.62, 2.0, 1.9},
    {"lfp", 3.85, 3.42, 2.8, 2.6},
    {"nmc", INFINITY, 4.13, 3.1, 3.05},
};

static int load(struct recording *log, struct error *error) {
    _cleanup_(celllog_close) struct celllog file = {0};
    struct celllog_row row;
    double first_s = 0, temperature_c = 25, degree_seconds = 0;
    size_t room = 0;
    int r = celllog_open(&file, log->path, error);

    while (r >= 0 && (r = celllog_read(&file, &row, error)) > 0) {
        if (log->count == RECORDING_ROWS_MAX)
            return error_set(error, -EFBIG, "%s: more than %d rows; one a second is plenty",
                             log->path, RECORDING_ROWS_MAX);
        if (log->count == room) {
            room = 2 * room + 4096;
            struct recording_row *rows = reallocarray(log->rows, room, sizeof(*rows));
            if (!rows)
                return error_set(error, -ENOMEM, "%s: out of memory", log->path);
            log->rows = rows;
        }
        if (log->count == 0)
            first_s = row.time_s;
        if (!isnan(row.temperature_c))
            temperature_c = clamp(row.temperature_c, -40, 80);

        double dt_s = fmax(row.time_s - first_s - log->duration_s, 0);
        if (row.after_gap && dt_s > BRIDGED_GAP_S)
            return error_set(error, -EINVAL,
                             "%s:%" PRIu64
                             ": the charge is unknown for the %.0f s before this row; "
                             "export a time without a gap, with --since and --until",
                             log->path, file.line, dt_s);
        log->rows[log->count++] = (struct recording_row){
            (float)dt_s, (float)row.current_a, (float)row.voltage_v, (float)temperature_c};
        log->duration_s += dt_s;
        degree_seconds += dt_s * temperature_c;
    }
    if (r < 0)
        return r;
    if (log->duration_s < 60)
        return error_set(error, -EINVAL, "%s: the log lasts under a minute; is time_s in seconds?",
                         log->path);
    log->mean_temperature_c = degree_seconds / log->duration_s;
    return 0;
}

int recordings_load(struct recordings *all, struct error *error) {
    int r = 0;

    for (size_t i = 0; i < all->count && r >= 0; i++)
        r = load(&all->logs[i], error);
    return r;
}

void recordings_clear(struct recordings *all) {
    for (size_t i = 0; i < all->count; i++)
        free(all->logs[i].rows);
    all->count = 0;
}

static const struct landmarks *find_landmarks(const struct recordings *all) {
    const struct landmarks *found = landmarks;

    while (all->chemistry && strcmp(found->chemistry, all->chemistry) != 0)
        found++;
    for (size_t i = 0; i < all->count && !all->chemistry; i++)
        for (size_t row = 0; row < all->logs[i].count; row++)
            while (all->logs[i].rows[row].voltage_v > found->highest_v)
                found++;
    return found;
}

static double moved_ah(const struct recording_row *row) {
    return (double)row->current_a * row->dt_s / 3600;
}

static int check_sign(const struct recording *log, struct error *error) {
    double agreement = 0, size = 0;

    for (const struct recording_row *row = log->rows + 1; row < log->rows + log->count; row++) {
        double step_v = row->voltage_v - row[-1].voltage_v;
        /* Voltage follows the steps of the current, and between them the charge. */
        double step_a = row->current_a - row[-1].current_a + 0.01 * row->current_a;

        agreement += step_v * step_a;
        size += fabs(step_v * step_a);
    }
    if (agreement < -0.5 * size)
        return error_set(error, -EINVAL,
                         "%s: the voltage falls when current_a rises; positive must mean charging, "
                         "so reverse its sign",
                         log->path);
    return 0;
}

static int find_start(struct recording *log, const struct landmarks *marks, struct error *error) {
    double first_v = log->rows[0].voltage_v;

    if (!isnan(log->start_soc))
        return 0;
    if (first_v < marks->full_v && first_v > marks->empty_v)
        return error_set(error, -EINVAL,
                         "%s: starts at %.3f V, neither full (%g V) nor empty (%g V) for %s; put "
                         "--start-percent before it",
                         log->path, first_v, marks->full_v, marks->empty_v, marks->chemistry);
    log->start_soc = first_v >= marks->full_v;
    return 0;
}

/* The charge that a slow discharge from full to the cut-off took out, or 0 for any other log. */
static double shown_capacity_ah(const struct recording *log, const struct landmarks *marks) {
    double charge_ah = 0, time_s = 0, most_ah = 0;

    for (size_t i = 0; i < log->count && log->start_soc == 1 && !log->held_out; i++) {
        const struct recording_row *row = &log->rows[i];

        charge_ah -= moved_ah(row);
        time_s += row->dt_s;
        if (row->voltage_v <= marks->cut_off_v && time_s >= SLOW_DISCHARGE_S &&
            -row->current_a * SLOW_DISCHARGE_S / 3600 <= charge_ah)
            most_ah = fmax(most_ah, charge_ah);
    }
    return most_ah;
}

/* Takes the most that any log showed at about the nearest temperature. */
static int find_capacity(struct recording *log, const struct recordings *all,
                         const double *shown_ah, struct error *error) {
    double nearest_c = INFINITY;

    if (!isnan(log->capacity_ah))
        return 0;
    for (size_t i = 0; i < all->count; i++)
        if (shown_ah[i] > 0)
            nearest_c =
                fmin(nearest_c, fabs(all->logs[i].mean_temperature_c - log->mean_temperature_c));
    for (size_t i = 0; i < all->count; i++)
        if (shown_ah[i] > 0 && fabs(all->logs[i].mean_temperature_c - log->mean_temperature_c) <=
                                   nearest_c + SAME_TEMPERATURE_C)
            log->capacity_ah = fmax(log->capacity_ah, shown_ah[i]);
    if (isnan(log->capacity_ah))
        return error_set(error, -EINVAL,
                         "%s: the capacity is unknown; add a log of a discharge from full to empty "
                         "over 4 hours or more, or put --capacity-ah before the logs",
                         log->path);
    return 0;
}

static int count_charge(struct recording *log, struct error *error) {
    double in = 0, out = 0, soc = log->start_soc;

    for (size_t i = 0; i < log->count; i++)
        *(log->rows[i].current_a > 0 ? &in : &out) += moved_ah(&log->rows[i]) / log->capacity_ah;
    /* A recharge often counts a little more than the discharge did, but ends no fuller than full.
     */
    double excess = soc + in + out - 1;
    double efficiency = excess > 0 && excess < SOC_SLACK * in ? 1 - excess / in : 1;

    for (size_t i = 0; i < log->count; i++) {
        struct recording_row *row = &log->rows[i];

        soc += moved_ah(row) / log->capacity_ah * (row->current_a > 0 ? efficiency : 1);
        if (soc < -SOC_SLACK || soc > 1 + SOC_SLACK)
            return error_set(error, -EINVAL,
                             "%s: counting from %g %% of %.4g Ah runs past %s; check "
                             "--capacity-ah, --start-percent and the unit of current_a",
                             log->path, 100 * log->start_soc, log->capacity_ah,
                             soc < 0 ? "empty" : "full");
        row->soc = (float)clamp(soc, 0, 1);
    }
    return 0;
}

int recordings_place(struct recordings *all, struct error *error) {
    const struct landmarks *marks = find_landmarks(all);
    double shown_ah[RECORDINGS_MAX] = {0};

    all->chemistry = marks->chemistry;
    for (size_t i = 0; i < all->count; i++) {
        if (check_sign(&all->logs[i], error) < 0 || find_start(&all->logs[i], marks, error) < 0)
            return -EINVAL;
        shown_ah[i] = shown_capacity_ah(&all->logs[i], marks);
    }
    for (size_t i = 0; i < all->count; i++)
        if (find_capacity(&all->logs[i], all, shown_ah, error) < 0 ||
            count_charge(&all->logs[i], error) < 0)
            return -EINVAL;
    return 0;
}
