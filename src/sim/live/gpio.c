#include "gpio.h"

#include <string.h>

#define FLAG(name) ((uint64_t)GPIO_V2_LINE_FLAG_##name)
#define EDGES (FLAG(EDGE_RISING) | FLAG(EDGE_FALLING))
#define DIRECTIONS (FLAG(INPUT) | FLAG(OUTPUT))
#define DRIVES (FLAG(OPEN_DRAIN) | FLAG(OPEN_SOURCE))
#define BIASES (FLAG(BIAS_PULL_UP) | FLAG(BIAS_PULL_DOWN) | FLAG(BIAS_DISABLED))
#define SUPPORTED                                                                                  \
    (FLAG(ACTIVE_LOW) | DIRECTIONS | EDGES | DRIVES | BIASES | FLAG(EVENT_CLOCK_REALTIME))

static bool flags_valid(uint64_t flags) {
    if (flags & ~SUPPORTED || (flags & DIRECTIONS) == DIRECTIONS || (flags & DRIVES) == DRIVES ||
        __builtin_popcountll(flags & BIASES) > 1)
        return false;
    return (!(flags & EDGES) || flags & FLAG(INPUT)) &&
           (!(flags & DRIVES) || flags & FLAG(OUTPUT)) && (!(flags & BIASES) || flags & DIRECTIONS);
}

static bool settings_valid(const struct gpio_setting *settings, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        if (!flags_valid(settings[i].flags))
            return false;
    return true;
}

static bool is_active(const struct gpio_line *line) {
    return line->high != !!(line->setting.flags & FLAG(ACTIVE_LOW));
}

/* An event that finds the holder's queue full is lost, as in the kernel. */
static void send_event(struct gpio_line *line, usec_t time) {
    struct client *holder = line->holder;
    uint32_t id =
        is_active(line) ? GPIO_V2_LINE_EVENT_RISING_EDGE : GPIO_V2_LINE_EVENT_FALLING_EDGE;

    if (line->pack)
        line->pack->last_edge = clock_usec(CLOCK_MONOTONIC);
    if (line->setting.flags & FLAG(EVENT_CLOCK_REALTIME))
        time += clock_usec(CLOCK_REALTIME) - clock_usec(CLOCK_MONOTONIC);
    if (holder->abi_v2) {
        const struct gpio_v2_line_event event = {
            .timestamp_ns = time * 1000,
            .id = id,
            .offset = (uint32_t)(line - holder->device->lines),
            .seqno = ++holder->events,
            .line_seqno = ++line->events,
        };

        send(holder->fd, &event, sizeof(event), MSG_DONTWAIT | MSG_NOSIGNAL);
    } else {
        struct gpioevent_data event;

        memset(&event, 0, sizeof(event)); /* it has padding */
        event.timestamp = time * 1000;
        event.id = id;
        send(holder->fd, &event, sizeof(event), MSG_DONTWAIT | MSG_NOSIGNAL);
    }
}

void gpio_line_sense(struct gpio_line *line, usec_t time) {
    bool was_high = line->high;

    if (line->driven != SIM_FLOATING)
        line->high = line->driven == SIM_HIGH;
    else if (line->pack)
        line->high = sim_board_pin_high(line->pack->board, line->pin);
    else
        line->high = line->setting.flags & FLAG(BIAS_PULL_UP);

    uint64_t edge = is_active(line) ? FLAG(EDGE_RISING) : FLAG(EDGE_FALLING);
    if (line->high != was_high && line->setting.flags & edge)
        send_event(line, time);
}

static enum sim_level driven_level(struct gpio_setting setting) {
    bool high = setting.active != !!(setting.flags & FLAG(ACTIVE_LOW));

    if (!(setting.flags & FLAG(OUTPUT)) ||
        setting.flags & (high ? FLAG(OPEN_DRAIN) : FLAG(OPEN_SOURCE)))
        return SIM_FLOATING;
    return high ? SIM_HIGH : SIM_LOW;
}

static void apply(struct gpio_line *line, struct gpio_setting setting) {
    enum sim_level level = driven_level(setting);

    if (line->pack)
        pack_enter(line->pack);
    if (line->pack && level != line->driven)
        sim_board_drive_pin(line->pack->board, line->pin, level);
    line->driven = level;

    /* The level that the setting itself brings about is no edge. */
    line->setting = (struct gpio_setting){setting.flags & ~EDGES};
    gpio_line_sense(line, 0);
    line->setting = setting;
    if (line->pack)
        pack_leave(line->pack);
}

int gpio_request(struct client *client, const uint32_t *offsets,
                 const struct gpio_setting *settings, unsigned count, const char *consumer) {
    const struct device *chip = client->device;

    if (client->line_count > 0 || !settings_valid(settings, count))
        return -EINVAL;
    for (unsigned i = 0; i < count; i++) {
        if (offsets[i] >= chip->line_count)
            return -EINVAL;
        if (chip->lines[offsets[i]].holder)
            return -EBUSY;
        for (unsigned j = 0; j < i; j++)
            if (offsets[j] == offsets[i])
                return -EBUSY;
    }
    for (unsigned i = 0; i < count; i++) {
        struct gpio_line *line = &chip->lines[offsets[i]];

        client->lines[client->line_count++] = line;
        line->holder = client;
        line->events = 0;
        snprintf(line->consumer, sizeof(line->consumer), "%.*s", GPIO_MAX_NAME_SIZE - 1,
                 consumer[0] ? consumer : "?");
        apply(line, settings[i]);
    }
    return 0;
}

int gpio_reconfigure(struct client *client, const struct gpio_setting *settings) {
    if (!settings_valid(settings, client->line_count))
        return -EINVAL;
    for (unsigned i = 0; i < client->line_count; i++)
        if (settings[i].flags & DIRECTIONS)
            apply(client->lines[i], settings[i]);
    return 0;
}

void gpio_release(struct client *client) {
    for (unsigned i = 0; i < client->line_count; i++) {
        apply(client->lines[i], (struct gpio_setting){0});
        client->lines[i]->holder = NULL;
        memset(client->lines[i]->consumer, 0, GPIO_MAX_NAME_SIZE);
    }
}

uint64_t gpio_get_values(struct client *client) {
    uint64_t values = 0;

    for (unsigned i = 0; i < client->line_count; i++) {
        const struct gpio_line *line = client->lines[i];

        if (line->pack) {
            pack_enter(line->pack);
            pack_leave(line->pack);
        }
        values |= (uint64_t)is_active(line) << i;
    }
    return values;
}

int gpio_set_values(struct client *client, uint64_t mask, uint64_t values) {
    for (unsigned i = 0; i < client->line_count; i++)
        if (mask >> i & 1 && !(client->lines[i]->setting.flags & FLAG(OUTPUT)))
            return -EPERM;
    for (unsigned i = 0; i < client->line_count; i++)
        if (mask >> i & 1)
            apply(client->lines[i],
                  (struct gpio_setting){client->lines[i]->setting.flags, values >> i & 1});
    return 0;
}
