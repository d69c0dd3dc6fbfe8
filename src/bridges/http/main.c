/* bmsd-http: a status page, the same as JSON, and Prometheus metrics. */
#include "bridge.h"
#include "server.h"

#define FIELD(name) offsetof(struct server_settings, name)

static const struct key keys[] = {
    {"listen", &key_address, FIELD(listen), "127.0.0.1:8279"},
    {"connections", &key_integer, FIELD(connections), "64", {2, 512}},
    {"timeout_s", &key_integer, FIELD(timeout_s), "10", {1, 300, "s"}},
    {0},
};

static const struct bridge_option options[] = {
    {"listen", "listen", "ADDRESS:PORT", "Listen here instead of on 127.0.0.1:8279"},
    {0},
};

static int run(sd_event *loop, const void *settings, struct error *error) {
    _cleanup_(status_clear) struct status status = {0};
    _cleanup_(server_stop) struct server server = {0};

    int r = status_init(&status, loop, error);
    if (r >= 0)
        r = server_start(&server, loop, settings, &status, error);
    return r < 0 ? r : bridge_loop(loop, error);
}

static const struct bridge bridge = {
    .name = "http",
    .summary = "Serves bmsd's packs as a status page, as JSON and as Prometheus metrics.",
    .keys = keys,
    .options = options,
    .run = run,
};

int main(int argc, char **argv) {
    struct server_settings settings = {0};

    return bridge_main(&bridge, &settings, argc, argv);
}
