/* A client's copy of one pack, filled by the daemon's own tables of properties. */
#pragma once

#include "../../src/client/internal.h"
#include "bus_interfaces.h"

struct mirror {
    sd_bus *bus; /* leads nowhere, but a message cannot be made without one */
    int peer;
    struct view views[2];
    unsigned latest;
    json_t *objects[INTERFACE_COUNT]; /* these and the values belong to the snapshot */
    json_t *values[INTERFACE_COUNT][PROPERTIES_MAX];
};

void mirror_init(struct mirror *mirror);
void mirror_clear(struct mirror *mirror);

/* Brings the properties of `view` that differ from `before` into objects[slot]; all for NULL. */
void mirror_copy(struct mirror *mirror, size_t slot, const struct interface *interface, void *view,
                 const void *before);

/* A NULL supervisor empties the snapshot, as a bmsd that has left the bus does. */
void mirror_update(struct mirror *mirror, struct snapshot *snapshot,
                   const struct supervisor *supervisor);
