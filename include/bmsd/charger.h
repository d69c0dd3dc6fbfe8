/* The interface of a charger's driver. It never sleeps or allocates. */
#pragma once

#include "bmsd/chip.h"
#include "bmsd/sample.h"

struct pack_config;

struct charger_plan {
    bool has_thermistor; /* on the cells */
};

/* The core's limits, for the whole pack. A charger rounds them down. */
struct charger_order {
    double charge_a; /* 0 stops it */
    double charge_v;
    double discharge_a; /* 0 ends source mode; NaN until there have been readings */
};

/* Unknown is NaN. Pointers are to constants. */
struct charger_report {
    enum mains mains;
    const char *phase;
    bool charge_enabled, sourcing, thermistor_broken;
    bool terminated;   /* it ended a charge because the current had tapered off */
    bool reprogrammed; /* it had lost its settings; said once */
    bool measured;     /* the readings are fresh */
    double battery_v;
    double battery_a; /* positive charges */
    double input_v, input_a, system_v;
    double thermistor_c, die_c;
    double set_charge_v, set_charge_a; /* as read back */
    char failure[DETAIL_SIZE];         /* a fault that the chip reports; empty for none */
};

struct charger_ops {
    /* Checks the config against the chip. Touches no bus. */
    int (*plan)(const struct pack_config *config, struct charger_plan *plan, struct review *review);
    /* `charger` is chip.state_size zeroed bytes. Touches no bus. */
    void (*init)(void *charger, const struct pack_config *config, struct link *link);

    /* Checks and repairs the chip's settings, carries out the order, and reads the chip. It is
     * called once a cycle, and on an interrupt. */
    int (*serve)(void *charger, const struct charger_order *order, struct charger_report *report);
    /* Only carries out the order. It is called when the limits change between two serve()s. */
    int (*obey)(void *charger, const struct charger_order *order);
};
