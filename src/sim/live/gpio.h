/* The lines of a simulated GPIO chip. Flags are those of ABI v2, whichever ABI asked. */
#pragma once

#include "device.h"

#define GPIO_LINES_MIN 32
#define GPIO_LINES_MAX 512

struct gpio_setting {
    uint64_t flags;
    bool active; /* the logical value of an output */
};

struct gpio_line {
    char name[GPIO_MAX_NAME_SIZE];
    struct pack *pack; /* NULL when nothing is wired to it */
    int pin;

    struct client *holder;
    char consumer[GPIO_MAX_NAME_SIZE];
    struct gpio_setting setting;
    uint32_t events;

    enum sim_level driven;
    bool high;
};

/* Makes `client` the holder of all these lines of its chip, or of none. */
int gpio_request(struct client *client, const uint32_t *offsets,
                 const struct gpio_setting *settings, unsigned count, const char *consumer);
int gpio_reconfigure(struct client *client, const struct gpio_setting *settings);
void gpio_release(struct client *client);

/* Bit N stands for the client's line N, and values are logical. */
uint64_t gpio_get_values(struct client *client);
int gpio_set_values(struct client *client, uint64_t mask, uint64_t values);

/* Looks at the line's level, and tells its holder of an edge. `time` is CLOCK_MONOTONIC. */
void gpio_line_sense(struct gpio_line *line, usec_t time);
