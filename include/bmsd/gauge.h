/* The interface of a fuel gauge's driver. It never sleeps or allocates. */
#pragma once

#include "bmsd/chip.h"
#include "bmsd/sample.h"

struct pack_config;

/* One cycle of the front end. */
struct gauge_feed {
    const struct readings *readings; /* NULL when the cycle had none */
    double charge_as;                /* counted since the last readings */
    uint32_t bled;                   /* bit N: cell N + 1 was balanced since then */
    bool full;                       /* a true full charge is detected */
};

struct gauge_ops {
    /* Checks the config against the chip. Touches no bus. */
    int (*plan)(const struct pack_config *config, struct review *review);
    /* `gauge` is chip.state_size zeroed bytes. Touches no bus. */
    void (*init)(void *gauge, const struct pack_config *config, struct link *link);

    /* Takes note of a cycle. Touches no bus. */
    void (*feed)(void *gauge, const struct gauge_feed *feed);
    /* Does one short piece of what is due, about 100 bytes on the bus at most, so that supervision
     * never waits for it. Returns when to be called again; it is also called after each feed() and
     * on an interrupt. While it holds the bus, it says so in link->quiet_until. */
    usec_t (*work)(void *gauge);
    void (*report)(const void *gauge, struct gauge_report *report);
};
