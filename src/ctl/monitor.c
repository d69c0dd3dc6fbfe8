/* bmsctl monitor */
#include <math.h>
#include <string.h>
#include <time.h>

#include "bmsd/io.h"
#include "ctl.h"
#include "pack.h"

struct monitor {
    struct request *request;
    json_t *last_lines; /* by pack name, so that a line is not repeated */
    bool daemon_there;
};

static void print_time(double time_s) {
    time_t whole = (time_t)time_s;
    char text[16] = "--:--:--";
    struct tm local;

    if (localtime_r(&whole, &local))
        strftime(text, sizeof(text), "%H:%M:%S", &local);
    printf("%s ", text);
}

/* Takes the reference, which is NULL if there was no memory for the record. */
static void print_record(const struct monitor *monitor, json_t *record) {
    if (!record || print_json(record, JSON_COMPACT) < 0)
        sd_event_exit(monitor->request->loop, -ENOMEM);
    json_decref(record);
}

static void print_state_line(struct monitor *monitor, const struct client_pack *pack) {
    const char *state = client_text(pack, "State");
    const char *last = json_string_value(json_object_get(monitor->last_lines, pack->name));
    char line[256];

    int state_columns = snprintf(line, sizeof(line), "%-11s", state);
    text_append(line, sizeof(line), " %7s %8s %5s %6s  chg %-6s dsg %s",
                with_unit(client_number(pack, "Voltage"), 2, "V").text,
                with_unit(client_number(pack, "Current"), 2, "A").text,
                with_unit(client_number(pack, "StateOfCharge"), 0, "%").text,
                with_unit(client_extremes(pack, "Temperatures").max, 1, "C").text,
                switch_position(pack, "ChargeSwitch"), switch_position(pack, "DischargeSwitch"));
    if (last && strcmp(last, line) == 0)
        return;
    json_object_set_new(monitor->last_lines, pack->name, json_string(line));

    print_time(io_wall_clock_s());
    printf("%s ", pack->name);
    print_styled(state_style(pack), "%.*s", state_columns, line);
    puts(line + strnlen(line, (size_t)state_columns));
}

static void print_state(struct monitor *monitor, const struct client_pack *pack) {
    if (!monitor->request->json) {
        print_state_line(monitor, pack);
        return;
    }

    _cleanup_json_ json_t *record =
        json_pack("{ss sf}", "Type", "state", "Time", io_wall_clock_s());
    bool complete = client_pack_to_json(pack, record) >= 0 &&
                    json_object_set_new(record, "Pack", json_string(pack->name)) >= 0;
    print_record(monitor, complete ? TAKE_PTR(record) : NULL);
}

/* Events say when a fault comes and goes. This names those that were there before us. */
static void print_standing_faults(const struct client_pack *pack) {
    const json_t *name;
    size_t i;

    json_array_foreach(client_value(pack, "Faults"), i, name) {
        print_time(io_wall_clock_s());
        printf("%s ", pack->name);
        print_styled(STYLE_FAULT, "%s is %s", json_string_value(name),
                     fault_standing(pack, json_string_value(name)));
        putchar('\n');
    }
}

static void print_presence(struct monitor *monitor) {
    const char *absence = client_absence(monitor->request->client);
    const char *message = absence ? absence : "bmsd is running";

    monitor->daemon_there = !absence;
    if (monitor->request->json) {
        print_record(monitor,
                     json_pack("{ss sf sb ss}", "Type", "daemon", "Time", io_wall_clock_s(),
                               "Running", !absence, "Message", message));
        return;
    }
    print_time(io_wall_clock_s());
    print_styled(absence ? STYLE_FAULT : STYLE_GOOD, "%s", message);
    putchar('\n');
}

static void on_packs_changed(void *userdata) {
    struct monitor *monitor = userdata;
    const struct request *request = monitor->request;

    if (monitor->daemon_there != !client_absence(request->client))
        print_presence(monitor);

    json_object_clear(monitor->last_lines);
    for (size_t i = 0; i < client_pack_count(request->client); i++) {
        const struct client_pack *pack = client_pack_at(request->client, i);

        if (!request_covers(request, pack))
            continue;
        print_state(monitor, pack);
        if (!request->json)
            print_standing_faults(pack);
    }
}

static void on_properties_changed(void *userdata, const struct client_pack *pack,
                                  const char *interface) {
    struct monitor *monitor = userdata;

    if (request_covers(monitor->request, pack) && strcmp(interface, "Pack") == 0)
        print_state(monitor, pack);
}

static enum style event_style(const struct client_event *event) {
    if (strcmp(event->change, "raised") != 0)
        return STYLE_GOOD;
    return strcmp(event->severity, "fault") == 0 ? STYLE_FAULT : STYLE_WARNING;
}

static void on_event(void *userdata, const struct client_pack *pack,
                     const struct client_event *event) {
    const struct monitor *monitor = userdata;

    if (!request_covers(monitor->request, pack))
        return;
    if (monitor->request->json) {
        print_record(monitor,
                     json_pack("{ss so ss ss ss ss sI so so ss}", "Type", "event", "Time",
                               client_number_to_json(event->time_s), "Pack", pack->name, "Name",
                               event->name, "Change", event->change, "Severity", event->severity,
                               "Index", (json_int_t)event->index, "Value",
                               client_number_to_json(event->value), "Threshold",
                               client_number_to_json(event->threshold), "Message", event->message));
        return;
    }
    print_time(isnan(event->time_s) ? io_wall_clock_s() : event->time_s);
    printf("%s ", pack->name);
    print_styled(event_style(event), "%s", event->message);
    putchar('\n');
}

/* Without this, a full disk or a closed pipe with SIGPIPE ignored would never end us. */
static int stop_if_unheard(sd_event_source *source, void *userdata) {
    return ferror(stdout) ? sd_event_exit(sd_event_source_get_event(source), 0) : 0;
}

int monitor_run(struct request *request, struct error *error) {
    _cleanup_json_ json_t *last_lines = json_object();
    struct monitor monitor = {.request = request, .last_lines = last_lines, .daemon_there = true};
    const struct client_handlers handlers = {on_packs_changed, on_properties_changed, on_event,
                                             &monitor};

    int r = request_connect(request, handlers, error);
    if (r < 0)
        return r;
    if (request->pack_name && !client_absence(request->client)) {
        r = client_choose_pack(request->client, request->pack_name, &request->pack, error);
        if (r < 0)
            return r;
    }

    setvbuf(stdout, NULL, _IOLBF, 0);
    on_packs_changed(&monitor);
    r = sd_event_add_post(request->loop, NULL, stop_if_unheard, NULL);
    if (r >= 0)
        r = sd_event_loop(request->loop);
    return r < 0 ? error_set(error, r, "cannot follow bmsd: %s", strerror(-r)) : 0;
}
