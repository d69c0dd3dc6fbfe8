/* Probing a real bus, for probe and doctor. */
#pragma once

#include "bmsd/probe.h"

struct sighting {
    unsigned address; /* 0 for a chip that has none */
    int result;       /* as from probe_identify() */
    struct finding found;
    struct error error;
};

/* Only the places where something answered or went wrong. */
struct survey {
    struct sighting sightings[PROBE_ADDRESSES_MAX];
    size_t count;
};

/* Looks at `address`, or for 0 at the usual ones. `expected` may be NULL. It fails, and sends
 * nothing, if the device cannot be opened or with -EADDRINUSE if a bmsd drives the bus. */
int survey_bus(struct survey *survey, const char *device, unsigned address,
               const struct chip *expected, struct error *error);

/* The section of a pack file in which the chip belongs. */
const char *chip_section(const struct chip *chip);
