#include "circuit.h"

#include <math.h>

#include "power_path.h"

#define BODY_DIODE_V 0.7
#define BLEED_OHM 69.0
#define PRECHARGE_OHM 100.0
#define PREDISCHARGE_OHM 10.0
#define SHORT_CIRCUIT_SHUNT_V 0.075
#define CHARGER_HEADROOM_V 3.0
#define TERMINAL_DECAY_S 2.0
#define TERMINAL_EMPTY_V 0.01

/* A step ends when some cell's voltage has moved this far. */
#define STEP_V 0.00025
#define STEP_MIN_S 0.01
#define STEP_MAX_S 600.0
#define STEP_DECAYING_S 0.05
/* Tapering is a feedback loop, whose time constant falls to 3 s at the top of an LFP curve. */
#define STEP_TAPERING_S 1.0

/* What passes the pack's terminals. */
struct flow {
    double current_a;
    double drop_v; /* terminal less stack; NaN when no path joins them */
    bool tapering;
};

void sim_circuit_advance(struct sim_circuit *circuit, usec_t now) {
    usec_t span = now - circuit->solved_at;
    double span_s = usec_to_s(span);

    if (span == 0)
        return;
    if (span != circuit->decay_span) {
        circuit->decay_span = span;
        circuit->rc_decay = exp(-span_s / SIM_CELL_RC_S);
    }
    for (unsigned i = 0; i < circuit->cell_count; i++)
        sim_cell_advance(&circuit->cells[i], span_s, circuit->rc_decay);
    circuit->charge_ah += circuit->current_a * span_s / 3600;

    /* Solving overwrites this, unless the terminals are left to their own capacitance. */
    if (!circuit->discharge_switch || circuit->drive.fuse_blown) {
        double *terminal_v = &circuit->senses.terminal_v;

        *terminal_v =
            *terminal_v > TERMINAL_EMPTY_V ? *terminal_v * exp(-span_s / TERMINAL_DECAY_S) : 0;
    }
    circuit->solved_at = now;
}

static void move_switches(struct sim_circuit *circuit) {
    bool charge = circuit->drive.charge_switch || circuit->weld == SIM_WELD_CHARGE;
    bool discharge = circuit->drive.discharge_switch || circuit->weld == SIM_WELD_DISCHARGE;

    circuit->charge_openings += circuit->charge_switch && !charge;
    circuit->discharge_openings += circuit->discharge_switch && !discharge;
    circuit->charge_switch = charge;
    circuit->discharge_switch = discharge;
}

static struct sim_source cell_source(const struct sim_circuit *circuit, struct sim_cell *cell) {
    double source_v = sim_cell_source_v(cell);

    if (!isnan(cell->forced_v))
        return (struct sim_source){cell->forced_v, 0};
    if (!isnan(circuit->imposed_cell_v))
        return (struct sim_source){circuit->imposed_cell_v, 0};
    return (struct sim_source){source_v, sim_cell_series_ohm(cell)};
}

/* What the charger's output rises to when nothing draws on it. */
static double charger_open_v(const struct sim_circuit *circuit, double stack_v) {
    if (!isnan(circuit->charger_v))
        return circuit->charger_v;
    return fmax(circuit->cells[0].chemistry->charger_v * circuit->cell_count,
                stack_v + CHARGER_HEADROOM_V);
}

static struct flow charge_flow(const struct sim_circuit *circuit, struct sim_source stack,
                               double demand_a) {
    if (!circuit->charge_switch && !circuit->drive.precharge_switch)
        return (struct flow){.drop_v = NAN};
    double diode_v = circuit->discharge_switch ? 0 : BODY_DIODE_V;
    if (circuit->charge_switch && isnan(circuit->charger_v))
        return (struct flow){demand_a, diode_v};

    double path_ohm = circuit->charge_switch ? 0 : PRECHARGE_OHM;
    double push_v = charger_open_v(circuit, stack.v) - diode_v - stack.v;
    if (push_v <= 0)
        return (struct flow){.drop_v = NAN};
    if (push_v >= demand_a * (stack.ohm + path_ohm))
        return (struct flow){demand_a, diode_v + demand_a * path_ohm};

    double current_a = push_v / (stack.ohm + path_ohm);
    return (struct flow){current_a, diode_v + current_a * path_ohm, .tapering = true};
}

static struct flow discharge_flow(const struct sim_circuit *circuit, struct sim_source stack,
                                  double demand_a) {
    double diode_v = circuit->charge_switch ? 0 : BODY_DIODE_V;

    if (circuit->discharge_switch)
        return (struct flow){demand_a, -diode_v};
    if (!circuit->drive.predischarge_switch)
        return (struct flow){.drop_v = NAN};

    double current_a = fmax(demand_a, -stack.v / (stack.ohm + PREDISCHARGE_OHM));
    return (struct flow){current_a, current_a * PREDISCHARGE_OHM};
}

static struct flow find_flow(const struct sim_circuit *circuit, struct sim_source stack,
                             double demand_a) {
    if (circuit->drive.fuse_blown)
        return (struct flow){.drop_v = NAN};
    if (demand_a <= 0)
        return discharge_flow(circuit, stack, demand_a);

    struct flow flow = charge_flow(circuit, stack, demand_a);
    if (!isnan(flow.drop_v))
        return flow;

    /* A charger that is set too low cannot pull the terminals below what the pack gives them. */
    struct flow idle = discharge_flow(circuit, stack, 0);
    return stack.v + idle.drop_v >= charger_open_v(circuit, stack.v) ? idle : flow;
}

static double terminal_v(const struct sim_circuit *circuit, struct flow flow, double demand_a) {
    if (!isnan(flow.drop_v))
        return fmax(0, circuit->stack_v + flow.drop_v);
    if (demand_a > 0)
        return charger_open_v(circuit, circuit->stack_v);
    return demand_a < 0 ? 0 : circuit->senses.terminal_v;
}

/* Passes the current through the cells, and returns how fast the fastest one moves, in V/s. */
static double load_cells(struct sim_circuit *circuit, const struct sim_source *sources) {
    double fastest = 0;

    circuit->stack_v = 0;
    for (unsigned i = 0; i < circuit->cell_count; i++) {
        struct sim_cell *cell = &circuit->cells[i];
        double bleed_a = circuit->drive.balancing & BIT(i) ? sources[i].v / BLEED_OHM : 0;

        cell->current_a = circuit->current_a - bleed_a;
        double cell_v = sources[i].v + cell->current_a * sources[i].ohm;
        circuit->senses.cell_v[i] = cell_v > 0 ? cell_v : 0;
        circuit->stack_v += circuit->senses.cell_v[i];

        double slew = sim_cell_slew_v_per_s(cell);
        if (slew > fastest)
            fastest = slew;
    }
    return fastest;
}

static usec_t step_length(const struct sim_circuit *circuit, struct flow flow, double slew) {
    double step_s = slew > 0 ? clamp(STEP_V / slew, STEP_MIN_S, STEP_MAX_S) : STEP_MAX_S;
    const struct sim_senses *senses = &circuit->senses;

    if (flow.tapering)
        step_s = fmin(step_s, STEP_TAPERING_S);
    if (isnan(flow.drop_v) && !senses->charger_present && senses->terminal_v > 0)
        step_s = fmin(step_s, STEP_DECAYING_S);
    return (usec_t)(step_s * 1e6);
}

/* What a charger chip and the system's load, between them, ask of the pack. */
static double share_rail(struct sim_circuit *circuit, struct sim_source stack) {
    const struct sim_converter *converter = &circuit->drive.converter;
    double load_a = fmax(0, -circuit->demand_a);

    circuit->charger_v = sim_regulation_v(converter, stack);
    double charge_a = find_flow(circuit, stack, converter->charge_a).current_a;
    double rail_v = fmax(stack.v + charge_a * stack.ohm, converter->system_min_v);

    circuit->senses.converter_wanted_w = (load_a + charge_a) * rail_v;
    return fmin(converter->charge_a, sim_spare_a(converter, stack, load_a));
}

static double find_demand(struct sim_circuit *circuit, struct sim_source stack) {
    if (circuit->has_converter)
        return share_rail(circuit, stack);
    return circuit->mains == SIM_ON ? circuit->demand_a : fmin(circuit->demand_a, 0);
}

void sim_circuit_solve(struct sim_circuit *circuit) {
    struct sim_senses *senses = &circuit->senses;
    struct sim_source sources[CELLS_MAX], stack = {0};

    move_switches(circuit);
    for (unsigned i = 0; i < circuit->cell_count; i++) {
        sources[i] = cell_source(circuit, &circuit->cells[i]);
        stack.v += sources[i].v;
        stack.ohm += sources[i].ohm;
    }
    double demand_a = find_demand(circuit, stack);
    struct flow flow = find_flow(circuit, stack, demand_a);
    circuit->current_a = flow.current_a;
    double slew = load_cells(circuit, sources);

    senses->cells = circuit->cell_count;
    senses->stack_v = circuit->stack_v + circuit->stack_error_v;
    senses->terminal_v = terminal_v(circuit, flow, demand_a);
    senses->shunt_v = flow.current_a * circuit->shunt_ohm;
    senses->mains = circuit->mains == SIM_ON;
    senses->current_a = flow.current_a;
    senses->charge_tapering = demand_a > 0 && flow.current_a < demand_a;
    senses->load_present = demand_a < 0;
    senses->charger_present = demand_a > 0;
    senses->terminal_shorted = -demand_a * fabs(circuit->shunt_ohm) > SHORT_CIRCUIT_SHUNT_V;
    senses->standing_load_shunt_v =
        circuit->load == SIM_LOAD_STANDING && demand_a < 0 ? demand_a * circuit->shunt_ohm : 0;
    circuit->stale_at = circuit->solved_at + step_length(circuit, flow, slew);
}

static double thermistor_ratio(const struct sim_circuit *circuit,
                               const struct sim_thermistor *thermistor) {
    if (thermistor->role == SIM_SENSOR_NONE || thermistor->fault == SIM_SENSOR_OPEN)
        return 1;
    if (thermistor->fault == SIM_SENSOR_SHORT)
        return 0;

    double kelvin = thermistor->temperature_c + ZERO_CELSIUS_K;
    double kohm = circuit->thermistor_kohm *
                  exp(thermistor->beta_k * (1 / kelvin - 1 / (25 + ZERO_CELSIUS_K)));
    return kohm / (kohm + circuit->pullup_kohm);
}

static double charger_ntc_ratio(const struct sim_thermistor *thermistor) {
    if (thermistor->fault == SIM_SENSOR_SOUND)
        return sim_103at_ratio(thermistor->temperature_c);
    return thermistor->fault == SIM_SENSOR_OPEN ? 1 : 0;
}

void sim_circuit_sense_thermistors(struct sim_circuit *circuit) {
    circuit->senses.charger_ntc_ratio = charger_ntc_ratio(&circuit->thermistors[0]);
    for (unsigned i = 0; i < THERMISTORS_MAX; i++)
        circuit->senses.thermistor_ratio[i] = thermistor_ratio(circuit, &circuit->thermistors[i]);
}
