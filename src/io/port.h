/* One chip's place on an I2C or SPI bus, locked against other processes while it is open. */
#pragma once

#include <sys/queue.h>

#include "backoff.h"
#include "bmsd/chip.h"

/* The wires that hang together: an I2C adapter, or an SPI controller with all its chip selects. */
struct wires {
    unsigned users;
    struct bus_health health;
    usec_t quiet_until;
};

struct port {
    LIST_ENTRY(port) siblings;
    unsigned users;
    char device[KEY_TEXT_SIZE];
    unsigned bus, address, spi_mode;
    bool smbus;
    struct wires *wires;
    int fd; /* -1 while closed */
};

LIST_HEAD(ports, port);

/* Finds the port or makes it, closed. Returns NULL for lack of memory. */
struct port *port_get(struct ports *ports, const struct device_config *config);
void port_drop(struct port *port, struct backoff *backoff);

/* -EADDRINUSE: another process has the lock. */
int port_open(struct port *port, struct error *error);
void port_close(struct port *port);

int port_i2c(struct port *port, const uint8_t *out, size_t out_length, uint8_t *in,
             size_t in_length);
int port_read_word(struct port *port, uint8_t command);
int port_write_word(struct port *port, uint8_t command, uint16_t word);
int port_spi(struct port *port, unsigned speed_hz, const uint8_t *out, uint8_t *in, size_t length);
