#include "gpio.h"

#include <gpiod.h>

struct gpio {
    struct gpiod_line_request *request;
    struct gpiod_edge_event_buffer *edges;
    unsigned offset;
};

static const struct {
    enum gpiod_line_direction direction;
    enum gpiod_line_edge edge;
    bool open_drain;
} modes[] = {
    [GPIO_INPUT] = {GPIOD_LINE_DIRECTION_INPUT, GPIOD_LINE_EDGE_NONE},
    [GPIO_RISING_EDGE] = {GPIOD_LINE_DIRECTION_INPUT, GPIOD_LINE_EDGE_RISING},
    [GPIO_FALLING_EDGE] = {GPIOD_LINE_DIRECTION_INPUT, GPIOD_LINE_EDGE_FALLING},
    [GPIO_PUSH_PULL] = {GPIOD_LINE_DIRECTION_OUTPUT, GPIOD_LINE_EDGE_NONE},
    [GPIO_OPEN_DRAIN] = {GPIOD_LINE_DIRECTION_OUTPUT, GPIOD_LINE_EDGE_NONE, true},
};

/* What it takes to make one request. */
struct order {
    struct gpiod_line_settings *settings;
    struct gpiod_line_config *lines;
    struct gpiod_request_config *request;
};

static void clear_order(struct order *order) {
    gpiod_line_settings_free(order->settings);
    gpiod_line_config_free(order->lines);
    gpiod_request_config_free(order->request);
}

static void close_chip(struct gpiod_chip **chip) {
    gpiod_chip_close(*chip);
}

static enum gpiod_line_value level(bool high) {
    return high ? GPIOD_LINE_VALUE_ACTIVE : GPIOD_LINE_VALUE_INACTIVE;
}

static int fill_order(struct order *order, unsigned offset, enum gpio_mode mode, bool high) {
    *order = (struct order){gpiod_line_settings_new(), gpiod_line_config_new(),
                            gpiod_request_config_new()};
    if (!order->settings || !order->lines || !order->request)
        return -ENOMEM;

    enum gpiod_line_drive drive =
        modes[mode].open_drain ? GPIOD_LINE_DRIVE_OPEN_DRAIN : GPIOD_LINE_DRIVE_PUSH_PULL;

    gpiod_request_config_set_consumer(order->request, GPIO_CONSUMER);
    if (gpiod_line_settings_set_direction(order->settings, modes[mode].direction) < 0 ||
        gpiod_line_settings_set_edge_detection(order->settings, modes[mode].edge) < 0 ||
        gpiod_line_settings_set_drive(order->settings, drive) < 0 ||
        gpiod_line_settings_set_output_value(order->settings, level(high)) < 0 ||
        gpiod_line_config_add_line_settings(order->lines, &offset, 1, order->settings) < 0)
        return -errno;
    return 0;
}

int gpio_find(const char *chip_path, const char *name) {
    _cleanup_(close_chip) struct gpiod_chip *chip = gpiod_chip_open(chip_path);
    if (!chip)
        return -errno;

    int offset = gpiod_chip_get_line_offset_from_name(chip, name);
    return offset < 0 ? -errno : offset;
}

int gpio_holder(const char *chip_path, unsigned offset, char holder[GPIO_CONSUMER_SIZE]) {
    _cleanup_(close_chip) struct gpiod_chip *chip = gpiod_chip_open(chip_path);
    if (!chip)
        return -errno;

    struct gpiod_line_info *info = gpiod_chip_get_line_info(chip, offset);
    if (!info)
        return -errno;

    const char *consumer = gpiod_line_info_get_consumer(info);
    bool used = gpiod_line_info_is_used(info);
    snprintf(holder, GPIO_CONSUMER_SIZE, "%s", consumer ? consumer : "");
    gpiod_line_info_free(info);
    return used;
}

int gpio_request(struct gpio **gpio, const char *chip_path, unsigned offset, enum gpio_mode mode,
                 bool high) {
    _cleanup_(close_chip) struct gpiod_chip *chip = gpiod_chip_open(chip_path);
    if (!chip)
        return -errno;

    _cleanup_(clear_order) struct order order = {0};
    int r = fill_order(&order, offset, mode, high);
    if (r < 0)
        return r;

    struct gpio *new = calloc(1, sizeof(*new));
    if (!new)
        return -ENOMEM;
    new->offset = offset;
    new->edges = gpiod_edge_event_buffer_new(GPIO_EDGES_MAX);
    if (new->edges)
        new->request = gpiod_chip_request_lines(chip, order.request, order.lines);
    if (!new->request) {
        r = -errno;
        gpio_release(new);
        return r;
    }
    *gpio = new;
    return 0;
}

void gpio_release(struct gpio *gpio) {
    gpiod_line_request_release(gpio->request);
    gpiod_edge_event_buffer_free(gpio->edges);
    free(gpio);
}

int gpio_get(struct gpio *gpio) {
    enum gpiod_line_value value = gpiod_line_request_get_value(gpio->request, gpio->offset);

    return value == GPIOD_LINE_VALUE_ERROR ? -errno : value == GPIOD_LINE_VALUE_ACTIVE;
}

int gpio_set(struct gpio *gpio, bool high) {
    return gpiod_line_request_set_value(gpio->request, gpio->offset, level(high)) < 0 ? -errno : 0;
}

int gpio_edge_fd(struct gpio *gpio) {
    return gpiod_line_request_get_fd(gpio->request);
}

int gpio_take_edges(struct gpio *gpio) {
    int count = gpiod_line_request_read_edge_events(gpio->request, gpio->edges, GPIO_EDGES_MAX);

    return count < 0 ? -errno : count;
}
