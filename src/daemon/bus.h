/* The connection to the system bus, which supervision never needs: no function here waits, and
 * while there is no connection, or it is not being read, what they would send is left out. */
#pragma once

#include "pack.h"

#define PACKS_PATH "/io/bmsd1/packs"

struct bus;

int bus_new(struct bus **bus, struct manager *manager);
void bus_free(struct bus *bus);

/* Call at intervals. Connects if need be, and returns whether there is a connection, ready or not.
 */
bool bus_keep_up(struct bus *bus);

/* Both while the pack is in the manager's list. */
void bus_announce_pack(struct bus *bus, const struct pack *pack);
void bus_withdraw_pack(struct bus *bus, const struct pack *pack);

void bus_send_event(struct bus *bus, const struct pack *pack, const struct event *event);

/* Sends what differs between pack.view and pack.published. What cannot go now goes next time. */
void bus_publish(struct bus *bus, struct pack *pack);
