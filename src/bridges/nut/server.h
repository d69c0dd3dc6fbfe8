/* The driver socket of one UPS, and the connections to it. */
#pragma once

#include <sys/queue.h>
#include <sys/un.h>

#include "protocol.h"

struct connection;

struct server {
    struct ups ups;
    sd_event *loop;
    struct sockaddr_un address;
    sd_event_source *listener;
    LIST_HEAD(, connection) connections;
    unsigned connection_count;
    LIST_ENTRY(server) siblings;
};

/* Listens for the UPS `name`. The caller then sets `ups` up. */
int server_new(struct server **result, sd_event *loop, const char *name, struct error *error);

/* Takes over a connection that systemd kept from an earlier run. It owns `fd`, even on failure. */
void server_inherit(struct server *server, int fd);

void server_update(struct server *server, usec_t now);

/* Ends the connections for good. Without this, systemd keeps them for the next run. */
void server_hang_up(struct server *server);
void server_free(struct server *server);
