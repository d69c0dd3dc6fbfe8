/* Follows bmsd: its coming and going, and its signals. */
#include <math.h>
#include <string.h>
#include <time.h>

#include "internal.h"

#define HEARTBEAT_MAX SECONDS(1)
#define HEARTBEAT_ACCURACY MSEC(1)
/* A busy bmsd signals once a cycle, and is not asked for more. */
#define QUIET_CYCLES 1.25
/* Half a cycle is left for the bridge to pass the news on. */
#define STALE_CYCLES 2.5
#define ANSWER_TIMEOUT SECONDS(4)

#define DBUS "org.freedesktop.DBus"
#define OBJECT_MANAGER DBUS ".ObjectManager"

static usec_t monotonic_now(void) {
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return SECONDS((usec_t)now.tv_sec) + (usec_t)now.tv_nsec / 1000;
}

static void tell_packs_changed(const struct client *client) {
    if (client->handlers.packs_changed)
        client->handlers.packs_changed(client->handlers.userdata);
}

static void forget_daemon(struct client *client) {
    free(TAKE_PTR(client->owner));
    snapshot_clear(&client->snapshot);
}

static void lose_daemon(struct client *client, const sd_bus_error *failure, int code) {
    bool was_there = client->owner != NULL;

    explain_failure(failure, code, NULL, &client->absence);
    forget_daemon(client);
    if (was_there)
        tell_packs_changed(client);
}

static int adopt_objects(struct client *client, sd_bus_message *reply) {
    _cleanup_json_ json_t *arguments = NULL;
    const char *path;
    json_t *interfaces;

    int r = message_to_json(reply, &arguments);
    if (r < 0)
        return r;
    json_object_foreach(json_array_get(arguments, 0), path, interfaces) {
        r = snapshot_add(&client->snapshot, path, interfaces);
        if (r < 0)
            return r;
    }
    client->heard_at = monotonic_now();
    client->owner = strdup(sd_bus_message_get_sender(reply));
    return client->owner ? 0 : -ENOMEM;
}

/* Blocking keeps the signals that come meanwhile in the queue, so that no event is lost for want
 * of its pack. */
static int find_daemon(struct client *client) {
    _cleanup_message_ sd_bus_message *call = NULL, *reply = NULL;
    _cleanup_bus_error_ sd_bus_error failure = SD_BUS_ERROR_NULL;

    forget_daemon(client);
    int r = method_call_new(client->bus, &call, MANAGER_PATH, OBJECT_MANAGER, "GetManagedObjects");
    if (r >= 0)
        r = sd_bus_call(client->bus, call, ANSWER_TIMEOUT, &failure, &reply);
    if (r >= 0)
        r = adopt_objects(client, reply);
    if (r < 0)
        lose_daemon(client, &failure, r);
    return r;
}

static int on_owner_changed(sd_bus_message *message, void *userdata, sd_bus_error *unused) {
    const sd_bus_error gone = SD_BUS_ERROR_MAKE_CONST(SD_BUS_ERROR_NAME_HAS_NO_OWNER, NULL);
    struct client *client = userdata;
    const char *name, *old_owner, *new_owner;

    if (strcmp(sd_bus_message_get_sender(message), DBUS) != 0 ||
        sd_bus_message_read(message, "sss", &name, &old_owner, &new_owner) < 0)
        return 0;
    if (client->owner && strcmp(client->owner, new_owner) == 0)
        return 0;

    lose_daemon(client, &gone, -ENOTCONN);
    if (*new_owner && find_daemon(client) >= 0)
        tell_packs_changed(client);
    return 0;
}

static const char *text_at(const json_t *arguments, size_t index) {
    const char *text = json_string_value(json_array_get(arguments, index));

    return text ? text : "";
}

static int on_properties_changed(struct client *client, const char *path, json_t *arguments) {
    const char *interface = text_at(arguments, 0);
    _cleanup_json_ json_t *change = json_pack("{sO}", interface, json_array_get(arguments, 1));

    if (!interface_short_name(interface) || !snapshot_find(&client->snapshot, path))
        return 0;
    int r = change ? snapshot_add(&client->snapshot, path, change) : -ENOMEM;
    if (r < 0)
        return r;

    const struct client_pack *pack = snapshot_find(&client->snapshot, path);
    if (pack && client->handlers.properties_changed)
        client->handlers.properties_changed(client->handlers.userdata, pack,
                                            interface_short_name(interface));
    return 0;
}

static int on_event(struct client *client, const char *path, json_t *arguments) {
    const struct client_pack *pack = snapshot_find(&client->snapshot, path);
    const struct client_event event = {
        .time_s = client_number_from_json(json_array_get(arguments, 0)),
        .name = text_at(arguments, 1),
        .change = text_at(arguments, 2),
        .index = (unsigned)json_integer_value(json_array_get(arguments, 3)),
        .value = client_number_from_json(json_array_get(arguments, 4)),
        .threshold = client_number_from_json(json_array_get(arguments, 5)),
        .severity = text_at(arguments, 6),
        .message = text_at(arguments, 7),
    };

    if (pack && client->handlers.event)
        client->handlers.event(client->handlers.userdata, pack, &event);
    return 0;
}

static int on_interfaces_added(struct client *client, const char *path, json_t *arguments) {
    int r = snapshot_add(&client->snapshot, text_at(arguments, 0), json_array_get(arguments, 1));

    tell_packs_changed(client);
    return r;
}

static int on_interfaces_removed(struct client *client, const char *path, json_t *arguments) {
    int r = snapshot_remove(&client->snapshot, text_at(arguments, 0), json_array_get(arguments, 1));

    tell_packs_changed(client);
    return r;
}

static const struct {
    const char *interface, *member;
    int (*handle)(struct client *client, const char *path, json_t *arguments);
} signals[] = {
    {DBUS ".Properties", "PropertiesChanged", on_properties_changed},
    {INTERFACE_PREFIX "Pack", "Event", on_event},
    {OBJECT_MANAGER, "InterfacesAdded", on_interfaces_added},
    {OBJECT_MANAGER, "InterfacesRemoved", on_interfaces_removed},
};

static int on_signal(sd_bus_message *message, void *userdata, sd_bus_error *unused) {
    struct client *client = userdata;

    /* Anyone can address a signal to us, and sd-bus cannot match a well-known sender itself. */
    if (!client->owner || strcmp(sd_bus_message_get_sender(message), client->owner) != 0)
        return 0;
    client->heard_at = monotonic_now();

    for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
        _cleanup_json_ json_t *arguments = NULL;

        if (sd_bus_message_is_signal(message, signals[i].interface, signals[i].member) <= 0)
            continue;
        int r = message_to_json(message, &arguments);
        if (r >= 0)
            r = signals[i].handle(client, sd_bus_message_get_path(message), arguments);
        /* A copy that has missed a change is dropped. The heartbeat fetches a new one. */
        if (r < 0)
            lose_daemon(client, NULL, r);
    }
    return 0;
}

static void close_bus(struct client *client) {
    client->ping = sd_bus_slot_unref(client->ping);
    if (client->bus)
        sd_bus_detach_event(client->bus);
    client->bus = sd_bus_close_unref(client->bus);
}

static int open_bus(struct client *client) {
    close_bus(client);
    int r = sd_bus_open_system(&client->bus);
    if (r >= 0)
        r = sd_bus_add_match(client->bus, NULL,
                             "type='signal',sender='" DBUS "',interface='" DBUS
                             "',member='NameOwnerChanged',arg0='" BUS_NAME "'",
                             on_owner_changed, client);
    if (r >= 0)
        r = sd_bus_add_match(client->bus, NULL,
                             "type='signal',sender='" BUS_NAME "',path_namespace='" MANAGER_PATH
                             "'",
                             on_signal, client);
    if (r >= 0)
        r = sd_bus_attach_event(client->bus, client->loop, SD_EVENT_PRIORITY_NORMAL);
    if (r < 0)
        close_bus(client);
    return r;
}

static int on_pong(sd_bus_message *reply, void *userdata, sd_bus_error *unused) {
    struct client *client = userdata;
    const sd_bus_error *failure = sd_bus_message_get_error(reply);

    client->ping = sd_bus_slot_unref(client->ping);
    if (failure)
        lose_daemon(client, failure, -ENOTCONN);
    else if (client->owner)
        client->heard_at = monotonic_now();
    else if (find_daemon(client) >= 0)
        tell_packs_changed(client);
    return 0;
}

static int ping(struct client *client) {
    _cleanup_message_ sd_bus_message *call = NULL;

    int r = method_call_new(client->bus, &call, MANAGER_PATH, DBUS ".Peer", "Ping");
    if (r < 0)
        return r;
    client->pinged_at = monotonic_now();
    return sd_bus_call_async(client->bus, &client->ping, call, on_pong, client, ANSWER_TIMEOUT);
}

static usec_t longest_quiet(const struct client *client) {
    double quiet_s = usec_to_s(HEARTBEAT_MAX);

    for (size_t i = 0; i < client_pack_count(client); i++)
        quiet_s = fmin(quiet_s, QUIET_CYCLES * client_number(client_pack_at(client, i), "Period"));
    return (usec_t)fmax(quiet_s * 1e6, HEARTBEAT_ACCURACY);
}

/* bmsd signals only what changes, so silence alone does not tell a resting pack from a hang. */
static int on_heartbeat(sd_event_source *source, uint64_t due, void *userdata) {
    struct client *client = userdata;
    int r = 0;

    if (!client->bus || sd_bus_is_open(client->bus) <= 0) {
        lose_daemon(client, NULL, -ECONNRESET);
        r = open_bus(client);
    }

    usec_t now = monotonic_now(), quiet = longest_quiet(client);
    bool overdue = now - client->heard_at >= quiet;

    if (r >= 0 && overdue && !client->ping)
        r = ping(client);
    if (r < 0)
        lose_daemon(client, NULL, r);

    r = sd_event_source_set_time(source, (overdue ? now : client->heard_at) + quiet);
    return r < 0 ? r : sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

int client_new(struct client **result, sd_event *loop, struct client_handlers handlers,
               struct error *error) {
    _cleanup_(client_freep) struct client *client = calloc(1, sizeof(*client));

    if (!client)
        return error_set(error, -ENOMEM, "out of memory");
    client->loop = sd_event_ref(loop);
    client->handlers = handlers;

    int r = open_bus(client);
    if (r < 0)
        return error_set(error, r, "cannot reach the system bus: %s; is the dbus service running?",
                         strerror(-r));
    r = sd_event_add_time(loop, &client->heartbeat, CLOCK_MONOTONIC, 0, HEARTBEAT_ACCURACY,
                          on_heartbeat, client);
    if (r < 0)
        return error_set(error, r, "cannot start a timer: %s", strerror(-r));

    find_daemon(client);
    *result = TAKE_PTR(client);
    return 0;
}

void client_free(struct client *client) {
    if (!client)
        return;
    forget_daemon(client);
    close_bus(client);
    sd_event_source_disable_unref(client->heartbeat);
    sd_event_unref(client->loop);
    free(client);
}

const char *client_absence(const struct client *client) {
    return client->owner ? NULL : client->absence.text;
}

bool client_is_current(const struct client *client, const struct client_pack *pack) {
    double period_s = client_number(pack, "Period");
    usec_t now = monotonic_now();

    /* Silence counts only once bmsd has had a cycle to answer: we may be the one that was held up.
     */
    bool silent = client->ping && usec_to_s(now - client->pinged_at) >= period_s &&
                  usec_to_s(now - client->heard_at) >= STALE_CYCLES * period_s;

    return client_flag(pack, "Valid") && !silent;
}
