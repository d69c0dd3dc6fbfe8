/* The connection to the system bus, which supervision never needs: no function here waits, and
 * while there is no connection, or it is not being read, what they would send is left out. */
#pragma once

#include "bus_interfaces.h"
#include "pack.h"

#define PACKS_PATH "/io/bmsd1/packs"

struct bus;

int bus_new(struct bus **bus, struct manager *manager);
void bus_free(struct bus *bus);

/* Call at intervals. Connects if need be, and returns whether there is a connection, ready or not.
 */
bool bus_keep_up(struct bus *bus);

/* Both while the object can be found. */
void bus_announce(struct bus *bus, const char *path);
void bus_withdraw(struct bus *bus, const char *path);
/* One interface of an object has come or gone. */
void bus_refit(struct bus *bus, const char *path, const struct interface *interface, bool fitted);

void bus_send_event(struct bus *bus, const struct pack *pack, const struct event *event);

/* Sends the properties that have changed, and empties the set if they could go. */
void bus_publish(struct bus *bus, const char *path, const struct interface *interface,
                 struct property_set *changed);
