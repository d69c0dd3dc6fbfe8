#include "mirror.h"

#include <sys/socket.h>

#include "check.h"

/* The tables of properties name these, and nothing here calls a method through them. */
const sd_bus_vtable pack_methods[1], afe_methods[1], service_methods[1], charger_methods[1],
    gauge_methods[1], gauge_service_methods[1];

void mirror_init(struct mirror *mirror) {
    int ends[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends), 0);
    mirror->peer = ends[1];
    assert_true(sd_bus_new(&mirror->bus) >= 0);
    assert_true(sd_bus_set_fd(mirror->bus, ends[0], ends[0]) >= 0);
    assert_true(sd_bus_start(mirror->bus) >= 0);
}

void mirror_clear(struct mirror *mirror) {
    sd_bus_close_unref(mirror->bus);
    close(mirror->peer);
}

static json_t *through_a_message(sd_bus *bus, const struct property *property, void *member) {
    _cleanup_message_ sd_bus_message *message = NULL;
    _cleanup_json_ json_t *arguments = NULL;

    assert_true(sd_bus_message_new_signal(bus, &message, MANAGER_PATH, PACK_INTERFACE, "X") >= 0);
    assert_true(property->type->get(bus, NULL, NULL, property->name, message, member, NULL) >= 0);
    assert_true(sd_bus_message_seal(message, 1, 0) >= 0);
    assert_true(message_to_json(message, &arguments) >= 0);
    return json_incref(json_array_get(arguments, 0));
}

/* Readings change in every cycle, and a message for each would be most of the campaign's time. */
static bool set_in_place(json_t *value, const struct property *property, const void *member) {
    const struct numbers *numbers =
        property->type == &bus_numbers ? (const struct numbers *)member : NULL;

    if (property->type == &bus_double)
        return json_real_set(value, *(const double *)member) == 0;
    if (property->type == &bus_named_numbers) {
        const struct named_numbers *list = member;

        for (unsigned i = 0; i < list->numbers.count; i++)
            if (json_real_set(json_object_get(value, list->names[i]), list->numbers.at[i]) < 0)
                return false;
        return value && json_object_size(value) == list->numbers.count;
    }
    if (!numbers || !value || json_array_size(value) != numbers->count)
        return false;
    for (unsigned i = 0; i < numbers->count; i++) {
        json_t *item = json_array_get(value, i);

        if (json_real_set(item, numbers->at[i]) < 0 &&
            !(json_is_null(item) && isnan(numbers->at[i])))
            return false;
    }
    return true;
}

void mirror_copy(struct mirror *mirror, size_t slot, const struct interface *interface, void *view,
                 const void *before) {
    struct property_set changed = {0};

    if (before)
        interface_compare(interface, view, before, &changed);
    for (size_t i = 0; i < interface->property_count; i++) {
        const struct property *property = &interface->properties[i];
        void *member = (char *)view + property->offset;
        json_t **value = &mirror->values[slot][i];

        if ((before && !changed.has[i]) || set_in_place(*value, property, member))
            continue;
        *value = through_a_message(mirror->bus, property, member);
        json_object_set_new(mirror->objects[slot], property->name, *value);
    }
}

static void copy(struct mirror *mirror, size_t interface, const struct view *before) {
    mirror_copy(mirror, interface, &interfaces[interface], &mirror->views[mirror->latest], before);
}

static void add_pack(struct mirror *mirror, struct snapshot *snapshot) {
    _cleanup_json_ json_t *all = json_object();

    memset(mirror->values, 0, sizeof(mirror->values));
    for (size_t i = 0; i < INTERFACE_COUNT; i++) {
        if (!interface_is_fitted(&interfaces[i], &mirror->views[mirror->latest]))
            continue;
        mirror->objects[i] = json_object();
        json_object_set_new(all, interfaces[i].name, mirror->objects[i]);
        copy(mirror, i, NULL);
    }
    assert_int_equal(snapshot_add(snapshot, MANAGER_PATH "/packs/pack", all), 0);
    for (size_t i = 0; i < INTERFACE_COUNT; i++)
        mirror->objects[i] = json_object_get(snapshot->packs[0].interfaces,
                                             interface_short_name(interfaces[i].name));
}

void mirror_update(struct mirror *mirror, struct snapshot *snapshot,
                   const struct supervisor *supervisor) {
    if (!supervisor) {
        snapshot_clear(snapshot);
        return;
    }

    const struct view *before = &mirror->views[mirror->latest];
    struct view *view = &mirror->views[mirror->latest ^= 1];

    view_take(view, supervisor);
    if (snapshot->count == 0) {
        add_pack(mirror, snapshot);
        return;
    }
    for (size_t i = 0; i < INTERFACE_COUNT; i++)
        copy(mirror, i, before);
}
