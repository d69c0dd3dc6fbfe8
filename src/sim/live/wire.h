/* Between the preload and bmssim.
 *
 * Each simulated device is a listening SOCK_SEQPACKET socket, and opening the device connects to
 * it. So the kernel does the bookkeeping: descriptors survive dup, fork and exec, and bmssim sees
 * the last close, however their holder ends.
 *
 * A call is one packet: a wire_call, then the memory that the kernel would read. It brings a socket
 * of its own for the answer: an int32_t result, then the memory that the kernel would write. That
 * leaves the device's socket to GPIO events, and lets threads and processes share it. */
#pragma once

#include <linux/i2c.h>
#include <linux/ioctl.h>
#include <linux/spi/spidev.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

#define WIRE_DEVICES_VARIABLE "BMSSIM_DEVICES" /* the folder of the sockets */
#define WIRE_BYTES_MAX 65536
#define WIRE_I2C_MESSAGE_MAX 8192 /* as in i2c-dev */

enum wire_operation {
    WIRE_IOCTL,
    WIRE_READ,
    WIRE_WRITE,
    WIRE_LOCK, /* fcntl with F_OFD_SETLK or F_OFD_GETLK */
};

struct wire_call {
    uint32_t operation;
    uint32_t request;
    uint64_t value; /* an ioctl's argument, or the length of a read */
};

static inline bool wire_is_spi_message(uint32_t request) {
    return _IOC_TYPE(request) == SPI_IOC_MAGIC && _IOC_NR(request) == 0;
}

/* How much of a union i2c_smbus_data travels with an SMBus call. */
static inline size_t wire_smbus_bytes(uint32_t size, bool read) {
    if (size == I2C_SMBUS_QUICK || (size == I2C_SMBUS_BYTE && !read))
        return 0;
    if (size == I2C_SMBUS_BYTE || size == I2C_SMBUS_BYTE_DATA)
        return sizeof(uint8_t);
    if (size == I2C_SMBUS_WORD_DATA || size == I2C_SMBUS_PROC_CALL)
        return sizeof(uint16_t);
    return sizeof(union i2c_smbus_data);
}

/* Room for the one descriptor that comes with a call. */
union wire_rights {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(sizeof(int))];
};
