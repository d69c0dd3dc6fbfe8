/* When a hung bus may be tried again. Every try can block the whole daemon for a time-out, so tries
 * are spaced across all buses, and the healthy packs run in between. No I/O and no clock. */
#pragma once

#include "bmsd/base.h"

#define BACKOFF_MIN SECONDS(1)
#define BACKOFF_MAX SECONDS(4)

/* Both start zeroed. */
struct bus_health {
    usec_t backoff; /* 0 while the bus is healthy */
    usec_t timed_out_at, asked_at;
    bool once; /* its last time-out was the first in a long while */
};

struct backoff {
    usec_t calm_until, queue_held_until;
    const struct bus_health *next; /* of the hung buses that ask, the one tried longest ago */
};

/* Whether a transfer may start. If so, backoff_record() must follow it. */
bool backoff_allows(struct backoff *backoff, struct bus_health *bus, usec_t now);

/* Returns `result`, or -ETIMEDOUT for a failure that counts as a time-out. */
int backoff_record(struct backoff *backoff, struct bus_health *bus, int result, usec_t start,
                   usec_t end);

/* Call before `bus` is freed. */
void backoff_forget(struct backoff *backoff, const struct bus_health *bus);
