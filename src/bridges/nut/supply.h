/* What one UPS stands for: a pack, or the bank. Valid until control returns to the event loop. */
#pragma once

#include "bmsd/client.h"

#define MEMBERS_MAX 64

struct supply {
    const struct client_pack *pack;                 /* NULL while bmsd does not have it */
    const struct client_pack *members[MEMBERS_MAX]; /* the bank's packs, or the pack itself */
    size_t count;
    bool current;
};

void supply_find(struct supply *supply, const struct client *client, const char *name);

/* Whether any member has the interface, such as "Afe". */
bool supply_has(const struct supply *supply, const char *interface);
