/* bench-clients listen | poll PATH
 * "listen" prints CLOCK_MONOTONIC as each raised fault arrives. "poll" is fifty connections that
 * each ask for all of a pack's properties ten times a second. Both run until they are killed. */
#include <string.h>
#include <systemd/sd-bus.h>
#include <time.h>

#include "bmsd/base.h"

#define POLLERS 50
#define POLL_INTERVAL MSEC(100)

struct poller {
    sd_bus *bus;
    const char *path;
    sd_event_source *timer;
};

static void need(int r, const char *what) {
    if (r >= 0)
        return;
    fprintf(stderr, "bench-clients: cannot %s: %s\n", what, strerror(-r));
    exit(1);
}

static int on_event(sd_bus_message *message, void *userdata, sd_bus_error *error) {
    const char *change, *severity;
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    need(sd_bus_message_read(message, "dssudds", NULL, NULL, &change, NULL, NULL, NULL, &severity),
         "read an event");
    if (strcmp(change, "raised") == 0 && strcmp(severity, "fault") == 0)
        printf("%.6f\n", (double)now.tv_sec + (double)now.tv_nsec / 1e9);
    return 0;
}

static int on_reply(sd_bus_message *reply, void *userdata, sd_bus_error *error) {
    const struct poller *poller = userdata;

    need(-sd_bus_message_get_errno(reply), "get the properties");
    return sd_event_source_set_enabled(poller->timer, SD_EVENT_ONESHOT);
}

static int on_time(sd_event_source *source, uint64_t time, void *userdata) {
    const struct poller *poller = userdata;

    need(sd_bus_call_method_async(poller->bus, NULL, "io.bmsd1", poller->path,
                                  "org.freedesktop.DBus.Properties", "GetAll", on_reply, userdata,
                                  "s", "io.bmsd1.Pack"),
         "call");
    return sd_event_source_set_time_relative(source, POLL_INTERVAL);
}

static sd_bus *connect_to_bus(sd_event *event) {
    sd_bus *bus = NULL;

    need(sd_bus_open_system(&bus), "connect");
    need(sd_bus_attach_event(bus, event, 0), "attach");
    return bus;
}

int main(int argc, char **argv) {
    struct poller pollers[POLLERS];
    sd_event *event = NULL;

    setvbuf(stdout, NULL, _IOLBF, 0);
    need(sd_event_new(&event), "make a loop");
    if (argc == 2 && strcmp(argv[1], "listen") == 0) {
        need(sd_bus_match_signal(connect_to_bus(event), NULL, NULL, NULL, "io.bmsd1.Pack", "Event",
                                 on_event, NULL),
             "subscribe");
    } else if (argc == 3 && strcmp(argv[1], "poll") == 0) {
        for (unsigned i = 0; i < POLLERS; i++) {
            pollers[i] = (struct poller){connect_to_bus(event), argv[2]};
            need(sd_event_add_time_relative(event, &pollers[i].timer, CLOCK_MONOTONIC,
                                            i * POLL_INTERVAL / POLLERS, 1, on_time, &pollers[i]),
                 "set a timer");
        }
    } else {
        fputs("Usage: bench-clients listen | poll PATH\n", stderr);
        return 2;
    }
    puts("ready");
    return sd_event_loop(event) < 0;
}
