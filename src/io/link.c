#include "bmsd/io.h"

#include <string.h>
#include <sys/epoll.h>

#include "line.h"
#include "port.h"

#define REOPEN_INTERVAL SECONDS(1)

struct io {
    struct ports ports;
    struct lines lines;
    struct backoff backoff;
};

/* The last try at opening something. */
struct attempt {
    int result;
    usec_t again_at;
};

struct io_link {
    struct link link; /* first, so that either pointer is the other */
    struct io *io;
    struct device_config config;
    struct io_reporter reporter;
    struct port *port;
    struct attempt port_attempt;
    struct line *lines[PINS_MAX];
    struct attempt line_attempts[PINS_MAX];
    struct bus_health line_health[PINS_MAX]; /* a line may be on an expander, whose bus can hang */
    int interrupts_fd; /* an epoll set, so that lines can come and go behind one descriptor */
};

int io_new(struct io **io) {
    *io = calloc(1, sizeof(**io));
    return *io ? 0 : -ENOMEM;
}

void io_free(struct io *io) {
    free(io);
}

/* Reports `news` if the result differs from the last. */
static void conclude(struct io_link *self, struct attempt *attempt, int result, const char *news) {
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
    conclude(self, &self->port_attempt, r, news.text);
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

static const struct pin *pin_info(const struct io_link *self, unsigned pin) {
    return &self->config.chip->pins[pin];
}

static bool is_wired(const struct io_link *self, unsigned pin) {
    return pin < PINS_MAX && self->config.pins[pin][0];
}

static bool is_output(const struct pin *pin) {
    return pin->kind == PIN_OUTPUT || pin->kind == PIN_OPEN_DRAIN;
}

static enum gpio_mode mode_of(const struct pin *pin) {
    if (pin->kind == PIN_INTERRUPT)
        return pin->active_low ? GPIO_FALLING_EDGE : GPIO_RISING_EDGE;
    if (pin->kind == PIN_INPUT)
        return GPIO_INPUT;
    return pin->kind == PIN_OUTPUT ? GPIO_PUSH_PULL : GPIO_OPEN_DRAIN;
}

static void drop_line(struct io_link *self, unsigned pin) {
    struct line *line = TAKE_PTR(self->lines[pin]);

    if (!line)
        return;
    if (pin_info(self, pin)->kind == PIN_INTERRUPT)
        epoll_ctl(self->interrupts_fd, EPOLL_CTL_DEL, gpio_edge_fd(line->gpio), NULL);
    line_drop(line);
}

static int listen_to_line(struct io_link *self, unsigned pin, struct error *error) {
    struct epoll_event event = {.events = EPOLLIN, .data.u32 = pin};

    if (pin_info(self, pin)->kind != PIN_INTERRUPT ||
        epoll_ctl(self->interrupts_fd, EPOLL_CTL_ADD, gpio_edge_fd(self->lines[pin]->gpio),
                  &event) == 0)
        return 0;

    int r = error_set(error, -errno, "cannot wait for edges: %s", strerror(errno));
    drop_line(self, pin);
    return r;
}

static void conclude_line(struct io_link *self, unsigned pin, int result, struct error *news) {
    error_prefix(news, result, "%s = %s: ", pin_info(self, pin)->key, self->config.pins[pin]);
    conclude(self, &self->line_attempts[pin], result, news->text);
}

static bool may_use_line(struct io_link *self, unsigned pin) {
    return backoff_allows(&self->io->backoff, &self->line_health[pin], io_now());
}

static int end_line_use(struct io_link *self, unsigned pin, int r, usec_t start) {
    return backoff_record(&self->io->backoff, &self->line_health[pin], r, start, io_now());
}

static bool line_ready(struct io_link *self, unsigned pin, bool high) {
    struct line_address address;
    struct error news;

    if (self->lines[pin])
        return true;
    if (io_now() < self->line_attempts[pin].again_at || io_link_contested(&self->link) ||
        !may_use_line(self, pin))
        return false;

    usec_t start = io_now();
    int r = line_locate(self->config.pins[pin], &address, &news);
    if (r == 0)
        r = line_request(&self->lines[pin], &self->io->lines, &address,
                         mode_of(pin_info(self, pin)), high, &news);
    r = end_line_use(self, pin, r, start);
    if (r == 0)
        r = listen_to_line(self, pin, &news);
    if (r == 0)
        error_set(&news, 0, "the line works now");
    conclude_line(self, pin, r, &news);
    return r == 0;
}

/* Only a line whose chip has gone is let go: releasing an output may change its level. The result
 * is never -ENODEV, which tells a driver that the pin is not wired. */
static int line_failed(struct io_link *self, unsigned pin, int r) {
    struct error news;

    if (r == -ENODEV || pin_info(self, pin)->kind == PIN_INTERRUPT) {
        drop_line(self, pin);
        error_set(&news, r, "%s; check that its GPIO chip is still there", strerror(-r));
        conclude_line(self, pin, r, &news);
    }
    return -EIO;
}

static int link_set_pin(struct link *link, unsigned pin, bool active) {
    struct io_link *self = (struct io_link *)link;

    if (!is_wired(self, pin))
        return -ENODEV;

    bool high = active != pin_info(self, pin)->active_low;
    if (!line_ready(self, pin, high))
        return -ENOLINK;
    if (!may_use_line(self, pin))
        return -EHOSTDOWN;

    usec_t start = io_now();
    int r = end_line_use(self, pin, gpio_set(self->lines[pin]->gpio, high), start);
    return r < 0 ? line_failed(self, pin, r) : 0;
}

static int link_get_pin(struct link *link, unsigned pin) {
    struct io_link *self = (struct io_link *)link;

    if (!is_wired(self, pin))
        return -ENODEV;
    if (is_output(pin_info(self, pin)) && !self->lines[pin])
        return -ENODATA;
    if (!line_ready(self, pin, false))
        return -ENOLINK;
    if (!may_use_line(self, pin))
        return -EHOSTDOWN;

    usec_t start = io_now();
    int level = end_line_use(self, pin, gpio_get(self->lines[pin]->gpio), start);
    return level < 0 ? line_failed(self, pin, level) : level != pin_info(self, pin)->active_low;
}

static usec_t link_clock(struct link *link) {
    return io_now();
}

static const struct link_ops ops = {
    .now = link_clock,
    .i2c = link_i2c,
    .spi = link_spi,
    .set_pin = link_set_pin,
    .get_pin = link_get_pin,
    .read_word = link_read_word,
    .write_word = link_write_word,
};

/* Shares the line if it is held. If not, an output waits for its first level. */
static void take_line(struct io_link *self, unsigned pin) {
    struct line_address address;
    struct error ignored; /* line_ready() meets the same failure, and reports it */

    if (line_locate(self->config.pins[pin], &address, &ignored) == 0)
        self->lines[pin] = line_share(&self->io->lines, &address, mode_of(pin_info(self, pin)));
    if (self->lines[pin])
        listen_to_line(self, pin, &ignored);
    if (!is_output(pin_info(self, pin)))
        line_ready(self, pin, false);
}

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
    for (unsigned pin = 0; pin < PINS_MAX; pin++)
        if (is_wired(self, pin))
            take_line(self, pin);
    *link = &self->link;
    return 0;
}

void io_link_free(struct link *link) {
    struct io_link *self = (struct io_link *)link;

    if (!self)
        return;
    for (unsigned pin = 0; pin < PINS_MAX; pin++) {
        drop_line(self, pin);
        backoff_forget(&self->io->backoff, &self->line_health[pin]);
    }
    if (self->port)
        port_drop(self->port, &self->io->backoff);
    closep(&self->interrupts_fd);
    free(self);
}

int io_link_interrupt_fd(const struct link *link) {
    return ((const struct io_link *)link)->interrupts_fd;
}

bool io_link_take_edges(struct link *link) {
    struct io_link *self = (struct io_link *)link;
    struct epoll_event events[PINS_MAX];
    int count = epoll_wait(self->interrupts_fd, events, PINS_MAX, 0);
    bool any = false;

    for (int i = 0; i < count; i++) {
        unsigned pin = events[i].data.u32;
        int r = events[i].events & (EPOLLERR | EPOLLHUP) ? -ENODEV
                                                         : gpio_take_edges(self->lines[pin]->gpio);

        if (r < 0)
            line_failed(self, pin, r);
        any |= r > 0;
    }
    return any;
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
