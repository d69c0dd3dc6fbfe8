/* Allows a burst, and after it one in each interval. */
#pragma once

#include "bmsd/base.h"

struct ratelimit {
    unsigned burst;
    usec_t interval;
    usec_t rested_at; /* when the whole burst is allowed again */
};

static inline bool ratelimit_take(struct ratelimit *limit, usec_t now) {
    usec_t rested_at = usec_max(limit->rested_at, now) + limit->interval;

    if (rested_at > now + limit->burst * limit->interval)
        return false;
    limit->rested_at = rested_at;
    return true;
}
