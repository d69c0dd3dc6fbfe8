/* A made-up pack around an estimator. Its cells share no code with the estimator's model, and on
 * purpose differ from the generic models that the estimator is given. */
#pragma once

#include "bmsd/estimator.h"
#include "check.h"

#define RATED_AH 20.0
#define HOUR 3600.0

struct cell_kind;
extern const struct cell_kind nmc_cell, lfp_cell, lto_cell;

struct pack_rig {
    const struct cell_kind *kind;
    unsigned count;
    struct rig_cell {
        double soc, capacity_ah, resistance_factor;
        double rc_v, hysteresis;
    } cells[CELLS_MAX];
    double temperature_c, step_s;

    /* The sensors. */
    double offset_a;
    bool current_unknown;
    uint32_t bleeding;
    double bleed_a;
    double uncounted_ah;
    uint32_t noise;

    struct estimator estimator;
    struct estimate estimate;
    double worst_excess;  /* of the error over the stated uncertainty, in points */
    double greatest_leap; /* of the published value in one step */
};

void rig_init(struct pack_rig *rig, const struct cell_kind *kind, unsigned cells, double percent);

/* Gives the pack a new estimator, as a restart does. */
void rig_restart(struct pack_rig *rig);

void rig_run(struct pack_rig *rig, double current_a, double time_s);

/* The current flows with nobody watching. */
void rig_run_unseen(struct pack_rig *rig, double current_a, double time_s);

/* Both return the time that they took. A charge tapers to C/20, and is then reported as full. */
double rig_discharge_to(struct pack_rig *rig, double current_a, double percent);
double rig_charge_fully(struct pack_rig *rig, double current_a);

double rig_true_percent(const struct pack_rig *rig);
double rig_cell_v(const struct pack_rig *rig, unsigned index, double current_a);
