/* Finding out which chip is on a bus, without writing to it. */
#pragma once

#include "bmsd/chip.h"

#define PROBE_ADDRESSES_MAX 16

struct finding {
    const struct chip *chip;
    bool certain; /* of the part, not only of its family */
    bool crc;
    char remark[160]; /* what else can be told, or cannot; may be empty */
};

/* One for each family of chips. */
struct prober {
    /* Reads once. -ENXIO or -EREMOTEIO: no answer. -ENODATA: all ones or all zeros. -EMEDIUMTYPE:
     * not this family's answer. -EBADMSG: a damaged one. */
    int (*look)(struct link *link, const struct device_config *place, struct finding *found);

    /* The usual ones, ended by 0. For a chip that takes none: those that its frames seem to bear.
     */
    uint8_t addresses[PROBE_ADDRESSES_MAX];
    bool reads_look_like_writes; /* to another kind of chip */
    bool sleeps;                 /* so it may miss the first frames */
    bool crc_is_fixed;           /* the driver does not change the mode */
    const char *hazard;          /* of any traffic on its bus, or NULL */
};

/* One I2C address, or one SPI chip select. */
struct probe {
    const char *device;
    unsigned bus;
    unsigned address;            /* on SPI, one to try beside the usual ones, or 0 */
    bool address_given;          /* a person vouches for it, so it need not be a usual one */
    const struct chip *expected; /* NULL, or the only family to take a risk for */

    int (*open)(struct probe *probe, const struct device_config *place, struct link **link,
                struct error *error);
    void (*close)(struct probe *probe, struct link *link);
    void (*pause)(struct probe *probe, usec_t span);
    void *context;
};

/* Sets probe->address to where it found a chip. -ENXIO: nothing is there. -EMEDIUMTYPE: something
 * unknown is. Every failure has a message. */
int probe_identify(struct probe *probe, struct finding *found, struct error *error);

/* Where the supported chips are usually found, in rising order. Returns the count. */
size_t probe_addresses(unsigned bus, uint8_t addresses[PROBE_ADDRESSES_MAX]);

/* What traffic on such a bus may set off, or NULL. */
const char *probe_hazard(unsigned bus);

static inline bool probe_is_blank(unsigned word) {
    return word == 0 || word == UINT16_MAX;
}
