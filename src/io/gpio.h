/* One GPIO line, through libgpiod 1.6 (gpio_v1.c) or 2 (gpio_v2.c). Levels are electrical, because
 * kernels have differed on which edge of an active-low line is the rising one. */
#pragma once

#include "bmsd/base.h"

#define GPIO_CONSUMER "bmsd"
#define GPIO_CONSUMER_SIZE 32
#define GPIO_EDGES_MAX 16 /* taken by one call */

enum gpio_mode {
    GPIO_INPUT,
    GPIO_RISING_EDGE,
    GPIO_FALLING_EDGE,
    GPIO_PUSH_PULL,
    GPIO_OPEN_DRAIN,
};

struct gpio;

/* The offset of the chip's line of that name, or -ENOENT. */
int gpio_find(const char *chip_path, const char *name);

/* 1 if the line is in use. -EINVAL: the chip has no such offset. */
int gpio_holder(const char *chip_path, unsigned offset, char holder[GPIO_CONSUMER_SIZE]);

/* `high` is an output's first level. -EINVAL: the chip has no such offset. */
int gpio_request(struct gpio **gpio, const char *chip_path, unsigned offset, enum gpio_mode mode,
                 bool high);
void gpio_release(struct gpio *gpio);

int gpio_get(struct gpio *gpio);
int gpio_set(struct gpio *gpio, bool high);

/* For the two edge modes. Taking blocks unless the descriptor is readable. */
int gpio_edge_fd(struct gpio *gpio);
int gpio_take_edges(struct gpio *gpio);
