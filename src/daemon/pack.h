/* One pack in the event loop: its supervisor, and what wakes it and follows from its runs. */
#pragma once

#include <sys/queue.h>

#include "bus_interfaces.h"
#include "keeper.h"
#include "view.h"
#include "wiring.h"

struct manager;

struct pack {
    TAILQ_ENTRY(pack) siblings;
    struct manager *manager;
    char name[PACK_NAME_SIZE];
    char path[PACK_NAME_SIZE + 32]; /* on D-Bus */

    struct wiring *wiring;
    struct supervisor *supervisor;
    sd_event_source *timer;
    struct keeper keeper;

    struct view view; /* after the last run */
    /* Since the last PropertiesChanged. One that has changed back counts, as a client may have
     * read it meanwhile. */
    struct property_set changed[INTERFACE_COUNT];
    bool had_events; /* in this run */
    uint64_t published_cycles, watchdog_cycles;
};

TAILQ_HEAD(packs, pack);

/* Takes the wiring over, if it succeeds. The first cycle begins at `start`. */
int pack_new(struct pack **pack, struct manager *manager, struct pack_setup *setup,
             struct wiring *wiring, usec_t start);
/* Leaves the switches as they are. */
void pack_free(struct pack *pack);

/* If it succeeds, `*wiring` is exchanged for the old one. */
int pack_reconfigure(struct pack *pack, const struct pack_setup *setup, struct wiring **wiring);

/* Runs the supervisor, and passes on all that came of it. */
void pack_run(struct pack *pack);

/* Takes the answer of a file thread to one of its saves. */
void pack_saved(struct pack *pack, const struct disk_request *answer);
