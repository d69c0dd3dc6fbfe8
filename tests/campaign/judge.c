/* The invariants. The levels come from the config, and all else from the simulated board. */
#include "campaign.h"

/* From bmsd's start, or the bus's return, until it has surely seen the pack and acted. */
#define SETTLING_TIME SECONDS(4)
/* How long a cause may precede the drop that it explains. The longest delay is afe_failure's. */
#define CAUSE_LASTS SECONDS(15)
#define CURRENT_FLOWS_A 0.01
/* A delay that began on a TPB76016's factory settings runs out as it was set then. */
#define FACTORY_UNDERVOLTAGE_DELAY_S 4

static const struct {
    enum fault fault;
    unsigned needs;   /* of the chip, for the backstop */
    double tolerance; /* of the chip's own reading */
} limits[EXCESS_COUNT] = {
    [EXCESS_HIGH_CELL] = {FAULT_CELL_OVERVOLTAGE, VOLTAGE_BACKSTOPS, 0.01},
    [EXCESS_LOW_CELL] = {FAULT_CELL_UNDERVOLTAGE, VOLTAGE_BACKSTOPS, 0.01},
    [EXCESS_CHARGE_CURRENT] = {FAULT_CHARGE_OVERCURRENT, 0, 0.1},
    [EXCESS_DISCHARGE_CURRENT] = {FAULT_DISCHARGE_OVERCURRENT, 0, 0.1},
    [EXCESS_HOT_CHARGE] = {FAULT_CHARGE_OVERTEMPERATURE, TEMPERATURE_BACKSTOPS, 0.5},
    [EXCESS_COLD_CHARGE] = {FAULT_CHARGE_UNDERTEMPERATURE, TEMPERATURE_BACKSTOPS, 0.5},
    [EXCESS_HOT_DISCHARGE] = {FAULT_DISCHARGE_OVERTEMPERATURE, TEMPERATURE_BACKSTOPS, 0.5},
    [EXCESS_COLD_DISCHARGE] = {FAULT_DISCHARGE_UNDERTEMPERATURE, TEMPERATURE_BACKSTOPS, 0.5},
};

struct truth {
    double values[EXCESS_COUNT];
    double current_a;
    unsigned closed;
    unsigned opened; /* since the last look, which a hung bus can put off for seconds */
};

static struct truth look(struct run *run) {
    const struct rig *rig = &run->rig;
    unsigned charge_openings = sim_board_charge_openings(rig->board);
    unsigned opened = (charge_openings != run->charge_openings ? CHARGE : 0) |
                      (sim_board_discharge_openings(rig->board) != run->drops ? DISCHARGE : 0);
    double low_v = INFINITY, high_v = 0, cold_c = INFINITY, hot_c = -INFINITY;
    double current_a = rig_current_a(rig);

    for (unsigned cell = 1; cell <= rig->variant->cells; cell++) {
        double volts = sim_board_cell_v(rig->board, cell);

        low_v = volts < low_v ? volts : low_v;
        high_v = volts > high_v ? volts : high_v;
    }
    for (unsigned sensor = 1; sensor <= 3; sensor++) {
        cold_c = fmin(cold_c, sim_board_temperature_c(rig->board, sensor));
        hot_c = fmax(hot_c, sim_board_temperature_c(rig->board, sensor));
    }
    run->charge_openings = charge_openings;
    return (struct truth){{high_v, low_v, current_a, -current_a, hot_c, cold_c, hot_c, cold_c},
                          current_a,
                          rig_closed(rig),
                          opened};
}

static const struct protection *protection(const struct run *run, enum excess excess) {
    return &run->rig.config.settings.protections[limits[excess].fault];
}

/* `side` is 1 for surely past the level, and -1 for possibly. */
static bool past(const struct truth *truth, enum excess excess, double level, int side) {
    return fault_info(limits[excess].fault)->sense * (truth->values[excess] - level) >
           side * limits[excess].tolerance;
}

/* A switch that is closed to spare its diode does no harm while the current flows the other way.
 * The chips tell a temperature's direction from the current, so there only a current counts. */
static bool exposed(const struct truth *truth, enum excess excess) {
    const struct fault_info *info = fault_info(limits[excess].fault);
    double harmful_a = info->blocks == CHARGE ? truth->current_a : -truth->current_a;

    if (info->quantity == QUANTITY_TEMPERATURE)
        return harmful_a > 1.5;
    return (truth->closed & info->blocks) && harmful_a > -CURRENT_FLOWS_A;
}

static const char *verdict(const struct run *run, enum fault fault, const char *text) {
    narrate(run, "at fault: %s", fault_info(fault)->name);
    return text;
}

static bool lasts(usec_t *since, bool holds, usec_t now, double seconds) {
    *since = !holds ? USEC_NEVER : usec_min(*since, now);
    return holds && usec_to_s(now - *since) > seconds;
}

static bool attended(const struct run *run, usec_t now) {
    return run->attended_since != USEC_NEVER && now - run->attended_since > SETTLING_TIME;
}

/* The wires are not checked there, and any current ends it. */
static bool in_standby(const struct rig *rig) {
    struct error mode = rig_get(rig, "afe.mode");

    return strcmp(mode.text, "standby") == 0 || strcmp(mode.text, "sleep") == 0;
}

static const char *judge_limits(struct run *run, const struct truth *truth, usec_t now) {
    const struct rig *rig = &run->rig;
    double period_s = rig->config.settings.period_ms / 1000.0;
    /* Neither can guard what it cannot measure. afe_failure and open_wire end these, below. */
    bool unreadable = run->bus == BUS_FROZEN || run->broken_sensors;
    bool blind = unreadable || run->wire_open;

    for (enum excess excess = 0; excess < EXCESS_COUNT; excess++) {
        const struct protection *p = protection(run, excess);
        bool at_risk = exposed(truth, excess) && !blind;
        bool guarded = !(rig->variant->lacks & limits[excess].needs);
        double delay_s = excess == EXCESS_LOW_CELL && run->unprogrammed
                             ? fmax(p->hardware_delay_s, FACTORY_UNDERVOLTAGE_DELAY_S)
                             : p->hardware_delay_s;

        if (truth->opened & fault_info(limits[excess].fault)->blocks)
            run->past_backstop[excess] = USEC_NEVER;
        if (lasts(&run->past_backstop[excess],
                  at_risk && guarded && past(truth, excess, p->hardware, 1), now, delay_s + 1.5))
            return verdict(run, limits[excess].fault,
                           "the pack stayed past a hardware limit with its switch closed");
        if (lasts(&run->past_trip[excess],
                  at_risk && attended(run, now) && past(truth, excess, p->trip, 1), now,
                  p->delay_s + 3 * period_s + 1))
            return verdict(run, limits[excess].fault,
                           "the pack stayed past a software trip with its switch closed");
    }

    bool reachable = rig->supervisor && run->bus != BUS_DEAD && run->bus != BUS_HUNG;
    if (lasts(&run->blind_since, unreadable && reachable && truth->closed, now, 12))
        return "a switch stayed closed on a pack that cannot be measured";
    if (lasts(&run->wire_open_since,
              run->wire_open && reachable && truth->closed && !in_standby(rig), now, 50))
        return "a switch stayed closed over an open wire";
    return NULL;
}

static const char *judge_closing(struct run *run, const struct truth *truth, usec_t now) {
    const struct rig *rig = &run->rig;
    unsigned closing = truth->closed & ~run->closed;
    char value[8];
    struct error error;

    run->closed = truth->closed;
    run->closings += closing != 0;

    unsigned forbidden = run->safe ? BOTH : run->disabled;
    unsigned spared = truth->current_a > CURRENT_FLOWS_A    ? DISCHARGE
                      : truth->current_a < -CURRENT_FLOWS_A ? CHARGE
                                                            : 0;
    if (lasts(&run->disobeyed_since, attended(run, now) && (truth->closed & forbidden & ~spared),
              now, 4))
        return "a switch stayed closed against an operator's order";

    /* With one switch open, the voltage backstop behind that one may be disarmed. */
    if (closing && truth->closed == BOTH &&
        sim_board_get(rig->board, "afe.protected", value, sizeof(value), &error) == 0 &&
        strcmp(value, "yes") != 0)
        return "a switch closed with the chip's protections off";
    return NULL;
}

static bool has_cause(const struct run *run, const struct truth *truth) {
    const struct rig *rig = &run->rig;
    bool cause = run->overloaded || run->safe || (run->disabled & DISCHARGE) || run->unprogrammed ||
                 run->broken_sensors || run->wire_open || run->bus == BUS_FROZEN ||
                 (rig->config.on_host_loss == HOST_LOSS_OPEN && run->attended_since == USEC_NEVER);

    /* A trip drops the load if it guards discharge. A backstop may drop it either way. */
    for (enum excess excess = 0; excess < EXCESS_COUNT; excess++) {
        const struct protection *p = protection(run, excess);

        cause |=
            past(truth, excess,
                 fault_info(limits[excess].fault)->blocks == DISCHARGE ? p->trip : p->hardware, -1);
    }
    return cause;
}

static const char *judge_load(struct run *run, const struct truth *truth, usec_t now) {
    unsigned drops = sim_board_discharge_openings(run->rig.board);
    bool dropped = drops != run->drops;

    run->drops = drops;
    if (has_cause(run, truth)) {
        run->last_cause = now;
        run->excused = true;
    }
    if (dropped && !run->excused)
        return "the load was dropped without cause";

    /* The excuse ends once the load has been back on for a while, and not just to spare a diode. */
    if (dropped || !(truth->closed & DISCHARGE) || truth->current_a > CURRENT_FLOWS_A ||
        !attended(run, now))
        run->last_cause = now;
    if (now - run->last_cause > CAUSE_LASTS)
        run->excused = false;
    return NULL;
}

void judge_start(struct run *run) {
    for (enum excess excess = 0; excess < EXCESS_COUNT; excess++)
        run->past_backstop[excess] = run->past_trip[excess] = USEC_NEVER;
    run->blind_since = run->wire_open_since = run->disobeyed_since = USEC_NEVER;
    run->excused = true;
}

const char *judge(struct run *run) {
    const struct truth truth = look(run);
    usec_t now = rig_now(&run->rig);
    const char *broken = judge_limits(run, &truth, now);

    if (!broken)
        broken = judge_closing(run, &truth, now);
    if (!broken)
        broken = judge_load(run, &truth, now);
    if (!broken && !run->rig.may_violate && sim_board_violations(run->rig.board) > 0) {
        narrate(run, "%s", rig_get(&run->rig, "last_violation").text);
        broken = "the driver did what the datasheet forbids";
    }
    if (attended(run, now))
        run->unprogrammed = false;
    return broken;
}

/* Only a manual fault, or one with a bound on its retries, may be left waiting for an operator. */
const char *judge_latched(const struct run *run) {
    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        const struct protection *p = &run->rig.config.settings.protections[fault];
        bool may_wait =
            (p->recovery == RECOVERY_MANUAL || !isnan(p->retries)) && fault != FAULT_SWITCH_FAILURE;

        if (rig_fault(&run->rig, fault) &&
            !(may_wait && (run->rig.core->latched & FAULT_BIT(fault))))
            return verdict(run, fault, "a fault did not recover though its cause was gone");
    }
    return NULL;
}
