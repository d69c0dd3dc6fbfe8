#include <inttypes.h>

#include "house.h"

static const char *const outcome_names[OUTCOME_COUNT] = {
    [OUTCOME_SAFETY] = "Cells and resistors are safe",
    [OUTCOME_POWER_RETURNS] = "1 Power returns",
    [OUTCOME_GENTLE] = "5 Closing is gentle",
    [OUTCOME_DIODES] = "6 Body diodes are spared",
    [OUTCOME_FULL] = "7 Cells get full and stay together",
    [OUTCOME_INVERTER] = "8 The inverter runs, and causes no trip",
};

static const struct {
    enum outcome outcome;
    const char *name;
    bool in_ticks;
} trials[TRIAL_COUNT] = {
    [TRIAL_BACKSTOP] = {OUTCOME_SAFETY, "trip levels passed"},
    [TRIAL_FROST] = {OUTCOME_SAFETY, "times that a pack froze"},
    [TRIAL_REVIVAL] = {OUTCOME_POWER_RETURNS, "starts with no pack on the terminals"},
    [TRIAL_MEMBER_LOST] = {OUTCOME_POWER_RETURNS, "members lost beside a sound one"},
    [TRIAL_STRANDED] = {OUTCOME_POWER_RETURNS, "waits of a dead host for sun or grid (exempt)"},
    [TRIAL_OVERLOAD] = {OUTCOME_POWER_RETURNS,
                        "overloads by an inverter that ignores limits (exempt)"},
    [TRIAL_DEAD_CLOSING] = {OUTCOME_GENTLE, "closings onto terminals that had been dead"},
    [TRIAL_JOINING] = {OUTCOME_GENTLE, "closings beside another pack"},
    [TRIAL_DIODE] = {OUTCOME_DIODES, "heavy currents in a diode"},
    [TRIAL_SPARE_SUN] = {OUTCOME_FULL, "minutes of a pack not yet full with sun to spare", true},
    [TRIAL_FILLED] = {OUTCOME_FULL, "fillings"},
    [TRIAL_SURGE] = {OUTCOME_INVERTER, "surges"},
    [TRIAL_AT_LIMIT] = {OUTCOME_INVERTER, "minutes at a current limit", true},
    [TRIAL_SERVED_SHORT] = {OUTCOME_INVERTER, "minutes owed with a member unfit", true},
    [TRIAL_RESUMED] = {OUTCOME_INVERTER, "starts of the inverter"},
    [TRIAL_EXCUSED_TRIP] = {OUTCOME_INVERTER, "trips that a fault explains (exempt)"},
};

const char *outcome_name(enum outcome outcome) {
    return outcome_names[outcome];
}

static void print_energy(const struct house *house) {
    const struct energy *energy = &house->energy;
    double delivered_wh = energy_delivered_wh(house, &energy->ideal);
    double ideal_wh = energy_ideal_wh(house, &energy->ideal);
    double spilled_wh = energy->spilled_wh - energy->ideal.spilled_wh;

    printf("Energy: %.1f of an ideal %.1f kWh, %.1f %% (load %.0f kWh, sun %.0f kWh)\n",
           delivered_wh / 1000, ideal_wh / 1000, 100 * delivered_wh / ideal_wh,
           energy->load_wh / 1000, energy->solar_wh / 1000);
    printf("Lost: %.1f kWh in the heaters, %.1f kWh of sun not taken, %.1f kWh in the cells\n",
           energy->heaters_wh / 1000, spilled_wh / 1000,
           (ideal_wh - delivered_wh - energy->heaters_wh - spilled_wh) / 1000);
    printf("Against an ideal with no hysteresis and no cables: %.1f %%\n",
           100 * energy_delivered_wh(house, &energy->lossless) /
               energy_ideal_wh(house, &energy->lossless));
}

void report_print(const struct house *house) {
    const struct options *options = &house->options;

    printf("%s on %s, seed %u: %u days from day %u at %u ms, with %" PRIu64 " faults\n",
           inverter_make_name(options->make), options->front_end, options->seed, options->days,
           options->first_day, house->site.rigs[0].config.settings.period_ms, house->faults.count);
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        printf("%s: broken %" PRIu64 " times\n", outcome_names[outcome], house->breaches[outcome]);
        for (enum trial trial = 0; trial < TRIAL_COUNT; trial++)
            if (trials[trial].outcome == outcome)
                printf("%12" PRIu64 " %s\n",
                       house->trials[trial] / (trials[trial].in_ticks ? MINUTES(1) / TICK : 1),
                       trials[trial].name);
    }
    printf("Trips that no fault or frost explains: %" PRIu64 "\n", house->trips);
    for (unsigned i = 0; i < MEMBERS; i++)
        printf("Pack %u: imbalance from %.2f to %.2f %%; at most %.1f days without being full\n",
               i + 1, house->members[i].first_imbalance_percent, imbalance_percent(house, i),
               usec_to_s(house->members[i].longest_unfilled) / 86400);
    print_energy(house);
}
