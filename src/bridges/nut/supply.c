#include "supply.h"

void supply_find(struct supply *supply, const struct client *client, const char *name) {
    const struct client_pack *pack = client_pack_named(client, name);
    const json_t *names = client_value(pack, "Packs");

    *supply = (struct supply){.pack = pack, .current = client_is_current(client, pack)};
    if (pack && !names)
        supply->members[supply->count++] = pack;

    for (size_t i = 0; i < json_array_size(names) && supply->count < MEMBERS_MAX; i++) {
        const char *member = json_string_value(json_array_get(names, i));

        if (member && (supply->members[supply->count] = client_pack_named(client, member)))
            supply->count++;
    }
}

bool supply_has(const struct supply *supply, const char *interface) {
    for (size_t i = 0; i < supply->count; i++)
        if (json_object_get(supply->members[i]->interfaces, interface))
            return true;
    return false;
}
