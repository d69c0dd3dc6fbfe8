/* A pack's readings over time, as bmsd-history keeps them and bmsctl exports them. */
#pragma once

#include "bmsd/client.h"

#define HISTORY_NAME_SIZE 64

/* The quantities of a row. The database has columns in this order, so add only at the end. */
enum {
    CHANNEL_CURRENT,
    CHANNEL_PACK_VOLTAGE,
    CHANNEL_SOC,
    CHANNEL_CELL,
    CHANNEL_SENSOR = CHANNEL_CELL + CELLS_MAX,
    CHANNEL_BOARD = CHANNEL_SENSOR + THERMISTORS_MAX,
    CHANNEL_COUNT = CHANNEL_BOARD + THERMISTORS_MAX,
};

enum statistic {
    STATISTIC_MEAN,
    STATISTIC_MIN,
    STATISTIC_MAX,
    STATISTIC_COUNT,
};

struct channel {
    char column[24];  /* in the database: cell_3_min */
    char heading[32]; /* in an export: cell_3_min_v */
};

struct channel channel_describe(unsigned channel, enum statistic statistic);

/* Volts and amperes are exported to thousandths, degrees and percent to hundredths. */
static inline int channel_decimals(unsigned channel) {
    return channel == CHANNEL_SOC || channel >= CHANNEL_SENSOR ? 2 : 3;
}

/* Rows are ordered and aged by tick_ms, which never steps. time_ms is what the wall clock said. */
struct moment {
    int64_t tick_ms, time_ms;
};

struct moment moment_now(void);

/* One sample, or the summary of several that follow each other. */
struct history_row {
    struct moment end;
    int64_t span_ms; /* back to the end of the row before */
    uint32_t samples;
    uint32_t channels; /* a bit for each that the pack has */
    bool after_gap;    /* nothing is known of the time before this row */
    bool near_fault;   /* so never to be summarised */
    bool valid;
    bool charge_switch, discharge_switch; /* closed throughout */
    char state[16];                       /* at the end */
    char faults[160]; /* that stood at any time, parted by spaces, as many as fit */
    float values[CHANNEL_COUNT][STATISTIC_COUNT]; /* NaN where unknown */
};

/* Starts or extends a summary. Returns false, changing nothing, if a gap would vanish in it. */
bool history_row_absorb(struct history_row *summary, const struct history_row *next);

/* Adds a name to a row's faults, unless it is there. */
void history_row_add_fault(struct history_row *row, const char *name);

struct history_event {
    struct moment at;
    char pack[HISTORY_NAME_SIZE]; /* empty for what concerns every pack */
    char name[48], change[16], severity[16];
    unsigned index;
    double value, threshold;
    char message[256];
};

/* Follows bmsd, and hands over a row for each cycle of each pack. bmsd says nothing while nothing
 * changes, and the last readings are then repeated for as long as they are current. */
struct sampler;

struct sampler_handlers {
    void (*row)(void *userdata, const char *pack, const struct history_row *row);
    void (*event)(void *userdata, const struct history_event *event); /* may be NULL */
    void *userdata;
};

int sampler_new(struct sampler **result, sd_event *loop, struct sampler_handlers handlers,
                struct error *error);
void sampler_freep(struct sampler **sampler);
const struct client *sampler_client(const struct sampler *sampler);
