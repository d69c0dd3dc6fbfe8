/* A log of any length in a fixed size. Neighbouring rows share a point, which keeps the lowest and
 * the highest value of each series, so no peak is lost. The rows around the first faults stay
 * apart. */
#pragma once

#include "bmsd/history.h"

#define TRACE_POINTS_MAX 8192
#define TRACE_SERIES_MAX CHANNEL_COUNT
#define TRACE_FAULTS_MAX 200
#define TRACE_RECENT_ROWS 256

enum panel {
    PANEL_CELLS,
    PANEL_CURRENT,
    PANEL_TEMPERATURES,
    PANEL_SOC,
    PANEL_CHARGE,
    PANEL_PACK_VOLTAGE,
    PANEL_COUNT,
};

struct point {
    double first_s, last_s;
    double clock_s; /* makes a time one since the epoch; NaN for a log without dates */
    uint64_t rows;
    bool after_gap, faulted;
    bool near_fault;                                     /* so it has one row, and takes no more */
    float low[TRACE_SERIES_MAX], high[TRACE_SERIES_MAX]; /* NaN where unknown */
};

struct trace {
    char pack[HISTORY_NAME_SIZE];
    uint64_t rows, gaps;

    struct series {
        enum panel panel;
        char label[24];
    } series[TRACE_SERIES_MAX];
    unsigned series_count;

    struct fault_span {
        char name[48];
        double first_s, last_s;
        bool ended;
    } faults[TRACE_FAULTS_MAX];
    unsigned fault_count;
    bool more_faults;

    uint64_t rows_per_point;
    double least_gap_s; /* a shorter one is not drawn; 0 unless gaps would take all the points */
    unsigned point_count, points_near_faults;
    struct point points[TRACE_POINTS_MAX];
    struct point recent[TRACE_RECENT_ROWS]; /* wait here, in case a fault follows */
    uint64_t rows_placed;
};

void trace_add(struct trace *trace, const struct point *row);
void trace_finish(struct trace *trace);

/* Fills a zeroed trace from an export, or from a plain log of one cell. */
int trace_load(struct trace *trace, const char *path, struct error *error);

/* Writes the whole page. */
int trace_write_page(const struct trace *trace, const char *title, FILE *out);
