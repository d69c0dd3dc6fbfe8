/* A link's GPIO lines, which are requested again until they work. */
#include <string.h>
#include <sys/epoll.h>

#include "io_link.h"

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
    attempt_conclude(self, &self->line_attempts[pin], result, news->text);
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

int pins_set(struct link *link, unsigned pin, bool active) {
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

int pins_get(struct link *link, unsigned pin) {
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

void pins_take(struct io_link *self) {
    for (unsigned pin = 0; pin < PINS_MAX; pin++)
        if (is_wired(self, pin))
            take_line(self, pin);
}

void pins_drop(struct io_link *self) {
    for (unsigned pin = 0; pin < PINS_MAX; pin++) {
        drop_line(self, pin);
        backoff_forget(&self->io->backoff, &self->line_health[pin]);
    }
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
