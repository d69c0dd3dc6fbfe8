#include "trace.h"

#include <math.h>

/* A point keeps one clock. */
#define CLOCK_STEP_S 1.5
#define BEFORE_FAULT_S 60
#define AFTER_FAULT_S 10
#define POINTS_NEAR_FAULTS_MAX 1536

/* At worst, points are half full, and each fault parts two more. */
_Static_assert(TRACE_POINTS_MAX / 2 + POINTS_NEAR_FAULTS_MAX + 2 * TRACE_FAULTS_MAX <
                   TRACE_POINTS_MAX * 3 / 4,
               "thinning must be able to end");

static bool may_join(const struct trace *trace, const struct point *point,
                     const struct point *next) {
    bool parted = next->after_gap || fabs(next->clock_s - point->clock_s) > CLOCK_STEP_S;

    return !point->near_fault && !next->near_fault &&
           point->rows + next->rows <= trace->rows_per_point &&
           (!parted || next->first_s - point->last_s < trace->least_gap_s);
}

static void append(struct trace *trace, const struct point *next) {
    struct point *point = &trace->points[trace->point_count > 0 ? trace->point_count - 1 : 0];

    if (trace->point_count == 0 || !may_join(trace, point, next)) {
        trace->points[trace->point_count++] = *next;
        return;
    }
    point->last_s = next->last_s;
    point->rows += next->rows;
    point->faulted |= next->faulted;
    for (unsigned i = 0; i < trace->series_count; i++) {
        point->low[i] = fminf(point->low[i], next->low[i]);
        point->high[i] = fmaxf(point->high[i], next->high[i]);
    }
}

static void thin(struct trace *trace) {
    while (trace->point_count > TRACE_POINTS_MAX * 3 / 4) {
        unsigned count = trace->point_count;

        /* Where rows alone would leave room, it is the gaps that take the points. */
        if (trace->rows / trace->rows_per_point > TRACE_POINTS_MAX / 4)
            trace->rows_per_point *= 2;
        else
            trace->least_gap_s = fmax(2 * trace->least_gap_s, 0.5);
        trace->point_count = 1;
        for (unsigned i = 1; i < count; i++)
            append(trace, &trace->points[i]);
    }
}

static bool is_near_fault(const struct trace *trace, double time_s) {
    for (unsigned i = 0; i < trace->fault_count; i++)
        if (time_s >= trace->faults[i].first_s - BEFORE_FAULT_S &&
            time_s <= trace->faults[i].first_s + AFTER_FAULT_S)
            return true;
    return false;
}

static void place_oldest(struct trace *trace) {
    struct point *row = &trace->recent[trace->rows_placed++ % TRACE_RECENT_ROWS];

    row->near_fault =
        trace->points_near_faults < POINTS_NEAR_FAULTS_MAX && is_near_fault(trace, row->last_s);
    trace->points_near_faults += row->near_fault;
    if (trace->point_count == TRACE_POINTS_MAX)
        thin(trace);
    append(trace, row);
}

void trace_add(struct trace *trace, const struct point *row) {
    if (trace->rows == 0)
        trace->rows_per_point = 1;
    if (trace->rows - trace->rows_placed == TRACE_RECENT_ROWS)
        place_oldest(trace);
    trace->recent[trace->rows++ % TRACE_RECENT_ROWS] = *row;
}

void trace_finish(struct trace *trace) {
    while (trace->rows_placed < trace->rows)
        place_oldest(trace);
}
