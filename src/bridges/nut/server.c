#include "server.h"

#include <grp.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <time.h>

#include "paths.h"

#define CONNECTIONS_MAX 16
#define LINE_SIZE 1024

struct connection {
    struct server *server;
    sd_event_source *source;
    struct session session;
    char line[LINE_SIZE];
    size_t length; /* LINE_SIZE while a line that is too long is being skipped */
    LIST_ENTRY(connection) siblings;
};

/* Lines that are collected, and sent together. */
struct batch {
    FILE *out;
    char *text;
    size_t size;
};

static void connection_free(struct connection *connection) {
    LIST_REMOVE(connection, siblings);
    connection->server->connection_count--;
    sd_event_source_disable_unref(connection->source);
    free(connection);
}

/* Closing is not enough while systemd holds a copy. */
static void connection_end(struct connection *connection) {
    shutdown(sd_event_source_get_io_fd(connection->source), SHUT_RDWR);
    connection_free(connection);
}

static bool batch_open(struct batch *batch) {
    batch->out = open_memstream(&batch->text, &batch->size);
    return batch->out;
}

/* A peer that has stopped reading is dropped. upsd connects again, and asks for a new dump. */
static void batch_send(struct batch *batch, struct connection *connection) {
    int fd = sd_event_source_get_io_fd(connection->source);

    if (!batch->out || fclose(batch->out) != 0 ||
        (batch->size > 0 &&
         send(fd, batch->text, batch->size, MSG_DONTWAIT | MSG_NOSIGNAL) != (ssize_t)batch->size))
        connection_end(connection);
    free(batch->text);
}

static void take_byte(struct connection *connection, char byte, usec_t now, FILE *out) {
    if (byte != '\n') {
        if (connection->length < LINE_SIZE)
            connection->line[connection->length++] = byte;
        return;
    }
    if (connection->length < LINE_SIZE) {
        connection->line[connection->length] = '\0';
        session_answer(&connection->session, &connection->server->ups, connection->line, now, out);
    }
    connection->length = 0;
}

static int on_readable(sd_event_source *source, int fd, uint32_t events, void *userdata) {
    struct connection *connection = userdata;
    struct batch batch = {0};
    char bytes[256];
    uint64_t now = 0;

    ssize_t count = recv(fd, bytes, sizeof(bytes), MSG_DONTWAIT);
    if (count < 0 && errno == EAGAIN)
        return 0;
    if (count <= 0) {
        connection_end(connection);
        return 0;
    }

    sd_event_now(connection->server->loop, CLOCK_MONOTONIC, &now);
    if (batch_open(&batch))
        for (ssize_t i = 0; i < count; i++)
            take_byte(connection, bytes[i], now, batch.out);
    batch_send(&batch, connection);
    return 0;
}

/* Owns `fd`, even on failure. */
static struct connection *connection_new(struct server *server, int fd) {
    _cleanup_free_ struct connection *connection = calloc(1, sizeof(*connection));

    if (!connection || server->connection_count == CONNECTIONS_MAX ||
        sd_event_add_io(server->loop, &connection->source, fd, EPOLLIN, on_readable, connection) <
            0) {
        shutdown(fd, SHUT_RDWR);
        close(fd);
        return NULL;
    }
    sd_event_source_set_io_fd_own(connection->source, true);
    /* However much a peer says, bmsd's news and the timer come first. */
    sd_event_source_set_priority(connection->source, SD_EVENT_PRIORITY_IDLE);
    connection->server = server;
    server->connection_count++;
    LIST_INSERT_HEAD(&server->connections, connection, siblings);
    return TAKE_PTR(connection);
}

static int on_connection(sd_event_source *source, int listener, uint32_t events, void *userdata) {
    struct server *server = userdata;
    char store[sizeof("FDSTORE=1\nFDNAME=") + UPS_NAME_SIZE];

    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0 || !connection_new(server, fd))
        return 0;
    snprintf(store, sizeof(store), "FDSTORE=1\nFDNAME=%s", server->ups.name);
    sd_pid_notify_with_fds(0, false, store, &fd, 1);
    return 0;
}

void server_inherit(struct server *server, int fd) {
    struct connection *connection = connection_new(server, fd);

    if (connection)
        connection->session.stage = SESSION_INHERITED;
}

void server_update(struct server *server, usec_t now) {
    ups_update(&server->ups, now);

    for (struct connection *each = LIST_FIRST(&server->connections), *next; each; each = next) {
        struct batch batch = {0};

        next = LIST_NEXT(each, siblings);
        if (batch_open(&batch))
            session_update(&each->session, &server->ups, batch.out);
        batch_send(&batch, each);
    }
}

static bool is_served(const struct sockaddr_un *address) {
    _cleanup_close_ int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    return connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0 || errno == EAGAIN;
}

/* The socket's permissions are the only guard of the commands. */
static int bind_for_upsd(int fd, const struct sockaddr_un *address) {
    const struct group *nut = getgrnam("nut");

    unlink(address->sun_path);
    mode_t usual = umask(0117);
    int r = bind(fd, (const struct sockaddr *)address, sizeof(*address)) < 0 ? -errno : 0;
    umask(usual);

    /* The unit runs in the group already. This is for a bridge that root starts by hand. */
    if (r == 0 && nut && geteuid() == 0 && lchown(address->sun_path, 0, nut->gr_gid) < 0)
        bridge_log(LOG_WARNING, "cannot give %s to the group nut: %s", address->sun_path,
                   strerror(errno));
    return r;
}

static int start_listening(struct server *server) {
    _cleanup_close_ int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    int r = fd < 0 ? -errno : bind_for_upsd(fd, &server->address);
    if (r < 0)
        return r;
    if (listen(fd, CONNECTIONS_MAX) < 0)
        return -errno;
    r = sd_event_add_io(server->loop, &server->listener, fd, EPOLLIN, on_connection, server);
    if (r < 0)
        return r;
    sd_event_source_set_io_fd_own(server->listener, true);
    take_fd(&fd);
    return 0;
}

int server_new(struct server **result, sd_event *loop, const char *name, struct error *error) {
    _cleanup_free_ struct server *server = calloc(1, sizeof(*server));

    if (!server)
        return error_set(error, -ENOMEM, "out of memory");
    if (strlen(name) >= UPS_NAME_SIZE)
        return error_set(error, -EINVAL, "'%s' is too long for the name of a pack", name);
    server->loop = loop;

    int r = nut_socket_address(&server->address, name, error);
    if (r < 0)
        return r;
    if (is_served(&server->address))
        return error_set(error, -EADDRINUSE, "another bmsd-nut already serves %s",
                         server->address.sun_path);
    r = start_listening(server);
    if (r < 0)
        return error_set(error, r, "cannot listen on %s: %s; is NUT installed?",
                         server->address.sun_path, strerror(-r));
    *result = TAKE_PTR(server);
    return 0;
}

static void drop_connections(struct server *server, void (*drop)(struct connection *)) {
    for (struct connection *each = LIST_FIRST(&server->connections), *next; each; each = next) {
        next = LIST_NEXT(each, siblings);
        drop(each);
    }
}

void server_hang_up(struct server *server) {
    drop_connections(server, connection_end);
}

void server_free(struct server *server) {
    drop_connections(server, connection_free);
    unlink(server->address.sun_path);
    sd_event_source_disable_unref(server->listener);
    ups_clear(&server->ups);
    free(server);
}
