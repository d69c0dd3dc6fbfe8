#include "view.h"

#include <math.h>
#include <string.h>

#include "bmsd/bank.h"
#include "bus_charger.h"
#include "bus_gauge.h"

static void add(struct numbers *numbers, double value) {
    numbers->at[numbers->count++] = value;
}

static void add_named(struct named_numbers *list, const char *name, double value) {
    list->names[list->numbers.count] = name;
    add(&list->numbers, value);
}

static void take_config(struct view *view, const struct pack_config *config) {
    const struct pack_settings *settings = &config->settings;

    memcpy(view->name, config->name, sizeof(view->name));
    view->chemistry = chemistry_name(settings->chemistry);
    view->cells = settings->cells;
    view->capacity_ah = settings->capacity_ah;
    view->rated_charge_a = settings->charge_current_a;
    view->rated_discharge_a = settings->discharge_current_a;
    view->period_s = settings->period_ms / 1000.0;
    view->surge_s = settings->surge_s;
    view->feeds_host = settings->load.feeds_host;
    view->storage = settings->storage;
}

static void take_switch(struct switch_view *view, const struct core *core, unsigned which) {
    view->state = switch_state_name(core_switch(core, which)->state);
    core_switch_reason(core, which, view->reason, sizeof(view->reason));
}

static void take_status(struct view *view, const struct core *core) {
    view->state = pack_state_name(core->state);
    view->bank_state = member_state_name(member_state(core));
    view->mode = pack_mode_names[core->orders.mode];
    view->valid = core_valid(core);
    view->charge_enabled = !(core->orders.disabled & CHARGE);
    view->discharge_enabled = !(core->orders.disabled & DISCHARGE);
    view->discharge_paused = core->orders.paused;
    view->charge_switch = core->status.closed & CHARGE;
    view->discharge_switch = core->status.closed & DISCHARGE;
    take_switch(&view->charge, core, CHARGE);
    take_switch(&view->discharge, core, DISCHARGE);
    view->faults = core->faults;
    view->latched = core->latched;
    view->warnings = core->warnings;
    view->troubles = core->faults | core->warnings;
    view->balancing = core->decision.balance;
    view->limits = core->limits;
    view->charge_stage = charge_stage_name(core->limits.stage);
    view->heating = core->decision.heat;
    view->mains = mains_name(core_mains(core));
}

static bool cells_are_averaged(const struct core *core) {
    return core->settings->bare && core->settings->cells > 1;
}

static void take_readings(struct view *view, const struct core *core) {
    const struct readings *readings = &core->readings;

    view->voltage_v = readings->stack_v;
    view->terminal_v = readings->terminal_v;
    view->current_a = readings->current_a;
    view->power_w = readings->stack_v * readings->current_a;
    for (unsigned i = 0; i < core->settings->cells; i++)
        add(&view->cell_v, cells_are_averaged(core) ? NAN : readings->cell_v[i]);
    for (unsigned i = 0; i < THERMISTORS_MAX; i++) {
        enum thermistor_role role = core->settings->thermistors[i];

        if (role != THERMISTOR_NONE)
            add(role == THERMISTOR_CELL ? &view->cell_c : &view->board_c,
                readings->thermistor_c[i]);
    }
}

static void take_estimate(struct view *view, const struct core *core) {
    const struct estimate *estimate = &core->estimate;

    view->estimate.source = core->gauge.in_use ? "gauge" : "builtin";
    view->estimate.soc_percent = estimate->soc_percent;
    view->estimate.soc_uncertainty_percent = estimate->soc_uncertainty_percent;
    view->estimate.health_percent = estimate->health_percent;
    view->estimate.remaining_ah = estimate->remaining_ah;
    view->estimate.remaining_wh = estimate->remaining_wh;
    view->estimate.time_to_empty_s = estimate->time_to_empty_s;
    view->estimate.time_to_full_s = estimate->time_to_full_s;
    view->estimate.runtime_s = core->runtime_s;
    view->estimate.charge_power_w = estimate->charge_power_w;
    view->estimate.discharge_power_w = estimate->discharge_power_w;
    view->estimate.cycles = estimate->cycles;
    view->estimate.counters = estimate->counters;
    /* A charger does not see what the pack gives when the mains fail. */
    if (core->settings->bare)
        view->estimate.cycles = view->estimate.counters.charge_out_ah =
            view->estimate.counters.energy_out_wh = NAN;
    for (unsigned i = 0; i < core->settings->cells; i++) {
        static const struct cell_estimate unknown = {NAN, NAN, NAN, NAN};
        const struct cell_estimate *cell =
            cells_are_averaged(core) ? &unknown : &estimate->cells[i];

        add(&view->estimate.cell_soc_percent, cell->soc_percent);
        add(&view->estimate.cell_health_percent,
            100 * cell->capacity_ah / core->settings->capacity_ah);
        add(&view->estimate.cell_ohm, cell->resistance_ohm);
    }
}

static void take_afe(struct view *view, const struct supervisor *supervisor) {
    const struct device_config *device = &supervisor->config.afe;
    const struct core *core = &supervisor->core;
    struct afe_extras extras = {0};

    view->afe.chip = device->chip->name;
    memcpy(view->afe.device, device->device, sizeof(view->afe.device));
    view->afe.acts = device->chip->afe->acts;
    view->afe.armed = core->status.armed;
    view->afe.die_c = core->readings.die_c;
    for (unsigned i = 0; i < core->settings->cells; i++)
        add(&view->afe.cell_current_a, core->readings.cell_current_a[i]);

    supervisor_extras(supervisor, &extras);
    for (size_t i = 0; extras.rails_v[i].name; i++)
        add_named(&view->afe.rails_v, extras.rails_v[i].name, extras.rails_v[i].value);
    for (size_t i = 0; extras.gpios[i].name; i++)
        add_named(&view->afe.gpios, extras.gpios[i].name, extras.gpios[i].value);
    view->afe.load_present = extras.load_present;
    view->afe.charger_present = extras.charger_present;

    view->afe.interrupts = supervisor->interrupts;
    view->afe.retries = supervisor->links.afe->retries;
    view->afe.crc_errors = supervisor->links.afe->crc_errors;
    view->afe.reprogrammings = supervisor->reprogrammings;
    view->afe.lost_counts = core->meter.lost_counts;
    view->afe.accumulating = core->orders.accumulating;
    view->afe.accumulated_ah = core->orders.accumulated_ah;
}

void view_take(struct view *view, const struct supervisor *supervisor) {
    *view = (struct view){0};
    take_config(view, &supervisor->config);
    take_status(view, &supervisor->core);
    take_readings(view, &supervisor->core);
    take_estimate(view, &supervisor->core);
    if (supervisor->config.afe.chip)
        take_afe(view, supervisor);
    if (supervisor->config.gauge.chip)
        view_take_gauge(view, supervisor);
    if (supervisor->config.charger.chip)
        view_take_charger(view, supervisor);
}
