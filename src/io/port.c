#include "port.h"

#include <fcntl.h>
#include <i2c/smbus.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <linux/spi/spidev.h>
#include <string.h>
#include <sys/ioctl.h>

/* /dev/spidev0.0 and /dev/spidev0.1 are one controller. */
static size_t wires_name_length(const struct port *port) {
    const char *dot = port->bus == BUS_SPI ? strrchr(port->device, '.') : NULL;

    return dot ? (size_t)(dot - port->device) : strlen(port->device);
}

static bool same_wires(const struct port *a, const struct port *b) {
    size_t length = wires_name_length(a);

    return length == wires_name_length(b) && memcmp(a->device, b->device, length) == 0;
}

static bool same_port(const struct port *a, const struct port *b) {
    return strcmp(a->device, b->device) == 0 && a->address == b->address &&
           a->spi_mode == b->spi_mode;
}

struct port *port_get(struct ports *ports, const struct device_config *config) {
    _cleanup_free_ struct port *new = malloc(sizeof(*new));
    struct port *port;

    if (!new)
        return NULL;
    *new = (struct port){
        .users = 1,
        .bus = config->bus,
        .address = config->bus == BUS_I2C ? config->address : 0,
        .spi_mode = config->bus == BUS_SPI ? config->chip->spi_mode : 0,
        .smbus = config->chip->smbus,
        .fd = -1,
    };
    memcpy(new->device, config->device, sizeof(new->device));

    LIST_FOREACH(port, ports, siblings) {
        if (same_port(port, new)) {
            port->users++;
            return port;
        }
        if (same_wires(port, new))
            new->wires = port->wires;
    }
    if (!new->wires)
        new->wires = calloc(1, sizeof(*new->wires));
    if (!new->wires)
        return NULL;
    new->wires->users++;
    LIST_INSERT_HEAD(ports, new, siblings);
    return TAKE_PTR(new);
}

void port_drop(struct port *port, struct backoff *backoff) {
    if (--port->users > 0)
        return;
    if (--port->wires->users == 0) {
        backoff_forget(backoff, &port->wires->health);
        free(port->wires);
    }
    LIST_REMOVE(port, siblings);
    port_close(port);
    free(port);
}

static int explain_open(const struct port *port, int r, struct error *error) {
    const char *remedy = "check the pack file's device";

    if (r == -EACCES || r == -EPERM)
        remedy = "install bmsd's udev rules, and run \"udevadm trigger\"";
    else if (r == -ENOENT && port->bus == BUS_I2C)
        remedy = "enable the bus, and load the module i2c-dev";
    else if (r == -ENOENT)
        remedy = "enable the bus, and bind spidev to the chip select";
    return error_set(error, r, "cannot open %s: %s; %s", port->device, strerror(-r), remedy);
}

/* One byte of the device node stands for each address. The kernel drops the lock with the process,
 * and it holds across mount and network namespaces. */
static int lock(const struct port *port, struct error *error) {
    struct flock byte = {
        .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = port->address, .l_len = 1};

    if (fcntl(port->fd, F_OFD_SETLK, &byte) == 0)
        return 0;
    if (errno == EAGAIN || errno == EACCES)
        return error_set(error, -EADDRINUSE, "another bmsd drives the chip on %s; stop one of them",
                         port->device);
    return error_set(error, -errno, "cannot lock %s: %s", port->device, strerror(errno));
}

static int prepare_i2c(const struct port *port, struct error *error) {
    unsigned long functions = 0;

    if (ioctl(port->fd, I2C_FUNCS, &functions) < 0)
        return error_set(error, -ENOTTY, "%s is no I2C adapter; \"i2cdetect -l\" lists them",
                         port->device);
    if (port->smbus && (~functions & I2C_FUNC_SMBUS_WORD_DATA))
        return error_set(error, -EOPNOTSUPP, "%s cannot transfer SMBus words; use another adapter",
                         port->device);
    if (!port->smbus && !(functions & I2C_FUNC_I2C))
        return error_set(error, -EOPNOTSUPP, "%s speaks only SMBus; use a full I2C adapter",
                         port->device);
    /* SMBus calls go to this address. I2C_RDWR does not need it, but would talk past a kernel
     * driver without it. */
    if (ioctl(port->fd, I2C_SLAVE, (unsigned long)port->address) == 0)
        return 0;
    if (errno == EBUSY)
        return error_set(error, -EBUSY, "a kernel driver has address 0x%02x on %s; unbind it",
                         port->address, port->device);
    return error_set(error, -errno, "cannot select address 0x%02x on %s: %s", port->address,
                     port->device, strerror(errno));
}

/* The other bits of the mode, such as the chip select's polarity, are the board's to say. */
static int prepare_spi(const struct port *port, struct error *error) {
    uint8_t mode = 0;

    if (ioctl(port->fd, SPI_IOC_RD_MODE, &mode) < 0)
        return error_set(error, -ENOTTY, "%s is no spidev device; check the pack file's device",
                         port->device);
    mode = (uint8_t)((mode & ~(unsigned)(SPI_CPOL | SPI_CPHA | SPI_LSB_FIRST)) | port->spi_mode);
    if (ioctl(port->fd, SPI_IOC_WR_MODE, &mode) < 0)
        return error_set(error, -EOPNOTSUPP, "%s refuses SPI mode %u; use another controller",
                         port->device, port->spi_mode);
    return 0;
}

int port_open(struct port *port, struct error *error) {
    port->fd = open(port->device, O_RDWR | O_CLOEXEC | O_NOCTTY);
    if (port->fd < 0)
        return explain_open(port, -errno, error);

    int r = lock(port, error);
    if (r == 0)
        r = port->bus == BUS_I2C ? prepare_i2c(port, error) : prepare_spi(port, error);
    if (r < 0)
        port_close(port);
    return r;
}

void port_close(struct port *port) {
    closep(&port->fd);
    port->fd = -1;
}

int port_i2c(struct port *port, const uint8_t *out, size_t out_length, uint8_t *in,
             size_t in_length) {
    const uint16_t address = (uint16_t)port->address;
    struct i2c_msg messages[2] = {0};
    struct i2c_rdwr_ioctl_data transfer = {.msgs = messages};

    /* With nothing to read or write, the address alone goes out, as a probe. */
    if (out_length > 0 || in_length == 0)
        messages[transfer.nmsgs++] =
            (struct i2c_msg){address, 0, (uint16_t)out_length, (uint8_t *)out};
    if (in_length > 0)
        messages[transfer.nmsgs++] = (struct i2c_msg){address, I2C_M_RD, (uint16_t)in_length, in};

    int done = ioctl(port->fd, I2C_RDWR, &transfer);
    if (done < 0)
        return -errno;
    return (unsigned)done == transfer.nmsgs ? 0 : -EIO;
}

int port_read_word(struct port *port, uint8_t command) {
    return i2c_smbus_read_word_data(port->fd, command);
}

int port_write_word(struct port *port, uint8_t command, uint16_t word) {
    return i2c_smbus_write_word_data(port->fd, command, word);
}

int port_spi(struct port *port, unsigned speed_hz, const uint8_t *out, uint8_t *in, size_t length) {
    struct spi_ioc_transfer transfer = {
        .tx_buf = (uintptr_t)out,
        .rx_buf = (uintptr_t)in,
        .len = (uint32_t)length,
        .speed_hz = speed_hz,
        .bits_per_word = 8,
    };

    return ioctl(port->fd, SPI_IOC_MESSAGE(1), &transfer) < 0 ? -errno : 0;
}
