#include "gpio.h"

#include <gpiod.h>

struct gpio {
    struct gpiod_chip *chip;
    struct gpiod_line *line;
};

static const struct gpiod_line_request_config requests[] = {
    [GPIO_INPUT] = {GPIO_CONSUMER, GPIOD_LINE_REQUEST_DIRECTION_INPUT},
    [GPIO_RISING_EDGE] = {GPIO_CONSUMER, GPIOD_LINE_REQUEST_EVENT_RISING_EDGE},
    [GPIO_FALLING_EDGE] = {GPIO_CONSUMER, GPIOD_LINE_REQUEST_EVENT_FALLING_EDGE},
    [GPIO_PUSH_PULL] = {GPIO_CONSUMER, GPIOD_LINE_REQUEST_DIRECTION_OUTPUT},
    [GPIO_OPEN_DRAIN] = {GPIO_CONSUMER, GPIOD_LINE_REQUEST_DIRECTION_OUTPUT,
                         GPIOD_LINE_REQUEST_FLAG_OPEN_DRAIN},
};

static void close_chip(struct gpiod_chip **chip) {
    if (*chip)
        gpiod_chip_close(*chip);
}

int gpio_find(const char *chip_path, const char *name) {
    _cleanup_(close_chip) struct gpiod_chip *chip = gpiod_chip_open(chip_path);
    if (!chip)
        return -errno;

    struct gpiod_line *line = gpiod_chip_find_line(chip, name);
    return line ? (int)gpiod_line_offset(line) : -errno;
}

int gpio_holder(const char *chip_path, unsigned offset, char holder[GPIO_CONSUMER_SIZE]) {
    _cleanup_(close_chip) struct gpiod_chip *chip = gpiod_chip_open(chip_path);
    if (!chip)
        return -errno;

    struct gpiod_line *line = gpiod_chip_get_line(chip, offset);
    if (!line)
        return -errno;

    const char *consumer = gpiod_line_consumer(line);
    snprintf(holder, GPIO_CONSUMER_SIZE, "%s", consumer ? consumer : "");
    return gpiod_line_is_used(line);
}

int gpio_request(struct gpio **gpio, const char *chip_path, unsigned offset, enum gpio_mode mode,
                 bool high) {
    _cleanup_(close_chip) struct gpiod_chip *chip = gpiod_chip_open(chip_path);
    if (!chip)
        return -errno;

    struct gpiod_line *line = gpiod_chip_get_line(chip, offset);
    if (!line || gpiod_line_request(line, &requests[mode], high) < 0)
        return -errno;

    *gpio = malloc(sizeof(**gpio));
    if (!*gpio)
        return -ENOMEM;
    **gpio = (struct gpio){TAKE_PTR(chip), line};
    return 0;
}

void gpio_release(struct gpio *gpio) {
    gpiod_chip_close(gpio->chip);
    free(gpio);
}

int gpio_get(struct gpio *gpio) {
    int level = gpiod_line_get_value(gpio->line);

    return level < 0 ? -errno : level;
}

int gpio_set(struct gpio *gpio, bool high) {
    return gpiod_line_set_value(gpio->line, high) < 0 ? -errno : 0;
}

int gpio_edge_fd(struct gpio *gpio) {
    return gpiod_line_event_get_fd(gpio->line);
}

int gpio_take_edges(struct gpio *gpio) {
    struct gpiod_line_event events[GPIO_EDGES_MAX];
    int count = gpiod_line_event_read_multiple(gpio->line, events, GPIO_EDGES_MAX);

    return count < 0 ? -errno : count;
}
