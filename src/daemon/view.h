/* A pack as D-Bus shows it: one member for each property. Plain data, so that two can be
 * compared. */
#pragma once

#include "bmsd/supervisor.h"

struct numbers {
    unsigned count;
    double at[CELLS_MAX];
};

struct named_numbers {
    const char *names[AFE_RAILS_MAX + AFE_GPIOS_MAX]; /* as many as `numbers` has */
    struct numbers numbers;
};

struct switch_view {
    const char *state;
    char reason[256];
};

/* Pointers are to constants. */
struct view {
    char name[PACK_NAME_SIZE];
    const char *chemistry;
    unsigned cells;
    double capacity_ah, rated_charge_a, rated_discharge_a, period_s;
    double surge_s;
    bool feeds_host, storage;

    const char *state, *bank_state, *mode, *mains;
    bool valid, charge_enabled, discharge_enabled, discharge_paused, charge_switch,
        discharge_switch;
    struct switch_view charge, discharge;
    fault_set faults, latched, warnings;
    fault_set troubles; /* the faults and the warnings together */
    uint32_t balancing;

    double voltage_v, terminal_v, current_a, power_w;
    struct numbers cell_v, cell_c, board_c;
    struct limits limits;
    const char *charge_stage;
    bool heating;

    struct {
        const char *source;
        double soc_percent, soc_uncertainty_percent, health_percent;
        struct numbers cell_soc_percent, cell_health_percent, cell_ohm;
        double remaining_ah, remaining_wh, time_to_empty_s, time_to_full_s, runtime_s;
        double charge_power_w, discharge_power_w, cycles;
        struct estimator_counters counters;
    } estimate;

    struct {
        const char *chip;
        char device[KEY_TEXT_SIZE];
        bool armed, load_present, charger_present, accumulating;
        double die_c, accumulated_ah;
        struct numbers cell_current_a;
        struct named_numbers rails_v, gpios;
        uint64_t interrupts, retries, crc_errors, reprogrammings, lost_counts;
        const struct afe_act *acts;
    } afe;

    struct {
        const char *chip;
        char device[KEY_TEXT_SIZE];
        struct gauge_report report;
        struct numbers cell_soc_percent, cell_health_percent;
        bool backed_up;
        uint64_t retries, crc_errors;
    } gauge;

    struct {
        const char *chip;
        char device[KEY_TEXT_SIZE];
        struct charger_report report;
        bool answering;
        uint64_t interrupts, retries, reprogrammings;
    } charger;
};

void view_take(struct view *view, const struct supervisor *supervisor);
