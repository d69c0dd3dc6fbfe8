#include "connection.h"

#include <string.h>
#include <sys/socket.h>

#define STANDARD_INTERFACES "org.freedesktop.DBus."
/* sd-bus asks for 8 MB, which would hide a stall and fill with old readings. */
#define SOCKET_BYTES (128 * 1024)
#define NAME_LENGTH_MAX 255 /* from the D-Bus specification */
#define TURNS_WHEN_STARVED 16

static uint64_t queued(const struct connection *connection) {
    uint64_t count = 0;

    sd_bus_get_n_queued_write(connection->bus, &count);
    return count;
}

bool connection_has_room(const struct connection *connection, enum backlog backlog) {
    return connection->bus && sd_bus_is_ready(connection->bus) > 0 && queued(connection) < backlog;
}

static int discard_when_stalled(sd_bus_message *message, void *userdata, sd_bus_error *unused) {
    const struct connection *connection = userdata;
    const char *interface = sd_bus_message_get_interface(message);
    bool query =
        !interface || strncmp(interface, STANDARD_INTERFACES, strlen(STANDARD_INTERFACES)) == 0;

    return connection->stalled && sd_bus_message_is_method_call(message, NULL, NULL) &&
           !connection_has_room(connection, query ? BACKLOG_ROUTINE : BACKLOG_URGENT);
}

/* sd-bus quotes an unknown name in its error, which would make a queued reply as long as the call.
 */
static int refuse_long_names(sd_bus_message *message, void *userdata, sd_bus_error *error) {
    const char *name;

    if (!sd_bus_message_is_method_call(message, STANDARD_INTERFACES "Properties", NULL))
        return 0;
    for (unsigned i = 0; i < 2 && sd_bus_message_read(message, "s", &name) > 0; i++)
        if (strnlen(name, NAME_LENGTH_MAX + 1) > NAME_LENGTH_MAX)
            return sd_bus_error_set_const(error, SD_BUS_ERROR_INVALID_ARGS,
                                          "a name is longer than 255 bytes");
    return 0;
}

static int before_waiting(sd_event_source *source, void *userdata) {
    const struct connection *connection = userdata;
    int wanted = sd_bus_get_events(connection->bus);
    uint32_t events = wanted > 0 ? (uint32_t)wanted : EPOLLOUT; /* to learn why it wants none */

    if (queued(connection) >= BACKLOG_ROUTINE && !connection->stalled)
        events = EPOLLOUT;
    return sd_event_source_set_io_events(source, events);
}

/* Returns whether there may be more to do. */
static bool take_turn(struct connection *connection) {
    int r = sd_bus_process(connection->bus, NULL);

    if (r >= 0 && sd_bus_is_open(connection->bus) > 0)
        return r > 0;
    connection_close(connection);
    return false;
}

/* One message at a time, so that a pack that is due comes between any two. */
static int on_ready(sd_event_source *source, int fd, uint32_t events, void *userdata) {
    struct connection *connection = userdata;

    connection->served = true;
    if (events & EPOLLOUT) {
        connection->drained = true;
        connection->stalled = false;
    }
    take_turn(connection);
    return 0;
}

void connection_check(struct connection *connection) {
    bool starved = !connection->served && sd_event_source_get_pending(connection->source) > 0;

    for (unsigned turn = 0; starved && turn < TURNS_WHEN_STARVED; turn++)
        starved = take_turn(connection);
    if (!connection->bus)
        return;

    bool behind = queued(connection) >= BACKLOG_ROUTINE;
    connection->stalled = behind && !connection->drained;
    connection->drained = !behind;
    connection->served = false;
}

int connection_open(struct connection *connection, sd_event *event, int64_t priority) {
    int r = sd_bus_open_system(&connection->bus);
    /* The filter that is added last runs first. */
    if (r >= 0)
        r = sd_bus_add_filter(connection->bus, NULL, refuse_long_names, NULL);
    if (r >= 0)
        r = sd_bus_add_filter(connection->bus, NULL, discard_when_stalled, connection);
    if (r >= 0)
        r = sd_event_add_io(event, &connection->source, sd_bus_get_fd(connection->bus), 0, on_ready,
                            connection);
    if (r >= 0)
        r = sd_event_source_set_priority(connection->source, priority);
    if (r >= 0)
        r = sd_event_source_set_prepare(connection->source, before_waiting);
    if (r >= 0)
        setsockopt(sd_bus_get_fd(connection->bus), SOL_SOCKET, SO_SNDBUF, &(int){SOCKET_BYTES},
                   sizeof(int));
    else
        connection_close(connection);
    return r;
}

void connection_close(struct connection *connection) {
    sd_event_source_disable_unref(connection->source);
    sd_bus_close_unref(connection->bus);
    *connection = (struct connection){0};
}
