/* The interfaces of a pack's object. dbus/io.bmsd1.xml is their contract. */
#pragma once

#include "bus_types.h"
#include "view.h"

#define PACK_INTERFACE "io.bmsd1.Pack"
#define INTERFACE_COUNT 6
#define PROPERTIES_MAX 128 /* of one interface */

struct property {
    const char *name;
    const struct bus_type *type;
    size_t offset; /* in struct view */
};

struct interface {
    const char *name;
    const sd_bus_vtable *methods;
    const struct property *properties;
    size_t property_count;
    bool (*fitted)(const struct view *view); /* NULL: every pack has it */
};

extern const struct interface interfaces[INTERFACE_COUNT];

/* The vtable of the properties, for userdata that is a struct view. Free it with free(). */
sd_bus_vtable *interface_make_vtable(const struct interface *interface);

bool interface_is_fitted(const struct interface *interface, const struct view *view);

/* Some of an interface's properties, by their place in its table. */
struct property_set {
    bool any, has[PROPERTIES_MAX];
};

/* Adds the properties that differ to `changed`. */
void interface_compare(const struct interface *interface, const struct view *a,
                       const struct view *b, struct property_set *changed);
