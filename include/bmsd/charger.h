/* The interface of a charger's driver. It never sleeps or allocates. */
#pragma once

#include "bmsd/chip.h"
#include "bmsd/sample.h"

#define CHARGER_FAULTS_MAX 16

struct pack_config;

struct charger_plan {
    bool has_thermistor; /* on the cells */
};

/* The core's limits, for the whole pack. A charger rounds them down. */
struct charger_order {
    double charge_a; /* 0 stops it */
    double charge_v;
    double discharge_a; /* 0 ends source mode; NaN until there have been readings */
    bool throttled; /* the charge switch is not closed, so a small current is no sign of a full pack
                     */
};

/* The input port as an output, fed by the pack. A charger rounds these down too. */
struct charger_source {
    bool on;
    double voltage_v, current_a;
};

/* Unknown is NaN. Pointers are to constants; io.bmsd1(5) lists the words. */
struct charger_report {
    enum mains mains;
    const char *phase, *converter, *zone;
    const char *source_ended_by;
    const char *faults[CHARGER_FAULTS_MAX + 1]; /* that the chip reports; the rest are NULL */
    bool charge_enabled, sourcing, input_limited, thermistor_broken;
    bool terminated;   /* it ended a charge because the current had tapered off */
    bool reprogrammed; /* it had lost its settings; said once */
    bool measured;     /* the readings are fresh */
    double battery_v;
    double battery_a; /* positive charges */
    double input_v, input_a, output_v, output_a, system_v;
    double thermistor_c, auxiliary_c, die_c;

    /* As read back. */
    double set_charge_v, set_charge_a, set_source_v, set_source_a, input_limit_a;
};

struct charger_ops {
    /* Checks the config against the chip. Touches no bus. */
    int (*plan)(const struct pack_config *config, struct charger_plan *plan, struct review *review);
    /* `charger` is chip.state_size zeroed bytes. Touches no bus. */
    void (*init)(void *charger, const struct pack_config *config, struct link *link);

    /* Checks and repairs the chip's settings, carries out the order, and reads the chip. It is
     * called once a cycle, and on an interrupt. `report` starts with everything unknown. */
    int (*serve)(void *charger, const struct charger_order *order, struct charger_report *report);
    /* Only carries out the order. It is called when the limits change between two serve()s. */
    int (*obey)(void *charger, const struct charger_order *order);
    /* What the chip's pins say, for when it does not answer. Touches no bus. */
    enum mains (*sense_mains)(void *charger);

    /* -EAGAIN: call again after the next cycle. A refusal sets `error`. */
    int (*set_source)(void *charger, const struct charger_order *order,
                      const struct charger_source *source, struct error *error);
    int (*read_register)(void *charger, unsigned address, uint16_t *value);
};
