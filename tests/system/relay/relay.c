// SPDX-License-Identifier: MIT
/* I2C adapters, an SPI controller and a GPIO chip whose wires end in a process. All above them is
 * the stock kernel: i2c-dev, spidev, gpiolib and its interrupts.
 *
 * It is for a throwaway guest: it makes one board, and cannot be unloaded. */
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/i2c.h>
#include <linux/irq.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/spi/spi.h>

#include "relay.h"

/* Long, since a busy host can stop an emulated processor for seconds. */
#define ANSWER_TIMEOUT (20 * HZ)
#define HUNG_BUS_MS 1000

struct relay {
    struct miscdevice node;
    struct relay_board board;
    bool created;

    struct mutex turn; /* held from a request until its answer */
    struct mutex lock; /* guards the next three */
    struct relay_request *request;
    bool unread;
    u32 serial;
    wait_queue_head_t asked;
    struct completion answered;

    struct i2c_adapter adapters[RELAY_BUSES];
    struct gpio_chip gpio;
    const char *line_names[RELAY_LINES];
    unsigned long high, outputs, unmasked; /* a bit for each line */
};

static struct relay_request *new_request(enum relay_kind kind, unsigned number) {
    struct relay_request *request = kzalloc(sizeof(*request), GFP_KERNEL | __GFP_NOFAIL);

    request->kind = kind;
    request->number = number;
    return request;
}

static int ask(struct relay *relay, struct relay_request *request) {
    guard(mutex)(&relay->turn);

    mutex_lock(&relay->lock);
    request->serial = ++relay->serial;
    request->result = -ETIMEDOUT;
    relay->request = request;
    relay->unread = true;
    reinit_completion(&relay->answered);
    mutex_unlock(&relay->lock);

    wake_up(&relay->asked);
    wait_for_completion_timeout(&relay->answered, ANSWER_TIMEOUT);

    mutex_lock(&relay->lock);
    relay->request = NULL;
    relay->unread = false;
    mutex_unlock(&relay->lock);
    return request->result;
}

/* A model says at once that its bus hangs, and leaves the waiting to its caller. */
static int transfer(struct relay *relay, struct relay_request *request) {
    int r = ask(relay, request);

    if (r == -ETIMEDOUT)
        msleep(HUNG_BUS_MS);
    return r;
}

static int relay_i2c(struct i2c_adapter *adapter, struct i2c_msg *messages, int count) {
    struct relay_request *request __free(kfree) = new_request(RELAY_I2C, adapter->nr);

    request->count = count;
    for (int i = 0; i < count; i++) {
        request->messages[i].address = messages[i].addr;
        request->messages[i].read = !!(messages[i].flags & I2C_M_RD);
        request->messages[i].length = messages[i].len;
        memcpy(request->messages[i].bytes, messages[i].buf, messages[i].len);
    }
    int r = transfer(adapter->algo_data, request);
    if (r < 0)
        return r;
    for (int i = 0; i < count; i++)
        if (messages[i].flags & I2C_M_RD)
            memcpy(messages[i].buf, request->messages[i].bytes, messages[i].len);
    return count;
}

static u32 i2c_functions(struct i2c_adapter *adapter) {
    return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static int create_i2c(struct relay *relay, unsigned number) {
    static const struct i2c_algorithm algorithm = {
        .master_xfer = relay_i2c,
        .functionality = i2c_functions,
    };
    /* The I2C core refuses what a request has no room for. */
    static const struct i2c_adapter_quirks limits = {
        .max_num_msgs = RELAY_MESSAGES,
        .max_write_len = RELAY_MESSAGE_BYTES,
        .max_read_len = RELAY_MESSAGE_BYTES,
    };
    struct i2c_adapter *adapter = &relay->adapters[number];

    strscpy(adapter->name, RELAY_NAME);
    adapter->owner = THIS_MODULE;
    adapter->algo = &algorithm;
    adapter->algo_data = relay;
    adapter->quirks = &limits;
    adapter->dev.parent = relay->node.this_device;
    adapter->nr = number;
    return i2c_add_numbered_adapter(adapter);
}

/* Each transfer is one assertion of the chip select. */
static int relay_spi(struct spi_controller *controller, struct spi_device *device,
                     struct spi_transfer *words) {
    struct relay_request *request __free(kfree) =
        new_request(RELAY_SPI, spi_get_chipselect(device, 0));

    if (words->len > RELAY_MESSAGE_BYTES)
        return -EMSGSIZE;
    if (!spi_transfer_is_last(controller, words) && !words->cs_change)
        return -EOPNOTSUPP;
    request->spi_mode = device->mode & SPI_MODE_X_MASK;
    request->spi_hz = words->speed_hz;
    request->count = 1;
    request->messages[0].length = words->len;
    if (words->tx_buf)
        memcpy(request->messages[0].bytes, words->tx_buf, words->len);

    int r = transfer(spi_controller_get_devdata(controller), request);
    if (r >= 0 && words->rx_buf)
        memcpy(words->rx_buf, request->messages[0].bytes, words->len);
    return min(r, 0);
}

static int create_spi(struct relay *relay) {
    struct spi_controller *controller = spi_alloc_host(relay->node.this_device, 0);

    if (!controller)
        return -ENOMEM;
    spi_controller_set_devdata(controller, relay);
    controller->bus_num = 0;
    controller->num_chipselect = RELAY_BUSES;
    controller->mode_bits = SPI_MODE_X_MASK;
    controller->bits_per_word_mask = SPI_BPW_MASK(8);
    controller->transfer_one = relay_spi;

    int r = spi_register_controller(controller);
    for (unsigned select = 0; r == 0 && select < RELAY_BUSES; select++) {
        /* spidev takes only the parts on its list, so pose as one, as boards do. */
        struct spi_board_info part = {
            .modalias = "bk4",
            .chip_select = select,
            .max_speed_hz = 10000000,
        };

        if (relay->board.spi_selects & BIT(select) && !spi_new_device(controller, &part))
            r = -ENODEV;
    }
    return r;
}

static int drive_line(struct gpio_chip *chip, unsigned line, enum relay_kind kind) {
    struct relay_request *request __free(kfree) = new_request(kind, line);
    struct relay *relay = gpiochip_get_data(chip);

    assign_bit(line, &relay->outputs, kind != RELAY_LINE_RELEASE);
    return ask(relay, request);
}

static int make_input(struct gpio_chip *chip, unsigned line) {
    return drive_line(chip, line, RELAY_LINE_RELEASE);
}

static int make_output(struct gpio_chip *chip, unsigned line, int high) {
    return drive_line(chip, line, high ? RELAY_LINE_HIGH : RELAY_LINE_LOW);
}

static void set_line(struct gpio_chip *chip, unsigned line, int high) {
    make_output(chip, line, high);
}

static int get_line(struct gpio_chip *chip, unsigned line) {
    struct relay *relay = gpiochip_get_data(chip);

    return test_bit(line, &relay->high);
}

static int get_direction(struct gpio_chip *chip, unsigned line) {
    struct relay *relay = gpiochip_get_data(chip);

    return test_bit(line, &relay->outputs) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static void mask_line(struct irq_data *irq) {
    struct relay *relay = gpiochip_get_data(irq_data_get_irq_chip_data(irq));

    clear_bit(irqd_to_hwirq(irq), &relay->unmasked);
    gpiochip_disable_irq(&relay->gpio, irqd_to_hwirq(irq));
}

static void unmask_line(struct irq_data *irq) {
    struct relay *relay = gpiochip_get_data(irq_data_get_irq_chip_data(irq));

    gpiochip_enable_irq(&relay->gpio, irqd_to_hwirq(irq));
    set_bit(irqd_to_hwirq(irq), &relay->unmasked);
}

static int accept_edges(struct irq_data *irq, unsigned type) {
    return type & IRQ_TYPE_LEVEL_MASK ? -EINVAL : 0;
}

static int line_changed(struct relay *relay, unsigned long line, bool high) {
    if (line >= RELAY_LINES)
        return -EINVAL;
    if (test_bit(line, &relay->high) == high)
        return 0;
    assign_bit(line, &relay->high, high);
    if (!test_bit(line, &relay->unmasked))
        return 0;

    unsigned irq = irq_find_mapping(relay->gpio.irq.domain, line);
    if (irq_get_trigger_type(irq) & (high ? IRQ_TYPE_EDGE_RISING : IRQ_TYPE_EDGE_FALLING))
        return generic_handle_irq_safe(irq);
    return 0;
}

static int create_gpio(struct relay *relay) {
    static const struct irq_chip interrupts = {
        .name = RELAY_NAME,
        .irq_mask = mask_line,
        .irq_unmask = unmask_line,
        .irq_set_type = accept_edges,
        .flags = IRQCHIP_IMMUTABLE,
        GPIOCHIP_IRQ_RESOURCE_HELPERS,
    };

    for (unsigned line = 0; line < RELAY_LINES; line++) {
        char *name = relay->board.line_names[line];

        name[sizeof(relay->board.line_names[line]) - 1] = '\0';
        relay->line_names[line] = name[0] ? name : NULL;
    }
    relay->gpio = (struct gpio_chip){
        .label = RELAY_NAME,
        .parent = relay->node.this_device,
        .owner = THIS_MODULE,
        .base = -1,
        .ngpio = RELAY_LINES,
        .names = relay->line_names,
        .can_sleep = true,
        .direction_input = make_input,
        .direction_output = make_output,
        .get_direction = get_direction,
        .get = get_line,
        .set = set_line,
        .irq.handler = handle_simple_irq,
    };
    gpio_irq_chip_set_chip(&relay->gpio.irq, &interrupts);
    return gpiochip_add_data(&relay->gpio, relay);
}

static int create_board(struct relay *relay, const struct relay_board __user *board) {
    if (relay->created)
        return -EEXIST;
    if (copy_from_user(&relay->board, board, sizeof(*board)))
        return -EFAULT;
    relay->created = true;

    int r = create_gpio(relay);
    for (unsigned bus = 0; r == 0 && bus < RELAY_BUSES; bus++)
        if (relay->board.i2c_buses & BIT(bus))
            r = create_i2c(relay, bus);
    return r < 0 ? r : create_spi(relay);
}

static struct relay *relay_of(struct file *file) {
    return container_of(file->private_data, struct relay, node);
}

static long node_ioctl(struct file *file, unsigned command, unsigned long argument) {
    if (command == RELAY_CREATE)
        return create_board(relay_of(file), (void __user *)argument);
    if (command == RELAY_FELL || command == RELAY_ROSE)
        return line_changed(relay_of(file), argument, command == RELAY_ROSE);
    return -ENOTTY;
}

static __poll_t node_poll(struct file *file, poll_table *table) {
    struct relay *relay = relay_of(file);

    poll_wait(file, &relay->asked, table);
    guard(mutex)(&relay->lock);
    return relay->unread ? EPOLLIN : 0;
}

static ssize_t node_read(struct file *file, char __user *buffer, size_t size, loff_t *offset) {
    struct relay *relay = relay_of(file);

    if (size != sizeof(*relay->request))
        return -EINVAL;
    guard(mutex)(&relay->lock);
    if (!relay->unread)
        return -EAGAIN;
    relay->unread = false;
    return copy_to_user(buffer, relay->request, size) ? -EFAULT : size;
}

static ssize_t node_write(struct file *file, const char __user *buffer, size_t size,
                          loff_t *offset) {
    struct relay *relay = relay_of(file);

    if (size != sizeof(*relay->request))
        return -EINVAL;
    struct relay_request *answer __free(kfree) = memdup_user(buffer, size);
    if (IS_ERR(answer))
        return PTR_ERR(answer);

    /* An answer that comes too late is dropped. */
    guard(mutex)(&relay->lock);
    if (relay->request && relay->request->serial == answer->serial) {
        *relay->request = *answer;
        complete(&relay->answered);
    }
    return size;
}

static int __init relay_init(void) {
    static const struct file_operations operations = {
        .owner = THIS_MODULE,
        .unlocked_ioctl = node_ioctl,
        .poll = node_poll,
        .read = node_read,
        .write = node_write,
    };
    static struct relay relay = {
        .node = {.minor = MISC_DYNAMIC_MINOR, .name = RELAY_NAME, .fops = &operations},
    };

    mutex_init(&relay.turn);
    mutex_init(&relay.lock);
    init_waitqueue_head(&relay.asked);
    init_completion(&relay.answered);
    return misc_register(&relay.node);
}
module_init(relay_init);

MODULE_DESCRIPTION("Buses and GPIO lines that end in bmsd's chip models");
MODULE_LICENSE("Dual MIT/GPL");
