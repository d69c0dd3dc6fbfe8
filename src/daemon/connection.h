/* An sd-bus connection in the event loop, with a bound on what it queues for sending, which sd-bus
 * lacks. While the bus daemon is behind, no more calls are read, and none is lost. If it stops
 * reading altogether, as one client that never reads can make it do, queries are discarded so that
 * the commands behind them are still carried out. */
#pragma once

#include <systemd/sd-bus.h>

#include "bmsd/base.h"

/* In queued messages. */
enum backlog {
    BACKLOG_ROUTINE = 16, /* readings, and answers to queries */
    BACKLOG_URGENT = 256, /* events, and answers to commands */
};

/* Starts zeroed. */
struct connection {
    sd_bus *bus; /* NULL while closed */
    sd_event_source *source;
    bool served;  /* it has had a turn since the last check */
    bool drained; /* the bus daemon has read since then */
    bool stalled;
};

int connection_open(struct connection *connection, sd_event *event, int64_t priority);
void connection_close(struct connection *connection);

/* Call at intervals. A backlog that does not move between two calls is a stall. A connection
 * that has waited that long behind more urgent sources gets a few turns here. */
void connection_check(struct connection *connection);

bool connection_has_room(const struct connection *connection, enum backlog backlog);
