/* Links over Linux's i2c-dev, spidev and GPIO character devices. A device or line that cannot be
 * opened is no failure of the link: its operations fail, and opening is tried again. */
#pragma once

#include "bmsd/chip.h"

/* What links share: open devices, held lines, and the knowledge of which buses hang. */
struct io;

/* Hears once of each trouble, with its remedy, and once of its end. */
struct io_reporter {
    void (*report)(void *context, bool trouble, const char *text);
    void *context;
};

/* CLOCK_MONOTONIC. */
usec_t io_now(void);
/* Since the epoch. It can be stepped, so it serves only for records. */
double io_wall_clock_s(void);

int io_new(struct io **io);
void io_free(struct io *io); /* after its links */

/* Shares the devices and lines that other links hold. So making a link before freeing the one that
 * it replaces releases nothing that both use. Fails only for lack of memory or descriptors. */
int io_link_new(struct link **link, struct io *io, const struct device_config *config,
                struct io_reporter reporter);
void io_link_free(struct link *link);

/* Readable after an edge on any of the link's interrupt pins. It lasts as long as the link. */
int io_link_interrupt_fd(const struct link *link);
/* Consumes the edges, and says whether there were any. */
bool io_link_take_edges(struct link *link);

/* Every chip on an I2C bus hears its traffic, so when one needs it idle, other packs wait too. Call
 * this before and after a driver runs. */
void io_link_share_quiet(struct link *link);

/* Whether another process drives the chip. */
bool io_link_contested(const struct link *link);

/* These two take nothing, and send nothing to a chip. */
/* -EADDRINUSE: a bmsd drives a chip on these wires. */
int io_check_bus_free(const char *device, unsigned bus, struct error *error);
/* 0 for a free line, and 1 for one that a bmsd holds. `chip` gets its device, or is left empty. */
int io_check_line(const char *name, char chip[KEY_TEXT_SIZE], struct error *error);
