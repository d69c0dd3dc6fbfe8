/* From a log's columns to a trace. */
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "../offline/progress.h"
#include "bmsd/celllog.h"
#include "trace.h"

#define VALUE_MAX 1e6
#define UNIX_TIME_MAX_S 1e11

/* A plain log's own quantities come first among its series, and celllog reads them. */
enum {
    PLAIN_VOLTAGE,
    PLAIN_CURRENT,
    PLAIN_TEMPERATURE,
    PLAIN_COUNT,
};

struct loader {
    struct celllog log;
    struct trace *trace;
    struct source {
        int field; /* -1 if absent */
        char heading[32];
    } sources[TRACE_SERIES_MAX][STATISTIC_COUNT];
    int clock_field, pack_field, faults_field;
    double last_s;
    bool had_readings;
};

static struct source find_source(const struct loader *loader, const char *heading) {
    struct source source = {celllog_find(&loader->log, heading)};

    snprintf(source.heading, sizeof(source.heading), "%s", heading);
    return source;
}

static void add_series(struct loader *loader, struct series series, struct source mean,
                       struct source min, struct source max) {
    unsigned index = loader->trace->series_count++;

    loader->trace->series[index] = series;
    loader->sources[index][STATISTIC_MEAN] = mean;
    loader->sources[index][STATISTIC_MIN] = min;
    loader->sources[index][STATISTIC_MAX] = max;
}

static struct series series_of(unsigned channel) {
    static const struct group {
        unsigned first;
        struct series series;
    } groups[] = {
        {CHANNEL_BOARD, {PANEL_TEMPERATURES, "Board"}},
        {CHANNEL_SENSOR, {PANEL_TEMPERATURES, "Sensor"}},
        {CHANNEL_CELL, {PANEL_CELLS, "Cell"}},
        {CHANNEL_SOC, {PANEL_SOC, "Pack"}},
        {CHANNEL_PACK_VOLTAGE, {PANEL_PACK_VOLTAGE, "Pack"}},
        {CHANNEL_CURRENT, {PANEL_CURRENT, "Pack"}},
    };
    const struct group *group = groups;

    while (channel < group->first)
        group++;

    struct series series = group->series;
    if (channel >= CHANNEL_CELL)
        text_append(series.label, sizeof(series.label), " %u", channel - group->first + 1);
    return series;
}

static void choose_export_series(struct loader *loader) {
    for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++) {
        struct source mean = find_source(loader, channel_describe(channel, STATISTIC_MEAN).heading);

        if (mean.field >= 0)
            add_series(loader, series_of(channel), mean,
                       find_source(loader, channel_describe(channel, STATISTIC_MIN).heading),
                       find_source(loader, channel_describe(channel, STATISTIC_MAX).heading));
    }
}

static void choose_plain_series(struct loader *loader) {
    static const struct {
        enum panel panel;
        const char *heading;
    } columns[] = {
        [PLAIN_VOLTAGE] = {PANEL_CELLS},
        [PLAIN_CURRENT] = {PANEL_CURRENT},
        [PLAIN_TEMPERATURE] = {PANEL_TEMPERATURES},
        {PANEL_SOC, "soc_percent"},
        {PANEL_CHARGE, "charge_ah"},
    };
    const struct source none = {-1};

    for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
        add_series(loader, (struct series){columns[i].panel, "Cell"},
                   columns[i].heading ? find_source(loader, columns[i].heading) : none, none, none);
}

static int read_series(const struct loader *loader, unsigned index, struct point *point,
                       struct error *error) {
    float low = NAN, high = NAN;

    for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++) {
        const struct source *source = &loader->sources[index][statistic];
        double value;

        if (source->field < 0)
            continue;
        if (celllog_number(&loader->log, source->field, source->heading, &value, error) < 0)
            return -EINVAL;
        if (fabs(value) > VALUE_MAX)
            return error_set(error, -ERANGE, "%s:%ju: %s %g is no reading; correct or empty it",
                             loader->log.path, (uintmax_t)loader->log.line, source->heading, value);
        low = fminf(low, (float)value);
        high = fmaxf(high, (float)value);
    }
    point->low[index] = low;
    point->high[index] = high;
    return 0;
}

static void extend_fault(struct trace *trace, const char *name, size_t length, double time_s) {
    struct fault_span span = {.first_s = time_s, .last_s = time_s};

    snprintf(span.name, sizeof(span.name), "%.*s", (int)length, name);
    for (unsigned i = trace->fault_count; i-- > 0;) {
        if (!trace->faults[i].ended && strcmp(trace->faults[i].name, span.name) == 0) {
            trace->faults[i].last_s = time_s;
            return;
        }
    }
    if (trace->fault_count < TRACE_FAULTS_MAX)
        trace->faults[trace->fault_count++] = span;
    else
        trace->more_faults = true;
}

static void follow_faults(struct loader *loader, struct point *point) {
    const char *names = celllog_text(&loader->log, loader->faults_field);
    struct trace *trace = loader->trace;

    point->faulted = *names;
    for (size_t length; *names; names += length + strspn(names + length, " ")) {
        length = strcspn(names, " ");
        extend_fault(trace, names, length, point->last_s);
    }
    /* The row that marks a gap has the time of the row before, and so ends no fault. */
    for (unsigned i = 0; i < trace->fault_count; i++)
        trace->faults[i].ended |= trace->faults[i].last_s < point->last_s;
}

static int add_row(struct loader *loader, const struct celllog_row *row, struct error *error) {
    const double plain[PLAIN_COUNT] = {row->voltage_v, row->current_a, row->temperature_c};
    struct point point = {.first_s = row->time_s, .last_s = row->time_s, .rows = 1};
    struct trace *trace = loader->trace;
    bool blank = isnan(row->current_a);

    int r = celllog_number(&loader->log, loader->clock_field, "unix_time_s", &point.clock_s, error);
    for (unsigned i = 0; i < trace->series_count && r >= 0; i++)
        r = read_series(loader, i, &point, error);
    if (r < 0)
        return r;
    if (fabs(point.clock_s) > UNIX_TIME_MAX_S)
        return error_set(error, -ERANGE,
                         "%s:%ju: unix_time_s %g is no date; give seconds since 1970",
                         loader->log.path, (uintmax_t)loader->log.line, point.clock_s);
    for (unsigned i = 0; i < PLAIN_COUNT && !loader->log.is_export; i++)
        point.low[i] = point.high[i] = (float)plain[i];
    if (trace->rows == 0)
        snprintf(trace->pack, sizeof(trace->pack), "%s",
                 celllog_text(&loader->log, loader->pack_field));

    /* Rows without readings make points of their own, to carry their faults. */
    point.clock_s -= row->time_s;
    point.after_gap = trace->rows > 0 && (blank == loader->had_readings ||
                                          row->time_s - loader->last_s > CELLLOG_GAP_S);
    trace->gaps += point.after_gap && loader->had_readings;
    follow_faults(loader, &point);
    trace_add(trace, &point);
    loader->last_s = row->time_s;
    loader->had_readings = !blank;
    return 0;
}

/* Not finite for a pipe. */
static double fraction_read(FILE *file) {
    struct stat status;

    return fstat(fileno(file), &status) < 0 ? NAN : (double)ftello(file) / (double)status.st_size;
}

static int read_rows(struct loader *loader, struct error *error) {
    _cleanup_(progress_end) struct progress progress = progress_begin(false);
    struct celllog_row row;
    int r;

    while ((r = celllog_read_any(&loader->log, &row, error)) > 0) {
        r = add_row(loader, &row, error);
        if (r < 0)
            return r;
        if (loader->trace->rows % 4096 == 0)
            progress_show(&progress, loader->trace->rows, fraction_read(loader->log.reader.file));
    }
    return r;
}

int trace_load(struct trace *trace, const char *path, struct error *error) {
    struct loader loader = {.trace = trace};

    int r = celllog_open(&loader.log, path, error);
    if (r < 0)
        return r;
    loader.clock_field = celllog_find(&loader.log, "unix_time_s");
    loader.pack_field = celllog_find(&loader.log, "pack");
    loader.faults_field = celllog_find(&loader.log, "faults");
    if (loader.log.is_export)
        choose_export_series(&loader);
    else
        choose_plain_series(&loader);
    r = read_rows(&loader, error);
    trace_finish(trace);
    celllog_close(&loader.log);
    return r;
}
