/* bmsd-can: tells an inverter what the battery allows. */
#include <net/if.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "battery.h"
#include "wire.h"

#define SEND_PERIOD SECONDS(1)
/* A loss of data does not wait for the next second. */
#define WATCH_PERIOD MSEC(100)

struct settings {
    enum profile profile;
    char interface[KEY_TEXT_SIZE];
    char pack[KEY_TEXT_SIZE];
    double inverter_timeout_s, fallback_v;
    bool print;
};

struct sender {
    const struct settings *settings;
    sd_event *loop;
    struct client *client;
    struct wire wire;
    struct battery battery;
    bool usable;
    usec_t send_at;
    struct bridge_alarm data;
    struct error failure;
};

static int choose_pack(struct sender *sender, const struct client_pack **pack,
                       struct error *cause) {
    const char *name = sender->settings->pack;

    *pack = client_bank(sender->client);
    if (*pack && !name[0])
        return 0;

    int r = client_choose_pack(sender->client, name[0] ? name : NULL, pack, cause);
    if (r < 0)
        *pack = NULL;
    if (r == -ENOTUNIQ)
        text_append(cause->text, sizeof(cause->text), "; name one with --pack, or make a bank");
    return r;
}

static int read_battery(struct sender *sender, struct error *cause) {
    const struct client_pack *pack = NULL;

    /* Even without a system bus, the inverter must hear that it is to stop. */
    int r = sender->client
                ? 0
                : client_new(&sender->client, sender->loop, (struct client_handlers){0}, cause);
    if (r >= 0)
        r = choose_pack(sender, &pack, cause);

    bool usable =
        battery_update(&sender->battery, pack, pack && client_is_current(sender->client, pack));
    if (!pack)
        return r;
    if (!usable)
        return error_set(cause, -ENODATA, "%s has no current readings; see 'bmsctl status'",
                         pack->name);
    if (!frames_can_serve(sender->settings->profile, &sender->battery))
        return error_set(cause, -ERANGE, "%s charges to less than the %g V that an SMA needs",
                         pack->name, SMA_CHARGE_MIN_V);
    return 0;
}

static int print_frames(const struct can_frame *frames, size_t count, struct error *error) {
    for (size_t i = 0; i < count; i++) {
        char text[FRAME_TEXT_SIZE];

        frame_format(&frames[i], text);
        puts(text);
    }
    if (fflush(stdout) != 0)
        return error_set(error, -errno, "cannot write the frames: %s", strerror(errno));
    return 0;
}

static int send_frames(struct sender *sender, usec_t now) {
    struct can_frame frames[FRAMES_MAX];
    size_t count = frames_encode(sender->settings->profile, &sender->battery, frames);

    if (sender->settings->print)
        return print_frames(frames, count, &sender->failure);

    int r = wire_send(&sender->wire, frames, count, now);
    if (r < 0)
        return error_set(&sender->failure, r,
                         "this kernel has no CAN sockets; load the module can_raw, or use --print");
    return 0;
}

static void show_status(const struct sender *sender) {
    const struct bridge_alarm *alarms[] = {&sender->wire.output, &sender->data,
                                           &sender->wire.silence};

    for (size_t i = 0; i < ARRAY_SIZE(alarms); i++) {
        if (bridge_alarm_is_raised(alarms[i])) {
            sd_notifyf(false, "STATUS=Alarm: %s", alarms[i]->cause.text);
            return;
        }
    }
    sd_notifyf(false, "STATUS=Allowing a charge of %.1f A to %.1f V, and a discharge of %.1f A",
               sender->battery.charge_limit_a, sender->battery.charge_limit_v,
               sender->battery.discharge_limit_a);
}

static int tick(void *userdata, usec_t now) {
    struct sender *sender = userdata;
    struct error cause;

    bool usable = read_battery(sender, &cause) >= 0;
    bool just_lost = sender->usable && !usable;
    if (now < sender->send_at && !just_lost)
        return 0;

    if (usable)
        bridge_alarm_clear(&sender->data, "sending the battery's limits");
    else
        bridge_alarm_raise(&sender->data, "sending zero current limits: %s", cause.text);
    sender->usable = usable;
    sender->send_at = now + SEND_PERIOD - WATCH_PERIOD / 2;

    int r = send_frames(sender, now);
    show_status(sender);
    return r;
}

static int run(sd_event *loop, const void *userdata, struct error *error) {
    const struct settings *settings = userdata;
    _cleanup_source_ sd_event_source *timer = NULL;
    struct sender sender = {
        .settings = settings,
        .loop = loop,
        .wire = {settings->interface, settings->inverter_timeout_s, wire_open_socketcan, .fd = -1},
        .battery = battery_unknown(settings->fallback_v),
    };

    int r = bridge_every(loop, &timer, WATCH_PERIOD, tick, &sender, error);
    if (r >= 0)
        r = bridge_loop(loop, error);
    /* An inverter keeps to what it heard last. The load is left alone, as this may be an upgrade.
     */
    sender.battery.charge_limit_a = 0;
    usec_t now;
    if (r >= 0 && sd_event_now(loop, CLOCK_MONOTONIC, &now) >= 0)
        r = send_frames(&sender, now);
    if (sender.failure.text[0])
        *error = sender.failure;
    wire_close(&sender.wire);
    client_free(sender.client);
    return r;
}

static int parse_interface(const struct key *key, const char *text, void *field,
                           struct error *error) {
    if (!text[0] || strlen(text) >= IF_NAMESIZE || strpbrk(text, " /"))
        return error_set(error, -EINVAL, "is not the name of a network interface, such as can0");
    return key_text.parse(key, text, field, error);
}

static void format_interface(const struct key *key, const void *field, char *text, size_t size) {
    key_text.format(key, field, text, size);
}

static const struct key_type key_interface = {parse_interface, format_interface};
static const char *const profiles[] = {
    [PROFILE_PYLONTECH] = "pylontech", [PROFILE_SMA] = "sma", NULL};

#define AT(member) offsetof(struct settings, member)

static const struct key keys[] = {
    {"profile", &key_choice, AT(profile), "pylontech", .choices = profiles},
    {"interface", &key_interface, AT(interface), "can0"},
    {"pack", &key_text, AT(pack), KEY_PRESET},
    {"inverter_timeout_s", &key_number, AT(inverter_timeout_s), "10", {2, 600, "s"}, .none = "off"},
    {"fallback_v", &key_number, AT(fallback_v), "52", {5, 80, "V"}},
    {"print", &key_bool, AT(print), "no"},
    {0},
};

static const struct bridge_option options[] = {
    {"profile", "profile", "pylontech|sma", "The inverter's protocol (pylontech)"},
    {"interface", "interface", "NAME", "The CAN interface (can0)"},
    {"pack", "pack", "NAME", "The pack to serve (the bank, or else the only pack)"},
    {"print", "print", NULL, "Write the frames to standard output instead"},
    {0},
};

int main(int argc, char **argv) {
    const struct bridge bridge = {
        .name = "can",
        .summary = "Tells an inverter, once a second, what bmsd's battery allows.",
        .keys = keys,
        .options = options,
        .run = run,
    };
    struct settings settings = {0};

    return bridge_main(&bridge, &settings, argc, argv);
}
