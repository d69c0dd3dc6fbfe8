/* What the bridge knows, as the one document from which the page and the metrics are made. */
#pragma once

#include "bmsd/client.h"

struct status {
    struct client *client;
    json_t *raised; /* {"ups": {"fault": 2}}, for the faults that come and go between scrapes */
};

/* The status must stay at its address until it is cleared. */
int status_init(struct status *status, sd_event *loop, struct error *error);
void status_clear(struct status *status);

/* A new document, as bmsd-http(8) describes it, or NULL for want of memory. */
json_t *status_to_json(const struct status *status);
