/* A link's life, and its transfers. */
#include <sys/epoll.h>

#include "io_link.h"

#define REOPEN_INTERVAL SECONDS(1)

int io_new(struct io **io) {
    *io = calloc(1, sizeof(**io));
    return *io ? 0 : -ENOMEM;
}

void io_free(struct io *io) {
    free(io);
}

void attempt_conclude(struct io_link *self, struct attempt *attempt, int result, const char *news) {
    if (result != attempt->result)
        self->reporter.report(self->reporter.context, result < 0, news);
    *attempt = (struct attempt){result, result < 0 ? io_now() + REOPEN_INTERVAL : 0};
}

static bool port_ready(struct io_link *self) {
    struct error news;

    if (self->port->fd >= 0)
        return true;
    if (io_now() < self->port_attempt.again_at)
        return false;

    int r = port_open(self->port, &news);
    if (r == 0)
        error_set(&news, 0, "%s is open now", self->port->device);
    attempt_conclude(self, &self->port_attempt, r, news.text);
    return r == 0;
}

static bool may_transfer(struct io_link *self) {
    return port_ready(self) &&
           backoff_allows(&self->io->backoff, &self->port->wires->health, io_now());
}

static int refusal(const struct io_link *self) {
    if (self->port->fd >= 0)
        return -EHOSTDOWN;
    return io_link_contested(&self->link) ? -EADDRINUSE : -ENOLINK;
}

static int end_transfer(struct io_link *self, int r, usec_t start) {
    r = backoff_record(&self->io->backoff, &self->port->wires->health, r, start, io_now());

    /* The adapter was unplugged. Its successor is another device behind the same name. */
    if (r == -ENODEV || r == -ESHUTDOWN) {
        port_close(self->port);
        return -ENOLINK;
    }
    /* To I2C this is lost arbitration, but to a driver it would mean "call again later". */
    return r == -EAGAIN ? -EIO : r;
}

static int link_i2c(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
                    size_t in_length) {
    struct io_link *self = (struct io_link *)link;

    if (!may_transfer(self))
        return refusal(self);
    usec_t start = io_now();
    return end_transfer(self, port_i2c(self->port, out, out_length, in, in_length), start);
}

static int link_spi(struct link *link, const uint8_t *out, uint8_t *in, size_t length) {
    struct io_link *self = (struct io_link *)link;

    if (!may_transfer(self))
        return refusal(self);
    usec_t start = io_now();
    return end_transfer(self, port_spi(self->port, self->config.spi_hz, out, in, length), start);
}

static int link_read_word(struct link *link, uint8_t command) {
    struct io_link *self = (struct io_link *)link;

    if (!may_transfer(self))
        return refusal(self);
    usec_t start = io_now();
    int word = port_read_word(self->port, command);
    int r = end_transfer(self, word < 0 ? word : 0, start);
    return r < 0 ? r : word;
}

static int link_write_word(struct link *link, uint8_t command, uint16_t word) {
    struct io_link *self = (struct io_link *)link;

    if (!may_transfer(self))
        return refusal(self);
    usec_t start = io_now();
    return end_transfer(self, port_write_word(self->port, command, word), start);
}

static usec_t link_clock(struct link *link) {
    return io_now();
}

static const struct link_ops ops = {
    .now = link_clock,
    .i2c = link_i2c,
    .spi = link_spi,
    .set_pin = pins_set,
    .get_pin = pins_get,
    .read_word = link_read_word,
    .write_word = link_write_word,
};

int io_link_new(struct link **link, struct io *io, const struct device_config *config,
                struct io_reporter reporter) {
    struct io_link *self = malloc(sizeof(*self));
    if (!self)
        return -ENOMEM;
    *self = (struct io_link){.link.ops = &ops, .io = io, .config = *config, .reporter = reporter};

    self->interrupts_fd = epoll_create1(EPOLL_CLOEXEC);
    if (self->interrupts_fd >= 0 && config->bus)
        self->port = port_get(&io->ports, config);
    if (self->interrupts_fd < 0 || (config->bus && !self->port)) {
        int r = -errno;

        io_link_free(&self->link);
        return r;
    }

    if (self->port)
        port_ready(self);
    pins_take(self);
    *link = &self->link;
    return 0;
}

void io_link_free(struct link *link) {
    struct io_link *self = (struct io_link *)link;

    if (!self)
        return;
    pins_drop(self);
    if (self->port)
        port_drop(self->port, &self->io->backoff);
    closep(&self->interrupts_fd);
    free(self);
}

void io_link_share_quiet(struct link *link) {
    struct port *port = ((struct io_link *)link)->port;

    if (port && port->bus == BUS_I2C)
        link->quiet_until = port->wires->quiet_until =
            usec_max(link->quiet_until, port->wires->quiet_until);
}

bool io_link_contested(const struct link *link) {
    const struct io_link *self = (const struct io_link *)link;

    return self->port && self->port->fd < 0 && self->port_attempt.result == -EADDRINUSE;
}
