/* The way from a driver to its chip: one address on one bus, the chip's pins, and the time. */
#pragma once

#include "bmsd/base.h"

struct link;

/* All return a negative errno. After -ETIMEDOUT (a hung bus) or one of link_was_refused(), a driver
 * must not retry in the same cycle. */
struct link_ops {
    usec_t (*now)(struct link *link);
    /* A write, a read, or both with a repeated start. */
    int (*i2c)(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
               size_t in_length);
    int (*spi)(struct link *link, const uint8_t *out, uint8_t *in, size_t length);
    /* `pin` counts in the chip's table of pins. -ENODEV: the config does not wire it. */
    int (*set_pin)(struct link *link, unsigned pin, bool active);
    int (*get_pin)(struct link *link, unsigned pin); /* 1 while active */
    /* SMBus words, without PEC. A read returns the word. */
    int (*read_word)(struct link *link, uint8_t command);
    int (*write_word)(struct link *link, uint8_t command, uint16_t word);
};

struct link {
    const struct link_ops *ops;
    /* Kept by the driver. */
    usec_t quiet_until; /* the chip needs the bus idle until then */
    uint64_t retries, crc_errors;
};

static inline usec_t link_now(struct link *link) {
    return link->ops->now(link);
}

/* What an error from a link or a driver means, and what to look at. */
const char *link_explain(int error);

/* The transfer never reached the wire: the bus is being left alone after a hang, its device cannot
 * be opened, or another bmsd has the chip. */
static inline bool link_was_refused(int error) {
    return error == -EHOSTDOWN || error == -ENOLINK || error == -EADDRINUSE;
}

static inline bool link_worth_retrying(int error) {
    return error < 0 && error != -ETIMEDOUT && !link_was_refused(error) && error != -EAGAIN;
}
