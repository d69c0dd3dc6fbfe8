/* The links to all of one pack's chips, and the event sources of their interrupt pins. */
#pragma once

#include <systemd/sd-event.h>

#include "bmsd/io.h"
#include "bmsd/supervisor.h"
#include "log.h"

struct wiring;

int wiring_new(struct wiring **wiring, struct io *io, struct log *log,
               const struct pack_config *config);
void wiring_free(struct wiring *wiring);

struct links wiring_links(const struct wiring *wiring);

/* Carries over what the drivers keep in the links of the wiring that this one replaces. */
void wiring_inherit(struct wiring *wiring, const struct wiring *old);

/* `handler` is called after an edge on any pin, while the wiring listens. */
int wiring_attach(struct wiring *wiring, sd_event *event, int64_t priority,
                  sd_event_io_handler_t handler, void *userdata);
/* Tells the supervisor of the edges, and says whether there were any. A link whose edges come too
 * fast for it is not listened to until wiring_listen(). */
bool wiring_take_edges(struct wiring *wiring, struct supervisor *supervisor);
void wiring_listen(struct wiring *wiring);

/* As io_link_share_quiet(), for each link. */
void wiring_share_quiet(struct wiring *wiring);

/* Whether another process drives one of the chips. */
bool wiring_is_contested(const struct wiring *wiring);
