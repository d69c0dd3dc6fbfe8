/* Puts bmssim's boards behind the test module's buses and lines. bmssim set and get reach them at
 * $BMSSIM_SOCKET.
 *
 * Usage: relay-server PACK.conf... */
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <systemd/sd-daemon.h>

#include "live/control.h"
#include "live/gpio.h"
#include "live/wiring.h"
#include "relay/relay.h"

/* Waking for each of a chip's conversions would take much of an emulated processor. */
#define PIN_DELAY_MAX MSEC(50)

/* The server holds each line of bmssim's GPIO chip, and passes its edges on to the kernel's. */
struct line {
    struct client holder;
    int relay_fd;
};

struct server {
    int relay_fd;
    sd_event *event;
    struct pack packs[PACKS_MAX];
    struct control control;
    struct device *devices;
    struct line lines[RELAY_LINES];
};

static const struct gpio_setting watching = {
    .flags =
        GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING,
};

static int tell_level(const struct line *line, unsigned long number, bool high) {
    return ioctl(line->relay_fd, high ? RELAY_ROSE : RELAY_FELL, number) < 0 ? -errno : 0;
}

static int on_edge(sd_event_source *source, int fd, uint32_t events, void *context) {
    struct gpio_v2_line_event edge;

    if (read(fd, &edge, sizeof(edge)) != sizeof(edge))
        return -EIO;
    return tell_level(context, edge.offset, edge.id == GPIO_V2_LINE_EVENT_RISING_EDGE);
}

static int drive_line(struct server *server, const struct relay_request *request) {
    struct line *line = &server->lines[request->number];
    const struct gpio_setting driving = {GPIO_V2_LINE_FLAG_OUTPUT,
                                         request->kind == RELAY_LINE_HIGH};

    if (line->holder.line_count == 0)
        return -ENODEV;
    int r =
        gpio_reconfigure(&line->holder, request->kind == RELAY_LINE_RELEASE ? &watching : &driving);
    return r < 0 ? r : tell_level(line, request->number, gpio_get_values(&line->holder));
}

static void name_bus(char *path, size_t size, enum relay_kind kind, unsigned number) {
    snprintf(path, size, "%s%u", kind == RELAY_I2C ? "/dev/i2c-" : "/dev/spidev0.", number);
}

static int offer(struct sim_board *board, const char *bus, struct relay_request *request) {
    struct sim_i2c_message messages[RELAY_MESSAGES];
    struct relay_message *each = request->messages;

    if (request->kind == RELAY_SPI) {
        const struct relay_message sent = *each;

        return sim_board_spi(board, bus, request->spi_mode, request->spi_hz, sent.bytes,
                             each->bytes, sent.length);
    }
    for (size_t i = 0; i < request->count; i++, each++)
        messages[i] =
            (struct sim_i2c_message){each->address, each->read, each->bytes, each->length};
    return sim_board_i2c(board, bus, messages, request->count);
}

static int transfer(struct server *server, struct relay_request *request) {
    char bus[32];

    name_bus(bus, sizeof(bus), request->kind, request->number);
    for (size_t i = 0; i < server->control.pack_count; i++) {
        struct pack *pack = &server->packs[i];

        pack_enter(pack);
        int r = offer(pack->board, bus, request);
        pack_leave(pack);
        if (r != -ENODEV && r != -ENXIO)
            return r;
    }
    return -ENXIO;
}

static int on_request(sd_event_source *source, int fd, uint32_t events, void *context) {
    struct relay_request request;

    if (read(fd, &request, sizeof(request)) < 0)
        return errno == EAGAIN ? 0 : -errno;
    bool on_bus = request.kind == RELAY_I2C || request.kind == RELAY_SPI;
    request.result = on_bus ? transfer(context, &request) : drive_line(context, &request);
    return write(fd, &request, sizeof(request)) < 0 ? -errno : 0;
}

static int watch(struct server *server, int fd, sd_event_io_handler_t handler, void *context) {
    sd_event_source *source;

    int r = sd_event_add_io(server->event, &source, fd, EPOLLIN, handler, context);
    return r < 0 ? r : sd_event_source_set_exit_on_failure(source, true);
}

static int hold_line(struct server *server, struct device *chip, uint32_t number) {
    struct line *line = &server->lines[number];
    int edges[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, edges) < 0)
        return -errno;
    *line = (struct line){{.device = chip, .fd = edges[0], .abi_v2 = true}, server->relay_fd};

    int r = gpio_request(&line->holder, &number, &watching, 1, RELAY_NAME);
    if (r >= 0)
        r = tell_level(line, number, gpio_get_values(&line->holder));
    return r < 0 ? r : watch(server, edges[1], on_edge, line);
}

static int add_lines(struct server *server, struct relay_board *board, struct device *chip) {
    if (strcmp(chip->path, "/dev/gpiochip0") != 0 || chip->line_count != RELAY_LINES)
        return -ERANGE;
    for (uint32_t number = 0; number < RELAY_LINES; number++) {
        int r = hold_line(server, chip, number);
        if (r < 0)
            return r;
        memcpy(board->line_names[number], chip->lines[number].name, GPIO_MAX_NAME_SIZE);
    }
    return 0;
}

static int add_bus(struct relay_board *board, const struct device *bus) {
    bool i2c = bus->kind == &i2c_device;
    char path[32];

    for (unsigned number = 0; number < RELAY_BUSES; number++) {
        name_bus(path, sizeof(path), i2c ? RELAY_I2C : RELAY_SPI, number);
        if (strcmp(path, bus->path) == 0) {
            *(i2c ? &board->i2c_buses : &board->spi_selects) |= BIT(number);
            return 0;
        }
    }
    return -ERANGE;
}

static int create_board(struct server *server, struct error *error) {
    struct relay_board board = {0};

    for (struct device *device = server->devices; device; device = device->next) {
        int r = device->kind == &gpio_device ? add_lines(server, &board, device)
                                             : add_bus(&board, device);
        if (r < 0)
            return error_set(error, r, "cannot provide %s: %s; relay.h has the limits",
                             device->path, strerror(-r));
    }
    if (ioctl(server->relay_fd, RELAY_CREATE, &board) < 0)
        return error_set(error, -errno, "cannot make the devices: %s", strerror(errno));
    return 0;
}

static int load_packs(struct server *server, char **paths, struct error *error) {
    struct control *control = &server->control;

    for (control->packs = server->packs; *paths; paths++) {
        int r = pack_load(&control->packs[control->pack_count++], *paths, error);
        if (r < 0)
            return r;
    }
    return wire_packs(&server->devices, control->packs, control->pack_count, error);
}

static int start_loop(struct server *server, const char *control_path) {
    int r = sd_event_new(&server->event);

    for (size_t i = 0; r >= 0 && i < server->control.pack_count; i++) {
        r = pack_start(&server->packs[i], server->event);
        if (r >= 0)
            r = sd_event_source_set_time_accuracy(server->packs[i].timer, PIN_DELAY_MAX);
    }
    if (r >= 0)
        r = control_listen(&server->control, server->event, control_path);
    return r < 0 ? r : watch(server, server->relay_fd, on_request, server);
}

/* Returns only on failure. */
static int serve(struct server *server, char **paths, const char *control_path,
                 struct error *error) {
    server->relay_fd = open("/dev/" RELAY_NAME, O_RDWR | O_CLOEXEC);
    if (server->relay_fd < 0)
        return error_set(error, -errno, "/dev/" RELAY_NAME ": %s; load relay.ko", strerror(errno));

    int r = load_packs(server, paths, error);
    if (r < 0)
        return r;
    r = start_loop(server, control_path);
    if (r < 0)
        return error_set(error, r, "cannot start: %s", strerror(-r));
    r = create_board(server, error);
    if (r < 0)
        return r;
    sd_notify(false, "READY=1");
    r = sd_event_loop(server->event);
    return error_set(error, r, "cannot go on: %s", strerror(-r));
}

int main(int argc, char **argv) {
    static struct server server;
    const char *control_path = getenv(CONTROL_VARIABLE);
    struct error error;

    if (!control_path || argc < 2 || argc > PACKS_MAX + 1)
        error_set(&error, -EINVAL, "set " CONTROL_VARIABLE ", and name 1 to %d packs", PACKS_MAX);
    else
        serve(&server, argv + 1, control_path, &error);
    fprintf(stderr, "relay-server: %s\n", error.text);
    return EXIT_FAILURE;
}
