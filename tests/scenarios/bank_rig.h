/* Three members of a bank on one bus, with the inverter worked by hand. */
#pragma once

#include "site.h"

#define PACKS 3
#define MEMBER "[bank]\nmember = yes\n"
#define INVERTER                                                                                   \
    MEMBER "[load]\ncapacitance_mf = 20\nstanding_a = 1\nstart_v = 40\n[precharge]\n"              \
           "gpio = /dev/gpiochip0:24\nresistor_ohm = 10\n"
#define LARGE                                                                                      \
    MEMBER "[pack]\nchemistry = lfp\ncapacity_ah = 100\ncharge_current_a = 50\n"                   \
           "discharge_current_a = 100\n[afe]\nshunt_mohm = 0.15\n"

static inline void site_free(struct site **site) {
    site_clear(*site);
    free(*site);
}

/* The inverter passes `demand_a`, but charges to no more than `most_v`. */
static inline void pass(struct site *site, double demand_a, double most_v, usec_t span) {
    sim_parallel_set(site->bus, fmax(0, -demand_a), fmax(0, demand_a), most_v);
    site_run(site, span);
}

static inline void hold(struct site *site, double demand_a, usec_t span) {
    pass(site, demand_a, 4.5 * sim_board_cells(site->rigs[0].board), span);
}

/* `settings` may be NULL. A member with a NaN charge is left out. */
static inline struct site *site_new(const struct rig *model, const char *const *settings,
                                    const double soc[PACKS]) {
    struct site *site = calloc(1, sizeof(*site));
    size_t count = isnan(soc[PACKS - 1]) ? PACKS - 1 : PACKS;

    site_build(site, model->variant, settings ? settings : (const char *[]){MEMBER, MEMBER, MEMBER},
               count);
    for (size_t i = 0; i < count; i++)
        rig_set(&site->rigs[i], "soc %f", soc[i]);
    site_start(site);
    hold(site, 0, SECONDS(10));
    return site;
}

static inline fault_set any_faults(const struct site *site) {
    fault_set faults = 0;

    for (size_t i = 0; i < site->count; i++)
        faults |= site->rigs[i].core->faults;
    return faults;
}
