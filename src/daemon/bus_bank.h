/* The packs that are in parallel, and their object /io/bmsd1/bank. */
#pragma once

#include "bank_view.h"

#define BANK_PATH "/io/bmsd1/bank"

struct manager;
struct pack;

struct bank_object {
    struct bank bank;
    struct pack *packs[PACKS_MAX]; /* in the order of bank.members */
    struct bank_view now;
    struct property_set changed; /* since the last PropertiesChanged */
    struct property properties[PROPERTIES_MAX];
    struct interface interface;
};

void bank_object_init(struct bank_object *object);

/* Makes the bank be the manager's packs that are members. Call it after any of them has changed. */
void bank_object_regroup(struct manager *manager);

/* Call after a pack has run. The first member's cycles are the bank's. */
void bank_object_follow(struct manager *manager, const struct pack *pack, bool had_events,
                        bool cycled);
