/* The sockets on which bmssim listens. */
#pragma once

#include <sys/stat.h>
#include <systemd/sd-event.h>

/* Calls `handler` when a connection waits. The source owns the socket. */
int listen_at(sd_event *event, sd_event_source **source, const char *path, mode_t mode,
              sd_event_io_handler_t handler, void *context);

/* Accepts a connection for `handler`. The loop owns the source, and the source the connection. */
int listen_accept(sd_event_source *listener, sd_event_source **source,
                  sd_event_io_handler_t handler, void *context);

/* Frees a source that the loop owns, such as a connection that listen_accept made. */
void drop_source(sd_event_source *source);

int connect_to(const char *path);
