#include "server.h"

#include <microhttpd.h>
#include <string.h>

#include "bridge.h"
#include "site.h"

/* For one connection's request line and headers, and the headers of the answer. */
#define CONNECTION_BYTES ((size_t)16 * 1024)
#define TIMER_ACCURACY MSEC(1)
#define DEADLINE_ACCURACY MSEC(100)

static const struct {
    const char *name, *value;
} headers[] = {
    {"Allow", "GET, HEAD"},
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
     "require-trusted-types-for 'script'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Referrer-Policy", "no-referrer"},
    {"X-Content-Type-Options", "nosniff"},
};

static enum MHD_Result answer(struct MHD_Connection *connection, unsigned code, const char *type,
                              const char *body) {
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(body), (void *)body, MHD_RESPMEM_MUST_COPY);

    if (!response)
        return MHD_NO;
    enum MHD_Result result = MHD_add_response_header(response, "Content-Type", type);
    for (size_t i = 0; result == MHD_YES && i < ARRAY_SIZE(headers); i++)
        result = MHD_add_response_header(response, headers[i].name, headers[i].value);
    if (result == MHD_YES)
        result = MHD_queue_response(connection, code, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned code, const char *why) {
    return answer(connection, code, "text/plain; charset=utf-8", why);
}

static enum MHD_Result serve(const struct server *server, struct MHD_Connection *connection,
                             const char *path) {
    _cleanup_free_ char *body = NULL;
    const char *type;
    size_t size;

    FILE *out = open_memstream(&body, &size);
    if (!out)
        return MHD_NO;
    int r = site_write(server->status, path, out, &type);
    bool cut_short = ferror(out);
    if (fclose(out) != 0 || cut_short || !body)
        r = -ENOMEM;

    if (r == -ENOENT)
        return refuse(connection, MHD_HTTP_NOT_FOUND,
                      "There is no such page. Try /, /status.json or /metrics.\n");
    if (r < 0)
        return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "bmsd-http is out of memory.\n");
    return answer(connection, MHD_HTTP_OK, type, body);
}

static bool has_body(struct MHD_Connection *connection) {
    const char *length = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Content-Length");

    return (length && strcmp(length, "0") != 0) ||
           MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Transfer-Encoding");
}

/* Called after the headers, and again at the request's end. An answer to the first call closes the
 * connection, with the body unread. */
static enum MHD_Result on_request(void *userdata, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **accepted) {
    if (*accepted)
        return serve(userdata, connection, path);

    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED,
                      "bmsd-http only reads. Use GET or HEAD here, and bmsctl to command.\n");
    if (has_body(connection))
        return refuse(connection, MHD_HTTP_BAD_REQUEST, "Send the request without a body.\n");
    *accepted = connection;
    return MHD_YES;
}

/* The library's own time-out starts anew with each byte, so a trickle would never meet it. */
static int on_deadline(sd_event_source *source, uint64_t due, void *connection) {
    shutdown(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
             SHUT_RDWR);
    return 0;
}

static void on_answered(void *userdata, struct MHD_Connection *connection, void **accepted,
                        enum MHD_RequestTerminationCode code) {
    const struct server *server = userdata;
    sd_event_source *deadline =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;

    if (deadline)
        sd_event_source_set_time_relative(deadline, server->timeout);
}

static void on_connection(void *userdata, struct MHD_Connection *connection, void **context,
                          enum MHD_ConnectionNotificationCode code) {
    struct server *server = userdata;
    sd_event_source *deadline = NULL;

    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        sd_event_source_disable_unref(*context);
        server->made_room = true;
    } else if (sd_event_add_time_relative(sd_event_source_get_event(server->timer), &deadline,
                                          CLOCK_MONOTONIC, server->timeout, DEADLINE_ACCURACY,
                                          on_deadline, connection) < 0) {
        on_deadline(NULL, 0, connection);
    }
    *context = deadline;
}

static int run(struct server *server) {
    MHD_UNSIGNED_LONG_LONG wait_ms = 0;

    server->made_room = false;
    if (MHD_run(server->daemon) != MHD_YES)
        return -EIO;

    /* A full server stops listening, and only starts again in the run after one that made room. */
    if (!server->made_room && MHD_get_timeout(server->daemon, &wait_ms) != MHD_YES)
        return sd_event_source_set_enabled(server->timer, SD_EVENT_OFF);
    int r = sd_event_source_set_time_relative(server->timer, MSEC(wait_ms));
    return r < 0 ? r : sd_event_source_set_enabled(server->timer, SD_EVENT_ONESHOT);
}

static int on_traffic(sd_event_source *source, int fd, uint32_t events, void *server) {
    return run(server);
}

static int on_timer(sd_event_source *source, uint64_t due, void *server) {
    return run(server);
}

/* What bmsd has already sent is read before any request is answered. */
static int rank_after_bus(sd_event_source *source) {
    int r = sd_event_source_set_priority(source, SD_EVENT_PRIORITY_NORMAL + 1);

    return r < 0 ? r : sd_event_source_set_exit_on_failure(source, true);
}

static int attach(struct server *server, sd_event *loop) {
    int fd = MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;

    int r = sd_event_add_io(loop, &server->traffic, fd, EPOLLIN, on_traffic, server);
    if (r >= 0)
        r = rank_after_bus(server->traffic);
    if (r >= 0)
        r = sd_event_add_time(loop, &server->timer, CLOCK_MONOTONIC, 0, TIMER_ACCURACY, on_timer,
                              server);
    return r < 0 ? r : rank_after_bus(server->timer);
}

int server_start(struct server *server, sd_event *loop, const struct server_settings *settings,
                 const struct status *status, struct error *error) {
    union address address = settings->listen;
    char text[ADDRESS_TEXT_SIZE];

    int fd = address_listen(&address, error);
    if (fd < 0)
        return fd;

    *server = (struct server){.status = status, .timeout = SECONDS(settings->timeout_s)};
    /* clang-format off */
    server->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, server,
        MHD_OPTION_LISTEN_SOCKET, fd,
        MHD_OPTION_CONNECTION_LIMIT, settings->connections,
        MHD_OPTION_PER_IP_CONNECTION_LIMIT, settings->connections / 2,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES,
        MHD_OPTION_CONNECTION_TIMEOUT, settings->timeout_s,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
        MHD_OPTION_NOTIFY_COMPLETED, on_answered, server,
        MHD_OPTION_END);
    /* clang-format on */
    if (!server->daemon)
        return error_set(error, -EIO, "cannot start libmicrohttpd; was it built with epoll?");

    int r = attach(server, loop);
    if (r < 0)
        return error_set(error, r, "cannot wait for requests: %s", strerror(-r));
    address_format(&address, text, sizeof(text));
    bridge_log(LOG_INFO, "serving http://%s/", text);
    return 0;
}

void server_stop(struct server *server) {
    sd_event_source_disable_unref(server->traffic);
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    sd_event_source_disable_unref(server->timer);
}
