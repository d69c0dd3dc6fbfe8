/* What the two halves of a link share: link.c has the bus, and pins.c the lines. */
#pragma once

#include "bmsd/io.h"
#include "line.h"
#include "port.h"

struct io {
    struct ports ports;
    struct lines lines;
    struct backoff backoff;
};

/* The last try at opening something. */
struct attempt {
    int result;
    usec_t again_at;
};

struct io_link {
    struct link link; /* first, so that either pointer is the other */
    struct io *io;
    struct device_config config;
    struct io_reporter reporter;
    struct port *port;
    struct attempt port_attempt;
    struct line *lines[PINS_MAX];
    struct attempt line_attempts[PINS_MAX];
    struct bus_health line_health[PINS_MAX]; /* a line may be on an expander, whose bus can hang */
    int interrupts_fd; /* an epoll set, so that lines can come and go behind one descriptor */
};

/* Reports `news` if the result differs from the last. */
void attempt_conclude(struct io_link *self, struct attempt *attempt, int result, const char *news);

void pins_take(struct io_link *self);
void pins_drop(struct io_link *self);
int pins_set(struct link *link, unsigned pin, bool active);
int pins_get(struct link *link, unsigned pin);
