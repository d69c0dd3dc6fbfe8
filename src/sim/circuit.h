/* The pack's electrical circuit: cells, switches, shunt and thermistors, and the load or charger.
 *
 * It holds still from one solution to the next. Its steps follow from its own rates of change, so
 * a host that polls often makes it neither slower nor different. */
#pragma once

#include "cell.h"
#include "model.h"

enum sim_sensor_role {
    SIM_SENSOR_NONE,
    SIM_SENSOR_CELL,
    SIM_SENSOR_BOARD,
};

enum sim_sensor_fault {
    SIM_SENSOR_OPEN,
    SIM_SENSOR_SHORT,
    SIM_SENSOR_SOUND,
};

enum sim_load {
    SIM_LOAD_WAITS,
    SIM_LOAD_STANDING,
};

enum sim_weld {
    SIM_WELD_NONE,
    SIM_WELD_CHARGE,
    SIM_WELD_DISCHARGE,
};

enum sim_on_off {
    SIM_OFF,
    SIM_ON,
};

struct sim_thermistor {
    enum sim_sensor_role role;
    enum sim_sensor_fault fault;
    double beta_k;
    double temperature_c;
};

struct sim_circuit {
    /* As built. */
    unsigned cell_count;
    struct sim_cell cells[CELLS_MAX];
    struct sim_thermistor thermistors[THERMISTORS_MAX];
    double thermistor_kohm, pullup_kohm;
    double shunt_ohm;   /* negative when it is wired the other way */
    bool has_converter; /* a charger chip makes the charge current, and sets charger_v */

    /* What acts on it. Advance before changing these or the cells, and solve afterwards. */
    struct sim_drive drive;
    double demand_a;
    double charger_v;      /* NaN: the charger never tapers */
    double imposed_cell_v; /* NaN: no log is playing */
    double stack_error_v;
    enum sim_on_off mains;
    enum sim_load load;
    enum sim_weld weld;

    /* The solution, which holds from `solved_at` until `stale_at`. */
    struct sim_senses senses;
    usec_t solved_at, stale_at;
    double current_a, stack_v;
    bool charge_switch, discharge_switch;

    /* Totals up to `solved_at`. */
    double charge_ah;
    unsigned charge_openings, discharge_openings;

    usec_t decay_span;
    double rc_decay;
};

void sim_circuit_advance(struct sim_circuit *circuit, usec_t now);
void sim_circuit_solve(struct sim_circuit *circuit);

/* Call after changing a thermistor. Solving leaves them alone, to spare an exp() for each. */
void sim_circuit_sense_thermistors(struct sim_circuit *circuit);
