/* A simulated character device, and the calls that reach it from the preload. */
#pragma once

#include <linux/gpio.h>

#include "pack.h"
#include "wire.h"

struct device;

/* One open descriptor. */
struct client {
    struct device *device;
    int fd;
    int lock_fd; /* holds its locks; -1 until it takes one */

    uint8_t i2c_address;
    bool i2c_pec;

    /* The GPIO lines that it stands for; none for a descriptor of the chip itself. */
    struct gpio_line *lines[GPIO_V2_LINES_MAX];
    unsigned line_count;
    bool abi_v2;
    uint32_t events;
};

struct call {
    struct wire_call head;
    uint8_t *in; /* what is left of the caller's memory */
    size_t in_size;
    uint8_t *out; /* room for WIRE_BYTES_MAX */
    size_t out_size;
    usec_t delay; /* how long the caller stays blocked */
};

struct device_kind {
    const char *subsystem;
    unsigned major;
    /* Returns what the system call would, or a negative errno. */
    int (*serve)(struct client *client, struct call *call);
    void (*release)(struct client *client); /* optional */
};

struct device {
    const struct device_kind *kind;
    char path[32];
    struct device *next;
    sd_event_source *listener;
    char *node; /* the plain file that stands for it in the testbed */

    /* A bus. */
    struct pack *packs[PACKS_MAX];
    size_t pack_count;
    usec_t timeout;
    uint32_t spi_mode, spi_speed_hz;

    /* A GPIO chip. */
    struct gpio_line *lines;
    unsigned line_count;
};

extern const struct device_kind i2c_device, spi_device, gpio_device;

static inline const char *device_name(const struct device *device) {
    return device->path + sizeof("/dev/") - 1;
}

/* Take the next bytes that came with the call, or zeroed room in its answer. NULL if too few. */
void *call_take(struct call *call, size_t size);
void *call_give(struct call *call, size_t size);

/* Answers with `size` bytes, and returns 0 or a negative errno. */
int call_return(struct call *call, const void *bytes, size_t size);

int device_listen(struct device *device, sd_event *event, const char *folder);

/* Frees the device and all that follow it. */
void devices_free(struct device *first);
