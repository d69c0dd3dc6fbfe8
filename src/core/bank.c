#include "bmsd/bank.h"

#include <math.h>

#include "bank_internal.h"

#define MEAN_CURRENT_S 60

void bank_disband(struct bank *bank) {
    bank->count = 0;
}

void bank_join(struct bank *bank, struct core *core) {
    bank->members[bank->count++] = core;
    core->bank = bank;
}

/* A limit climbs no higher than `climbed_a`. But if it was low for the sake of a member that has
 * now left, the others are ready at once. So is a member whose bus was only dead. */
static double next_limit_a(struct bank *bank, unsigned direction, double climbed_a, usec_t now) {
    uint64_t *serving = &bank->serving[direction == DISCHARGE], before = *serving;
    bool resumed = false;

    *serving = 0;
    for (size_t i = 0; i < bank->count; i++) {
        *serving |= member_takes_part(bank->members[i], direction) ? UINT64_C(1) << i : 0;
        resumed |= bank->members[i]->limits.resumed;
    }
    if (direction == CHARGE && shedding_awaits_heater(bank))
        return 0;

    double limit_a =
        fmin(shared_limit_a(bank, direction, NULL), arbiter_joining_limit_a(bank, direction, now));
    limit_a = fmin(limit_a, direction == CHARGE ? handover_charge_limit_a(bank)
                                                : reserve_discharge_limit_a(bank));
    return resumed || (before & ~*serving) ? limit_a : fmin(limit_a, climbed_a);
}

static void update_limits(struct bank *bank, double elapsed_s, usec_t now) {
    struct bank_report *report = &bank->report;
    double climb =
        bank->started ? elapsed_s / bank->members[0]->settings->limits.recovery_s : INFINITY;
    bool starting = false;

    report->charge_a =
        next_limit_a(bank, CHARGE, report->charge_a + climb * report->rated_charge_a, now);
    report->discharge_a =
        next_limit_a(bank, DISCHARGE, report->discharge_a + climb * report->rated_discharge_a, now);

    report->discharge_v = 0;
    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        report->discharge_v = fmax(report->discharge_v, core->limits.discharge_v);
        starting |= core->state == STATE_STARTING;
    }
    regimen_report_bank(bank);
    /* As with a pack, a restart must not throttle a load that was running well. */
    bank->started |= !starting;
}

static void widen(double range[2], double value) {
    range[0] = fmin(range[0], value);
    range[1] = fmax(range[1], value);
}

/* The charge of the members that a load could use, weighted by their rated capacities. */
struct stock {
    double capacity_ah, percent_ah, full_ah, remaining_ah, remaining_wh;
};

static void add_stock(struct stock *stock, const struct core *core) {
    stock->capacity_ah += core->settings->capacity_ah;
    stock->percent_ah += core->estimate.soc_percent * core->settings->capacity_ah;
    stock->full_ah += core->estimate.full_ah;
    stock->remaining_ah += core->estimate.remaining_ah;
    stock->remaining_wh += core->estimate.remaining_wh;
}

/* An inverter would stop at its reserve beside a fuller member that is ready to take over. */
static bool is_ready_above(const struct core *core, double connected_percent) {
    return core->settings->storage && core_valid(core) && !member_is_online(core) &&
           !((faults_block(core->faults) | ordered_open(core)) & DISCHARGE) &&
           core->estimate.soc_percent > connected_percent;
}

static bool is_on_bus(const struct core *core) {
    return member_is_online(core) && !member_only_backs(core);
}

/* A pack that is not connected adds nothing that a load could use, unless none is connected. */
static bool is_counted(const struct bank *bank, const struct core *core) {
    return bank->report.online ? is_on_bus(core) : core_valid(core);
}

static void sum_charge(struct bank *bank) {
    struct bank_report *report = &bank->report;
    struct stock stock = {0};
    double known = report->valid ? 1 : NAN;

    for (size_t i = 0; i < bank->count; i++)
        if (is_counted(bank, bank->members[i]))
            add_stock(&stock, bank->members[i]);

    double connected_percent = stock.percent_ah / stock.capacity_ah;
    for (size_t i = 0; report->online && i < bank->count; i++)
        if (is_ready_above(bank->members[i], connected_percent))
            add_stock(&stock, bank->members[i]);

    report->soc_percent = known * stock.percent_ah / stock.capacity_ah;
    report->remaining_ah = known * stock.remaining_ah;
    report->remaining_wh = known * stock.remaining_wh;
    report->full_ah = known * stock.full_ah;
}

static void sum_readings(struct bank *bank) {
    struct bank_report *report = &bank->report;
    double count = 0, known_health_ah = 0, voltage_v = 0, current_a = 0, health = 0;

    report->cell_v[0] = report->cell_v[1] = report->cell_c[0] = report->cell_c[1] = NAN;
    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];
        double rated_ah = core->settings->capacity_ah;

        for (unsigned cell = 0; cell < core->settings->cells; cell++)
            widen(report->cell_v, core->readings.cell_v[cell]);
        for (unsigned sensor = 0; sensor < THERMISTORS_MAX; sensor++)
            if (core->settings->thermistors[sensor] == THERMISTOR_CELL)
                widen(report->cell_c, core->readings.thermistor_c[sensor]);
        if (!isnan(core->estimate.health_percent)) {
            health += core->estimate.health_percent * rated_ah;
            known_health_ah += rated_ah;
        }
        if (!is_counted(bank, core))
            continue;
        count++;
        voltage_v += core->readings.stack_v;
        current_a += core->readings.current_a;
    }

    double known = report->valid ? 1 : NAN;
    report->voltage_v = known * voltage_v / count;
    report->current_a = known * current_a;
    report->health_percent = known_health_ah > 0 ? health / known_health_ah : NAN;
}

static void sum_states(struct bank *bank) {
    struct bank_report *report = &bank->report;
    unsigned open_to = 0;
    fault_set faults = 0;

    report->valid = false;
    report->full = true;
    report->mains = MAINS_UNKNOWN;
    report->closed = 0;
    report->online = report->warnings = report->faults = 0;
    report->capacity_ah = report->rated_charge_a = report->rated_discharge_a = 0;
    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        report->capacity_ah += core->settings->capacity_ah;
        report->rated_charge_a += core->settings->charge_current_a;
        report->rated_discharge_a += core->settings->discharge_current_a;
        report->valid |= core_valid(core);
        report->warnings |=
            core->warnings | (member_only_backs(core) ? FAULT_BIT(FAULT_BANK_WINDOW) : 0);
        faults |= core->faults;
        open_to |= (member_takes_part(core, CHARGE) ? CHARGE : 0) |
                   (member_takes_part(core, DISCHARGE) ? DISCHARGE : 0);
        if (report->mains == MAINS_UNKNOWN)
            report->mains = core->mains.sensed;
        if (!is_on_bus(core))
            continue;
        report->online |= UINT64_C(1) << i;
        report->closed |= core->status.closed;
        report->full &= core->limits.full;
    }
    report->full &= report->online != 0;
    open_to &= ~stopped_for_a_member(bank);

    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++)
        if ((fault_info(fault)->blocks & ~open_to) || !report->valid)
            report->faults |= faults & FAULT_BIT(fault);
    report->warnings |= faults & ~report->faults;
}

static enum pack_state bank_state(const struct bank *bank, unsigned flow) {
    const struct bank_report *report = &bank->report;

    if (!bank->started)
        return STATE_STARTING;
    if (!report->valid)
        return STATE_OFFLINE;
    if (report->faults)
        return STATE_FAULT;
    if (!report->online)
        return STATE_SAFE;
    return flow == CHARGE ? STATE_CHARGING : flow == DISCHARGE ? STATE_DISCHARGING : STATE_IDLE;
}

/* Current that only runs from pack to pack is no sign of a load, so the sum decides. */
static unsigned bank_flow(const struct bank *bank) {
    double idle_a = 0;

    for (size_t i = 0; i < bank->count; i++)
        idle_a += bank->members[i]->settings->idle_current_a;
    return flow_of(bank->flow, bank->report.current_a, idle_a);
}

/* sum_states() has left what the members sense in report->mains. */
static void update_mains(struct bank *bank, double elapsed_s, usec_t now) {
    struct bank_report *report = &bank->report;
    struct mains_evidence seen = {
        .flow = bank->flow,
        .current_a = report->current_a,
        .elapsed_s = elapsed_s,
        .connected = report->closed & DISCHARGE,
        .hungry = would_be_charged(report->soc_percent, report->charge_a),
    };

    report->storage = false;
    for (size_t i = 0; i < bank->count; i++) {
        const struct pack_settings *settings = bank->members[i]->settings;

        report->storage |= settings->storage;
        seen.surge_a += settings->surge_current_a;
        seen.surge_s = fmax(seen.surge_s, settings->surge_s);
    }

    mains_sense(&bank->mains, report->mains);
    if (report->valid)
        mains_watch(&bank->mains, &seen, bank->members[0]->settings->mains_loss_s, now);
    if (!report->storage)
        report->mains = mains_verdict(&bank->mains, report->valid);
}

static void update_times(struct bank *bank, unsigned flow_before, double elapsed_s) {
    struct bank_report *report = &bank->report;
    double standing_a = 0, surge_s = 0;

    /* The members share one load, which each may declare. */
    for (size_t i = 0; i < bank->count; i++) {
        standing_a = fmax(standing_a, bank->members[i]->settings->load.standing_a);
        surge_s = fmax(surge_s, bank->members[i]->settings->surge_s);
    }
    load_average_update(&bank->load, &bank->mains, report->current_a, surge_s, elapsed_s);
    report->runtime_s =
        3600 * report->remaining_ah /
        load_in_outage_a(&bank->load, &bank->mains, standing_a, report->rated_discharge_a);
    report->time_to_empty_s = bank->flow == DISCHARGE && bank->load.drain_a > 0
                                  ? 3600 * report->remaining_ah / bank->load.drain_a
                                  : NAN;

    /* Averaged over about a minute, as a pack's time is. */
    if (bank->flow == CHARGE && flow_before == CHARGE)
        bank->mean_a += fmin(1, elapsed_s / MEAN_CURRENT_S) * (report->current_a - bank->mean_a);
    else
        bank->mean_a = report->current_a;
    report->time_to_full_s =
        bank->flow == CHARGE ? 3600 * fmax(0, report->full_ah - report->remaining_ah) / bank->mean_a
                             : NAN;
}

void bank_update(struct bank *bank, usec_t now) {
    double elapsed_s = usec_to_s(now - bank->updated_at);
    unsigned flow_before = bank->flow;

    bank->updated_at = now;
    sum_states(bank);
    sum_readings(bank);
    sum_charge(bank);
    shedding_update(bank, now);
    handover_update(bank, now);
    reserve_update(bank);
    update_limits(bank, elapsed_s, now);
    bank->flow = bank_flow(bank);
    bank->report.state = bank_state(bank, bank->flow);
    update_mains(bank, elapsed_s, now);
    update_times(bank, flow_before, elapsed_s);
}
