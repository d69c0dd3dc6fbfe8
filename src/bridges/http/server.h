/* libmicrohttpd on the bridge's event loop: the methods, the headers and the limits. */
#pragma once

#include "address.h"
#include "status.h"

struct server_settings {
    union address listen;
    unsigned connections;
    unsigned timeout_s;
};

struct server {
    const struct status *status;
    usec_t timeout;
    struct MHD_Daemon *daemon;
    sd_event_source *traffic, *timer;
    bool made_room;
};

/* The server must stay at its address until it is stopped, which it must be after a failure too. */
int server_start(struct server *server, sd_event *loop, const struct server_settings *settings,
                 const struct status *status, struct error *error);
void server_stop(struct server *server);
