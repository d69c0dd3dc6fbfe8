/* State of charge and of health of a pack of cells in series. No I/O, no clock and no allocation:
 * `struct estimator` is plain data, and may be copied. docs/estimation.md says how it works.
 *
 * Call estimator_init(), perhaps estimator_restore(), and then estimator_step() for each valid
 * sample. Positive current charges, cells are indexed from 0, and unknown is NaN. */
#pragma once

#include "bmsd/cellfilter.h"

struct estimator_config {
    unsigned cells;     /* 1 to CELLS_MAX */
    double capacity_ah; /* rated */
    /* These four only bound the available power. */
    double cell_min_v, cell_max_v;
    double charge_current_a, discharge_current_a;
};

struct estimator_input {
    double dt_s;                      /* since the step before; ignored in the first */
    double cell_v[CELLS_MAX];         /* a NaN leaves that cell to counting */
    double cell_current_a[CELLS_MAX]; /* the pack's current when that voltage was taken */
    double charge_ah;                 /* counted during dt_s */
    bool gap;                         /* charge_ah may lack some or all of what flowed */
    bool current_unknown;             /* work from voltage; a NaN current or charge says so too */
    double temperature_c;             /* of the cells; on NaN the last one holds, at first 25 */
    uint32_t bleeding;                /* BIT(index) of each cell that was balanced during dt_s */
    double bleed_a;                   /* positive: the mean current out of each such cell */
};

/* As measured, over the pack's life. */
struct estimator_counters {
    double charge_in_ah, charge_out_ah;
    double energy_in_wh, energy_out_wh;
};

struct cell_estimate {
    double soc_percent;
    double capacity_ah;    /* learned; NaN until there is evidence */
    double resistance_ohm; /* learned, over 10 s at half charge and 25 C; NaN until then */
    /* Over the next 10 s, at the present charge and temperature: learned, or else the model's. */
    double present_resistance_ohm;
};

/* Before the first step, all is NaN but the counters and what was learned earlier. */
struct estimate {
    double soc_percent;             /* 0 when any cell is empty, and 100 when any is full */
    double soc_uncertainty_percent; /* the truth lies this near about 95 % of the time */
    double remaining_ah, remaining_wh;
    double full_ah;                           /* what the pack gives from full, as it is balanced */
    double time_to_empty_s, time_to_full_s;   /* NaN unless discharging, or charging */
    double charge_power_w, discharge_power_w; /* positive; available for 10 s */
    double health_percent;                    /* the least learned capacity, of the rated one */
    unsigned weak_cell;                       /* counted from 1; 0 for none */
    double cycles;                            /* charge out, in rated capacities */
    struct estimator_counters counters;
    struct cell_estimate cells[CELLS_MAX];
};

/* What must survive a restart: nothing but doubles, any of which may be NaN. */
struct estimator_saved {
    double cells, rated_ah;
    double soc_percent, full_percent;
    struct estimator_counters counters;
    struct estimator_saved_cell {
        double soc_percent, soc_sigma_percent;
        double hysteresis;
        double capacity_ah, capacity_sigma_percent, capacity_known; /* the last is 0 or 1 */
        double offset_a, offset_sigma_a;
        double resistance_ratio;
    } cell[CELLS_MAX];
};

/* The name and offset of each double in `struct estimator_saved`, and in each of its cells. Both
 * lists end with a NULL name. */
struct estimator_field {
    const char *name;
    size_t offset;
};
extern const struct estimator_field estimator_pack_fields[], estimator_cell_fields[];

/* The members are the estimator's own. */
struct estimator {
    struct estimator_config config;
    struct cell_model model;
    double volts_below[101]; /* the integral of open-circuit voltage up to each percent */
    double model_ohm;        /* over 10 s at half charge and 25 C */

    bool started;
    double temperature_c;
    struct cell_blend blend;
    double window_s;       /* since the filters' last correction */
    double mean_current_a; /* over about a minute */
    double reversed_s;     /* for which the current has run against that mean */
    double full_soc;       /* where on the model's scale the charger stops */
    double published_soc;
    unsigned weak_cell;
    struct estimator_counters counters;
    struct cell_filter cells[CELLS_MAX];
};

void estimator_init(struct estimator *estimator, const struct estimator_config *config,
                    const struct cell_model *model);
void estimator_step(struct estimator *estimator, const struct estimator_input *input);

/* A true full charge was detected in the latest step. It may be said once, or at every step while
 * it lasts. The published value then glides to 100 % at 0.1 points a second. */
void estimator_full(struct estimator *estimator);

void estimator_report(const struct estimator *estimator, struct estimate *estimate);

/* The first two members of the report alone, for callers in a hurry. */
void estimator_soc(const struct estimator *estimator, double *percent, double *uncertainty_percent);

void estimator_save(const struct estimator *estimator, struct estimator_saved *saved);

/* For use before the first step. `down_s` is the time since the save, or NaN. Values that are NaN
 * or impossible are left out, and the first voltages overrule a state of charge that they
 * contradict. Returns -ESTALE, restoring nothing, for another cell count or rated capacity. */
int estimator_restore(struct estimator *estimator, const struct estimator_saved *saved,
                      double down_s);
