/* The interface of a fuel gauge's driver. It never sleeps or allocates. */
#pragma once

#include "bmsd/chip.h"
#include "bmsd/sample.h"

#define GAUGE_ITEMS_MAX 128

struct pack_config;

/* One cycle of the front end. */
struct gauge_feed {
    const struct readings *readings; /* NULL when the cycle had none fit to feed */
    double charge_as;                /* counted since the last cycle, even then */
    uint32_t bled;                   /* bit N: cell N + 1 was balanced since then */
    double unwatched_s;              /* before these readings, in which nothing was counted */
    bool tripping; /* a protection is waiting out its delay, so a hung bus must not be tried */
    const struct gauge_learned *saved; /* a new driver takes it over */
};

enum gauge_verb {
    GAUGE_SET_LEDS,       /* word: "auto", "off", or the LEDs to light, like "1,3" */
    GAUGE_READ_LOG,       /* gives items */
    GAUGE_READ_SETTINGS,  /* gives items */
    GAUGE_WRITE_SETTINGS, /* from file's [settings]; gives those that the pack file overrules */
    GAUGE_STORE,          /* the settings, to non-volatile memory */
    GAUGE_BACKUP,         /* gives items */
    GAUGE_RESTORE,        /* from file's [learned] */
    GAUGE_RESTART,        /* the state of charge, from the voltages */
    GAUGE_ERASE,          /* word: "health", "currents", "learned", "log" or "all" */
};

/* A register by its datasheet name, in lower case. */
struct gauge_item {
    char name[32];
    double value;
    const char *unit;
};

struct gauge_request {
    enum gauge_verb verb;
    const char *word;
    const struct ini_file *file;

    unsigned count;
    struct gauge_item items[GAUGE_ITEMS_MAX];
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
     * on an interrupt. While it holds the bus, it says so in link->quiet_until, and is then called
     * before anything else uses the bus. */
    usec_t (*work)(void *gauge);
    void (*report)(const void *gauge, struct gauge_report *report);

    /* Hands a request to work(), or with `first` false asks for its result. -EAGAIN: ask again.
     * -EOPNOTSUPP: the chip lacks it. -EINVAL: a bad word or file, and nothing was written. */
    int (*request)(void *gauge, struct gauge_request *request, bool first, struct error *error);
    /* The pack is being shut down. The next work() starts the gauge again. */
    void (*ship)(void *gauge);
};
