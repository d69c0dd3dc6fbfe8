/* A log held in memory for fitting, with the state of charge that counting gives each row. */
#pragma once

#include "bmsd/celllog.h"

#define RECORDINGS_MAX 200
#define RECORDING_ROWS_MAX 5000000

struct recording {
    const char *path;
    double capacity_ah, start_soc; /* as given, or NaN until recordings_place() */
    bool held_out;                 /* only to be scored */

    struct recording_row {
        float dt_s, current_a, voltage_v, temperature_c;
        float soc;
    } * rows;
    size_t count;
    double duration_s, mean_temperature_c;
};

struct recordings {
    struct recording logs[RECORDINGS_MAX];
    size_t count;
    const char *chemistry; /* as given, or NULL until recordings_place() */
};

/* Reads every log. Rows without a temperature take the one before, or 25 degrees C. */
int recordings_load(struct recordings *all, struct error *error);

/* Works out what was not given: chemistry, capacities and starting points. Then counts. */
int recordings_place(struct recordings *all, struct error *error);

void recordings_clear(struct recordings *all);
