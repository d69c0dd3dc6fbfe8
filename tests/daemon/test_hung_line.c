/* A GPIO line on an expander whose bus hangs. This file stands in for libgpiod and the clock. */
#include "bmsd/io.h"
#include "check.h"
#include "gpio.h"

#define TIME_OUT SECONDS(1)
#define PERIOD MSEC(500)

enum {
    INPUT,
    OUTPUT
};

static struct gpio {
    usec_t now, blocked;
    bool hung;
} expander;

usec_t io_now(void) {
    return expander.now;
}

static int transfer(void) {
    if (!expander.hung)
        return 0;
    expander.now += TIME_OUT;
    expander.blocked += TIME_OUT;
    return -ETIMEDOUT;
}

int gpio_find(const char *chip_path, const char *name) {
    return -ENOENT;
}

int gpio_request(struct gpio **gpio, const char *chip_path, unsigned offset, enum gpio_mode mode,
                 bool high) {
    *gpio = &expander;
    return transfer();
}

void gpio_release(struct gpio *gpio) {
}

int gpio_get(struct gpio *gpio) {
    return transfer();
}

int gpio_set(struct gpio *gpio, bool high) {
    return transfer();
}

int gpio_edge_fd(struct gpio *gpio) {
    return -ENOTSUP;
}

int gpio_take_edges(struct gpio *gpio) {
    return -ENOTSUP;
}

static void ignore(void *context, bool trouble, const char *text) {
}

/* Uses the line every cycle for a minute, and returns the last result. */
static int use(struct link *link, unsigned pin) {
    int r = 0;

    for (usec_t end = expander.now + MINUTES(1); expander.now < end; expander.now += PERIOD)
        r = pin == INPUT ? link->ops->get_pin(link, pin) : link->ops->set_pin(link, pin, true);
    return r;
}

static void hang_and_recover(unsigned pin, bool from_the_start) {
    static const struct pin pins[] = {{"in_gpio", PIN_INPUT}, {"out_gpio", PIN_OUTPUT}, {0}};
    static const struct chip chip = {.pins = pins};
    const struct device_config device = {&chip, .pins = {"/dev/gpiochip9:0", "/dev/gpiochip9:1"}};
    struct link *link;
    struct io *io;

    expander = (struct gpio){.hung = from_the_start};
    assert_int_equal(io_new(&io), 0);
    assert_int_equal(io_link_new(&link, io, &device, (struct io_reporter){ignore}), 0);
    assert_int_equal(use(link, pin) < 0, from_the_start);

    /* One try in five seconds, and a few sooner at first. */
    expander = (struct gpio){expander.now, .hung = true};
    assert_true(use(link, pin) < 0);
    assert_in_range(expander.blocked, SECONDS(10), SECONDS(14));

    expander.hung = false;
    assert_int_equal(use(link, pin), 0);
    io_link_free(link);
    io_free(io);
}

static void an_input_is_backed_off(void **state) {
    hang_and_recover(INPUT, false);
}

static void an_output_is_backed_off(void **state) {
    hang_and_recover(OUTPUT, false);
}

static void a_request_is_backed_off(void **state) {
    hang_and_recover(INPUT, true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_input_is_backed_off),
        cmocka_unit_test(an_output_is_backed_off),
        cmocka_unit_test(a_request_is_backed_off),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
