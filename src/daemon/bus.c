#include "bus.h"

#include <string.h>

#include "bus_interfaces.h"
#include "bus_methods.h"
#include "connection.h"
#include "manager.h"

#define BUS_NAME "io.bmsd1"
#define MANAGER_PATH "/io/bmsd1"

struct bus {
    struct manager *manager;
    struct connection connection;
    bool was_connected;
    bool troubled; /* the log has said so, and not yet that it is over */
    struct export {
        struct manager *manager;
        const struct interface *interface;
        sd_bus_vtable *properties;
    }
    exports[INTERFACE_COUNT];
    sd_bus_vtable *bank_properties;
};

int bus_new(struct bus **bus, struct manager *manager) {
    struct bus *new = calloc(1, sizeof(*new));
    if (!new)
        return -ENOMEM;
    new->manager = manager;
    new->bank_properties = interface_make_vtable(&manager->bank.interface);

    for (size_t i = 0; i < INTERFACE_COUNT; i++) {
        new->exports[i] =
            (struct export){manager, &interfaces[i], interface_make_vtable(&interfaces[i])};
        if (!new->exports[i].properties || !new->bank_properties) {
            bus_free(new);
            return -ENOMEM;
        }
    }
    *bus = new;
    return 0;
}

void bus_free(struct bus *bus) {
    if (!bus)
        return;
    connection_close(&bus->connection);
    for (size_t i = 0; i < INTERFACE_COUNT; i++)
        free(bus->exports[i].properties);
    free(bus->bank_properties);
    free(bus);
}

static struct pack *pack_at(const struct export *export, const char *path) {
    struct pack *pack;

    TAILQ_FOREACH(pack, &export->manager->packs, siblings)
        if (strcmp(pack->path, path) == 0 && interface_is_fitted(export->interface, &pack->view))
            return pack;
    return NULL;
}

static int find_pack(sd_bus *connection, const char *path, const char *interface, void *userdata,
                     void **found, sd_bus_error *unused) {
    *found = pack_at(userdata, path);
    return *found != NULL;
}

static int find_view(sd_bus *connection, const char *path, const char *interface, void *userdata,
                     void **found, sd_bus_error *unused) {
    struct pack *pack = pack_at(userdata, path);

    *found = pack ? &pack->view : NULL;
    return pack != NULL;
}

static int list_packs(sd_bus *connection, const char *prefix, void *userdata, char ***paths,
                      sd_bus_error *unused) {
    const struct manager *manager = userdata;
    const struct pack *pack;
    size_t count = 0;

    *paths = calloc(PACKS_MAX + 1, sizeof(**paths));
    if (!*paths)
        return -ENOMEM;
    TAILQ_FOREACH(pack, &manager->packs, siblings)
        if (count < PACKS_MAX && ((*paths)[count] = strdup(pack->path)))
            count++;
    return 0;
}

static int find_bank(sd_bus *connection, const char *path, const char *interface, void *userdata,
                     void **found, sd_bus_error *unused) {
    struct bank_object *object = userdata;

    *found = object;
    return object->bank.count > 0 && strcmp(path, BANK_PATH) == 0;
}

static int find_bank_view(sd_bus *connection, const char *path, const char *interface,
                          void *userdata, void **found, sd_bus_error *unused) {
    int r = find_bank(connection, path, interface, userdata, found, unused);

    *found = &((struct bank_object *)userdata)->now;
    return r;
}

static int list_bank(sd_bus *connection, const char *prefix, void *userdata, char ***paths,
                     sd_bus_error *unused) {
    const struct bank_object *object = userdata;

    *paths = calloc(2, sizeof(**paths));
    if (*paths && object->bank.count > 0)
        **paths = strdup(BANK_PATH);
    return *paths ? 0 : -ENOMEM;
}

static int add_bank(struct bus *bus, sd_bus *connection) {
    struct bank_object *object = &bus->manager->bank;
    const char *name = object->interface.name;

    int r = sd_bus_add_node_enumerator(connection, NULL, MANAGER_PATH, list_bank, object);
    if (r >= 0)
        r = sd_bus_add_fallback_vtable(connection, NULL, BANK_PATH, name, object->interface.methods,
                                       find_bank, object);
    if (r >= 0)
        r = sd_bus_add_fallback_vtable(connection, NULL, BANK_PATH, name, bus->bank_properties,
                                       find_bank_view, object);
    return r;
}

static int add_objects(struct bus *bus, sd_bus *connection) {
    int r = sd_bus_add_object_manager(connection, NULL, MANAGER_PATH);
    if (r >= 0)
        r = sd_bus_add_object_vtable(connection, NULL, MANAGER_PATH, BUS_NAME ".Manager",
                                     manager_methods, bus->manager);
    if (r >= 0)
        r = sd_bus_add_node_enumerator(connection, NULL, PACKS_PATH, list_packs, bus->manager);
    if (r >= 0)
        r = add_bank(bus, connection);
    if (r >= 0)
        r = bad_files_export(&bus->manager->bad_files, connection);

    for (size_t i = 0; r >= 0 && i < INTERFACE_COUNT; i++) {
        struct export *export = &bus->exports[i];

        r = sd_bus_add_fallback_vtable(connection, NULL, PACKS_PATH, interfaces[i].name,
                                       interfaces[i].methods, find_pack, export);
        if (r >= 0)
            r = sd_bus_add_fallback_vtable(connection, NULL, PACKS_PATH, interfaces[i].name,
                                           export->properties, find_view, export);
    }
    return r;
}

static void report_trouble(struct bus *bus, const char *trouble, const char *cause) {
    if (!bus->troubled)
        log_say(bus->manager->log, LOG_WARNING, NULL, "%s: %s; supervision goes on", trouble,
                cause);
    bus->troubled = true;
}

static void report_name(struct bus *bus) {
    if (bus->troubled)
        log_say(bus->manager->log, LOG_NOTICE, NULL, "on the system bus as " BUS_NAME);
    bus->troubled = false;
}

static int on_name_reply(sd_bus_message *reply, void *userdata, sd_bus_error *unused) {
    enum {
        PRIMARY_OWNER = 1
    }; /* from the D-Bus specification */
    const sd_bus_error *error = sd_bus_message_get_error(reply);
    struct bus *bus = userdata;
    uint32_t answer = 0;

    if (sd_bus_error_has_name(error, SD_BUS_ERROR_ACCESS_DENIED))
        report_trouble(bus, "cannot own " BUS_NAME,
                       "the bus lacks the policy io.bmsd1.conf, or this user is not root or bmsd");
    else if (error)
        report_trouble(bus, "cannot own " BUS_NAME, error->message ? error->message : error->name);
    else if (sd_bus_message_read(reply, "u", &answer) >= 0 && answer == PRIMARY_OWNER)
        report_name(bus);
    else
        report_trouble(bus, "waiting for " BUS_NAME, "another process owns it");

    if (error) /* to ask again on a new connection */
        sd_bus_close(bus->connection.bus);
    notify_ready(bus->manager->notify);
    return 1;
}

static int join(struct bus *bus) {
    int r = connection_open(&bus->connection, bus->manager->event, PRIORITY_BUS);
    if (r >= 0)
        r = add_objects(bus, bus->connection.bus);
    if (r >= 0)
        r = sd_bus_request_name_async(bus->connection.bus, NULL, BUS_NAME, SD_BUS_NAME_QUEUE,
                                      on_name_reply, bus);
    if (r < 0)
        connection_close(&bus->connection);
    return r;
}

bool bus_keep_up(struct bus *bus) {
    if (bus->connection.bus) {
        connection_check(&bus->connection);
        return true;
    }
    if (bus->was_connected)
        report_trouble(bus, "lost the system bus", "the connection was closed");

    int r = join(bus);
    if (r < 0)
        report_trouble(bus, "cannot reach the system bus", strerror(-r));
    bus->was_connected = r >= 0;
    return r >= 0;
}

void bus_announce(struct bus *bus, const char *path) {
    if (connection_has_room(&bus->connection, BACKLOG_URGENT))
        sd_bus_emit_object_added(bus->connection.bus, path);
}

void bus_withdraw(struct bus *bus, const char *path) {
    if (connection_has_room(&bus->connection, BACKLOG_URGENT))
        sd_bus_emit_object_removed(bus->connection.bus, path);
}

void bus_refit(struct bus *bus, const char *path, const struct interface *interface, bool fitted) {
    if (!connection_has_room(&bus->connection, BACKLOG_URGENT))
        return;
    if (fitted)
        sd_bus_emit_interfaces_added(bus->connection.bus, path, interface->name, NULL);
    else
        sd_bus_emit_interfaces_removed(bus->connection.bus, path, interface->name, NULL);
}

void bus_send_event(struct bus *bus, const struct pack *pack, const struct event *event) {
    char text[256], mended[sizeof(text)];

    if (!connection_has_room(&bus->connection, BACKLOG_URGENT))
        return;
    event_format(event, text, sizeof(text));
    bus_mend_text(mended, sizeof(mended), text);
    sd_bus_emit_signal(bus->connection.bus, pack->path, PACK_INTERFACE, "Event", "dssuddss",
                       io_wall_clock_s(), fault_info(event->fault)->name,
                       event->raised ? "raised" : "cleared", event->index, event->value,
                       event->threshold, event->warning ? "warning" : "fault", mended);
}

void bus_publish(struct bus *bus, const char *path, const struct interface *interface,
                 struct property_set *changed) {
    const char *names[PROPERTIES_MAX + 1];
    size_t count = 0;

    if (!changed->any || !connection_has_room(&bus->connection, BACKLOG_ROUTINE))
        return;
    for (size_t i = 0; i < PROPERTIES_MAX; i++)
        if (changed->has[i])
            names[count++] = interface->properties[i].name;
    names[count] = NULL;
    if (sd_bus_emit_properties_changed_strv(bus->connection.bus, path, interface->name,
                                            (char **)names) >= 0)
        *changed = (struct property_set){0};
}
