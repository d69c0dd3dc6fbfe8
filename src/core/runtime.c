/* How long the pack can carry its load. Hosts shut down on this figure, so a surge must not move it
 * much, and on the mains it is the time that an outage would give. */
#include <math.h>

#include "internal.h"

/* A load often surges as it falls on the pack. For this long, only its lowest current counts. */
#define SURGE_S 3
/* That current then counts for as much as this time of readings. */
#define FIRST_WEIGHT_S 5
#define MEAN_S 60

void load_average_update(struct load_average *load, const struct mains_watch *mains,
                         double current_a, double surge_s, double elapsed_s) {
    const struct drain *drain = &mains->drain;

    if (!drain->active || isnan(current_a)) {
        load->drain_a = load->weight_s = 0;
        return;
    }
    if (load->weight_s == 0) {
        /* The first readings may have caught only a part of the step. */
        bool settled = load->drain_a > 0 && drain->last_at - drain->began_at > SECONDS(1);

        if (current_a < 0)
            load->drain_a = settled ? fmin(load->drain_a, -current_a) : -current_a;
        if (usec_to_s(drain->last_at - drain->began_at) >= SURGE_S + surge_s)
            load->weight_s = FIRST_WEIGHT_S;
        return;
    }
    load->weight_s = fmin(load->weight_s + elapsed_s, MEAN_S);
    load->drain_a += fmin(1, elapsed_s / load->weight_s) * (-current_a - load->drain_a);

    /* A supply that the line still vouches for may be carrying a part of the load. The load also
     * falls as its hosts shut down, and will be back in the next outage, so a fall is taken slowly.
     */
    if (load->weight_s == MEAN_S && current_a < 0 && mains->sensed != MAINS_ONLINE)
        load->usual_a = load->usual_a == 0 || load->drain_a > load->usual_a
                            ? load->drain_a
                            : load->usual_a + fmin(1, elapsed_s / (10 * MEAN_S)) *
                                                  (load->drain_a - load->usual_a);
}

double load_in_outage_a(const struct load_average *load, const struct mains_watch *mains,
                        double declared_a, double rated_a) {
    if (load->weight_s > 0 && load->drain_a > 0 && mains_verdict(mains, true) == MAINS_OFFLINE)
        return load->drain_a;
    return load->usual_a > 0 ? load->usual_a : declared_a > 0 ? declared_a : rated_a;
}

static bool is_backing_load(const struct core *core) {
    enum switch_state state = core_switch(core, DISCHARGE)->state;

    return state == SWITCH_CLOSED || state == SWITCH_CLOSING || state == SWITCH_PRECHARGING;
}

void runtime_update(struct core *core, double elapsed_s) {
    const struct pack_settings *settings = core->settings;
    struct estimate *estimate = &core->estimate;
    /* A gauge that reads high must not keep hosts from their warning. */
    double remaining_as = 3600 * fmin(estimate->remaining_ah, core->gauge.own_remaining_ah);

    /* A current that trips at once is no load to plan for. */
    if (!(-core->readings.current_a > settings->protections[FAULT_DISCHARGE_OVERCURRENT_2].trip))
        load_average_update(&core->load, &core->mains, core->readings.current_a, settings->surge_s,
                            elapsed_s);
    core->runtime_s =
        remaining_as / load_in_outage_a(&core->load, &core->mains, settings->load.standing_a,
                                        settings->discharge_current_a);
    if (!isnan(estimate->time_to_empty_s) && core->load.drain_a > 0 && !core->gauge.in_use)
        estimate->time_to_empty_s = remaining_as / core->load.drain_a;

    /* Both times come from mean currents, which lag when the mains goes or comes. */
    bool on_battery = core_mains(core) == MAINS_OFFLINE;
    if (core->flow == DISCHARGE)
        estimate->time_to_full_s = NAN;
    else if (!on_battery)
        estimate->time_to_empty_s = NAN;

    /* An outage would find the switch open. In one, a passing trip must not shut hosts down. */
    if (!is_backing_load(core) && (!on_battery || faults_blocking(core->latched, DISCHARGE)))
        core->runtime_s = 0;
}

void core_sense_load(struct core *core, double load_a) {
    double *usual_a = &core->load.usual_a;
    double share = *usual_a > 0 ? core->settings->period_ms / 1000.0 / MEAN_S : 1;

    *usual_a += share * (fmax(load_a, core->settings->idle_current_a) - *usual_a);
}
