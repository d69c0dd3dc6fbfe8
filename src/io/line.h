/* The GPIO lines that the daemon holds. A line is released when its last user lets go. */
#pragma once

#include <sys/queue.h>

#include "bmsd/keys.h"
#include "gpio.h"

struct line_address {
    char chip[KEY_TEXT_SIZE];
    unsigned offset;
};

struct line {
    LIST_ENTRY(line) siblings;
    unsigned users;
    struct line_address address;
    enum gpio_mode mode;
    struct gpio *gpio;
};

LIST_HEAD(lines, line);

/* `name` is "/dev/gpiochipN:OFFSET" or a line's name. */
int line_locate(const char *name, struct line_address *address, struct error *error);

/* Joins the users of a line that is already held in this mode, or returns NULL. */
struct line *line_share(struct lines *lines, const struct line_address *address,
                        enum gpio_mode mode);
int line_request(struct line **line, struct lines *lines, const struct line_address *address,
                 enum gpio_mode mode, bool high, struct error *error);
void line_drop(struct line *line);
