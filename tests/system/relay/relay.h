/* Between the test module and its server, on /dev/bmsd-relay.
 *
 * The server makes the buses with RELAY_CREATE. Then it reads one request at a time, and writes it
 * back with the result and with what the chips sent. */
#pragma once

#include <linux/ioctl.h>
#include <linux/types.h>

#define RELAY_NAME "bmsd-relay"
#define RELAY_BUSES 8
#define RELAY_LINES 32
#define RELAY_MESSAGES 4
#define RELAY_MESSAGE_BYTES 256

struct relay_board {
    __u32 i2c_buses;                  /* bit N: /dev/i2c-N */
    __u32 spi_selects;                /* bit N: /dev/spidev0.N */
    char line_names[RELAY_LINES][32]; /* of /dev/gpiochip0 */
};

enum relay_kind {
    RELAY_I2C,
    RELAY_SPI,
    RELAY_LINE_RELEASE,
    RELAY_LINE_LOW,
    RELAY_LINE_HIGH,
};

struct relay_message {
    __u8 address, read; /* I2C only */
    __u16 length;
    __u8 bytes[RELAY_MESSAGE_BYTES];
};

struct relay_request {
    __u32 serial;
    __u32 kind;
    __u32 number; /* of the bus, chip select or line */
    __u32 spi_mode, spi_hz;
    __s32 result;
    __u32 count;
    struct relay_message messages[RELAY_MESSAGES];
};

#define RELAY_CREATE _IOW('B', 0, struct relay_board)
/* These tell of a line's new level. The argument is its number. */
#define RELAY_FELL _IO('B', 1)
#define RELAY_ROSE _IO('B', 2)
