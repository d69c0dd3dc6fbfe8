/* The kernel's GPIO character device, in ABI v1 and v2. Each handler works on its ioctl's
 * structure in place. */
#include <string.h>

#include "gpio.h"

static const struct {
    uint64_t v2;
    uint32_t request, info;
} v1_flags[] = {
    {GPIO_V2_LINE_FLAG_USED, 0, GPIOLINE_FLAG_KERNEL},
    {GPIO_V2_LINE_FLAG_INPUT, GPIOHANDLE_REQUEST_INPUT, 0},
    {GPIO_V2_LINE_FLAG_OUTPUT, GPIOHANDLE_REQUEST_OUTPUT, GPIOLINE_FLAG_IS_OUT},
    {GPIO_V2_LINE_FLAG_ACTIVE_LOW, GPIOHANDLE_REQUEST_ACTIVE_LOW, GPIOLINE_FLAG_ACTIVE_LOW},
    {GPIO_V2_LINE_FLAG_OPEN_DRAIN, GPIOHANDLE_REQUEST_OPEN_DRAIN, GPIOLINE_FLAG_OPEN_DRAIN},
    {GPIO_V2_LINE_FLAG_OPEN_SOURCE, GPIOHANDLE_REQUEST_OPEN_SOURCE, GPIOLINE_FLAG_OPEN_SOURCE},
    {GPIO_V2_LINE_FLAG_BIAS_PULL_UP, GPIOHANDLE_REQUEST_BIAS_PULL_UP, GPIOLINE_FLAG_BIAS_PULL_UP},
    {GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN, GPIOHANDLE_REQUEST_BIAS_PULL_DOWN,
     GPIOLINE_FLAG_BIAS_PULL_DOWN},
    {GPIO_V2_LINE_FLAG_BIAS_DISABLED, GPIOHANDLE_REQUEST_BIAS_DISABLE, GPIOLINE_FLAG_BIAS_DISABLE},
};

/* An unknown flag gives a set that is invalid in v2 as well. */
static uint64_t flags_from_v1(uint32_t request) {
    uint64_t flags = 0;

    for (size_t i = 0; i < ARRAY_SIZE(v1_flags); i++)
        if (request & v1_flags[i].request) {
            flags |= v1_flags[i].v2;
            request &= ~v1_flags[i].request;
        }
    return request ? UINT64_MAX : flags;
}

static void settings_from_v1(struct gpio_setting *settings, unsigned count, uint32_t flags,
                             const uint8_t *values) {
    for (unsigned i = 0; i < count; i++)
        settings[i] = (struct gpio_setting){flags_from_v1(flags), values[i] != 0};
}

static int settings_from_v2(struct gpio_setting *settings, unsigned count,
                            const struct gpio_v2_line_config *config) {
    if (config->num_attrs > GPIO_V2_LINE_NUM_ATTRS_MAX)
        return -EINVAL;
    for (unsigned i = 0; i < count; i++) {
        settings[i] = (struct gpio_setting){config->flags};

        /* Backward, because the first attribute that names a line wins. */
        for (unsigned a = config->num_attrs; a-- > 0;) {
            const struct gpio_v2_line_attribute *attribute = &config->attrs[a].attr;

            if (!(config->attrs[a].mask >> i & 1))
                continue;
            if (attribute->id == GPIO_V2_LINE_ATTR_ID_FLAGS)
                settings[i].flags = attribute->flags;
            if (attribute->id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)
                settings[i].active = attribute->values >> i & 1;
        }
    }
    return 0;
}

static int chip_info(struct client *client, void *argument) {
    struct gpiochip_info *info = argument;

    *info = (struct gpiochip_info){.label = "bmssim", .lines = client->device->line_count};
    snprintf(info->name, sizeof(info->name), "%s", device_name(client->device));
    return 0;
}

static int line_info_v2(struct client *client, void *argument) {
    struct gpio_v2_line_info *info = argument;
    uint32_t offset = info->offset;

    if (offset >= client->device->line_count)
        return -EINVAL;
    const struct gpio_line *line = &client->device->lines[offset];
    *info = (struct gpio_v2_line_info){.offset = offset, .flags = line->setting.flags};
    memcpy(info->name, line->name, sizeof(info->name));
    memcpy(info->consumer, line->consumer, sizeof(info->consumer));
    if (line->holder)
        info->flags |= GPIO_V2_LINE_FLAG_USED;
    if (!(info->flags & GPIO_V2_LINE_FLAG_OUTPUT))
        info->flags |= GPIO_V2_LINE_FLAG_INPUT;
    return 0;
}

static int line_info_v1(struct client *client, void *argument) {
    struct gpioline_info *info = argument;
    struct gpio_v2_line_info v2 = {.offset = info->line_offset};

    int r = line_info_v2(client, &v2);
    if (r < 0)
        return r;
    memcpy(info->name, v2.name, sizeof(info->name));
    memcpy(info->consumer, v2.consumer, sizeof(info->consumer));
    info->flags = 0;
    for (size_t i = 0; i < ARRAY_SIZE(v1_flags); i++)
        if (v2.flags & v1_flags[i].v2)
            info->flags |= v1_flags[i].info;
    return 0;
}

static int request_handle_v1(struct client *client, void *argument) {
    const struct gpiohandle_request *request = argument;
    struct gpio_setting settings[GPIOHANDLES_MAX];

    if (request->lines == 0 || request->lines > GPIOHANDLES_MAX)
        return -EINVAL;
    settings_from_v1(settings, request->lines, request->flags, request->default_values);
    return gpio_request(client, request->lineoffsets, settings, request->lines,
                        request->consumer_label);
}

static int request_events_v1(struct client *client, void *argument) {
    const struct gpioevent_request *request = argument;
    struct gpio_setting setting = {flags_from_v1(request->handleflags) | GPIO_V2_LINE_FLAG_INPUT};

    if (request->eventflags & ~GPIOEVENT_REQUEST_BOTH_EDGES)
        return -EINVAL;
    if (request->eventflags & GPIOEVENT_REQUEST_RISING_EDGE)
        setting.flags |= GPIO_V2_LINE_FLAG_EDGE_RISING;
    if (request->eventflags & GPIOEVENT_REQUEST_FALLING_EDGE)
        setting.flags |= GPIO_V2_LINE_FLAG_EDGE_FALLING;
    return gpio_request(client, &request->lineoffset, &setting, 1, request->consumer_label);
}

static int request_v2(struct client *client, void *argument) {
    const struct gpio_v2_line_request *request = argument;
    struct gpio_setting settings[GPIO_V2_LINES_MAX];

    if (request->num_lines == 0 || request->num_lines > GPIO_V2_LINES_MAX)
        return -EINVAL;
    int r = settings_from_v2(settings, request->num_lines, &request->config);
    if (r < 0)
        return r;
    client->abi_v2 = true;
    return gpio_request(client, request->offsets, settings, request->num_lines, request->consumer);
}

static int get_values_v1(struct client *client, void *argument) {
    struct gpiohandle_data *data = argument;
    uint64_t values = gpio_get_values(client);

    for (unsigned i = 0; i < GPIOHANDLES_MAX; i++)
        data->values[i] = values >> i & 1;
    return 0;
}

static int set_values_v1(struct client *client, void *argument) {
    const struct gpiohandle_data *data = argument;
    uint64_t values = 0;

    for (unsigned i = 0; i < GPIOHANDLES_MAX; i++)
        values |= (uint64_t)(data->values[i] != 0) << i;
    return gpio_set_values(client, UINT64_MAX, values);
}

static int configure_v1(struct client *client, void *argument) {
    const struct gpiohandle_config *config = argument;
    struct gpio_setting settings[GPIOHANDLES_MAX];

    settings_from_v1(settings, client->line_count, config->flags, config->default_values);
    return gpio_reconfigure(client, settings);
}

static bool names_a_line(const struct client *client, uint64_t mask) {
    return mask << (GPIO_V2_LINES_MAX - client->line_count) != 0;
}

static int get_values_v2(struct client *client, void *argument) {
    struct gpio_v2_line_values *values = argument;

    if (!names_a_line(client, values->mask))
        return -EINVAL;
    values->bits = gpio_get_values(client) & values->mask;
    return 0;
}

static int set_values_v2(struct client *client, void *argument) {
    const struct gpio_v2_line_values *values = argument;

    if (!names_a_line(client, values->mask))
        return -EINVAL;
    return gpio_set_values(client, values->mask, values->bits);
}

static int configure_v2(struct client *client, void *argument) {
    struct gpio_setting settings[GPIO_V2_LINES_MAX];

    int r = settings_from_v2(settings, client->line_count, argument);
    return r < 0 ? r : gpio_reconfigure(client, settings);
}

enum descriptor {
    CHIP,
    LINES_V1,
    LINES_V2,
};

static const struct {
    enum descriptor descriptor;
    uint32_t request;
    int (*handle)(struct client *client, void *argument);
} ioctls[] = {
    {CHIP, GPIO_GET_CHIPINFO_IOCTL, chip_info},
    {CHIP, GPIO_GET_LINEINFO_IOCTL, line_info_v1},
    {CHIP, GPIO_GET_LINEHANDLE_IOCTL, request_handle_v1},
    {CHIP, GPIO_GET_LINEEVENT_IOCTL, request_events_v1},
    {CHIP, GPIO_V2_GET_LINEINFO_IOCTL, line_info_v2},
    {CHIP, GPIO_V2_GET_LINE_IOCTL, request_v2},
    {LINES_V1, GPIOHANDLE_GET_LINE_VALUES_IOCTL, get_values_v1},
    {LINES_V1, GPIOHANDLE_SET_LINE_VALUES_IOCTL, set_values_v1},
    {LINES_V1, GPIOHANDLE_SET_CONFIG_IOCTL, configure_v1},
    {LINES_V2, GPIO_V2_LINE_GET_VALUES_IOCTL, get_values_v2},
    {LINES_V2, GPIO_V2_LINE_SET_VALUES_IOCTL, set_values_v2},
    {LINES_V2, GPIO_V2_LINE_SET_CONFIG_IOCTL, configure_v2},
};

static int serve(struct client *client, struct call *call) {
    enum descriptor descriptor = client->line_count == 0 ? CHIP
                                 : client->abi_v2        ? LINES_V2
                                                         : LINES_V1;
    size_t size = _IOC_SIZE(call->head.request);
    void *argument = call_take(call, size);

    for (size_t i = 0; argument && i < ARRAY_SIZE(ioctls); i++) {
        if (ioctls[i].descriptor != descriptor || ioctls[i].request != call->head.request)
            continue;
        int r = ioctls[i].handle(client, argument);
        return r < 0 ? r : call_return(call, argument, size);
    }
    return -EINVAL;
}

const struct device_kind gpio_device = {"gpio", 254, serve, gpio_release};
