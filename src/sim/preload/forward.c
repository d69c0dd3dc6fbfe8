#include "forward.h"

#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <sys/uio.h>

/* A header, a list of as many SPI transfers as an ioctl can name, and their buffers. */
#define PIECES_MAX (2 + (1 << _IOC_SIZEBITS) / sizeof(struct spi_ioc_transfer))

/* The caller's memory that goes one way. The first piece is left for the header. */
struct pieces {
    size_t count, bytes;
    struct iovec list[PIECES_MAX];
};

struct exchange {
    struct wire_call call;
    int32_t result;
    struct pieces sent, received;
};

const char *device_of(int fd, struct sockaddr_un *peer) {
    socklen_t size = sizeof(*peer) - 1;
    int saved_errno = errno;

    *peer = (struct sockaddr_un){0};
    int r = getpeername(fd, (struct sockaddr *)peer, &size);
    errno = saved_errno;
    if (r < 0 || peer->sun_family != AF_UNIX)
        return NULL;

    const char *folder = getenv(WIRE_DEVICES_VARIABLE);
    if (!folder || !starts_with(peer->sun_path, folder) || peer->sun_path[strlen(folder)] != '/')
        return NULL;
    return peer->sun_path + strlen(folder) + 1;
}

int forward_open(const char *name, int flags) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (snprintf(address.sun_path, sizeof(address.sun_path), "%s/%s", getenv(WIRE_DEVICES_VARIABLE),
                 name) >= (int)sizeof(address.sun_path))
        return -ENOENT;
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | (flags & O_CLOEXEC ? SOCK_CLOEXEC : 0), 0);
    if (fd < 0)
        return -errno;
    if (TEMP_FAILURE_RETRY(connect(fd, (struct sockaddr *)&address, sizeof(address))) < 0) {
        int r = errno == ECONNREFUSED ? -ENODEV : -errno;

        close(fd);
        return r;
    }
    return fd;
}

static void add(struct pieces *pieces, const void *bytes, size_t size) {
    pieces->list[pieces->count++] = (struct iovec){(void *)bytes, size};
    pieces->bytes += size;
}

/* The lists are left untouched, so that they cost only the stack pages that they use. */
static void begin(struct exchange *exchange, struct wire_call call) {
    exchange->call = call;
    exchange->sent.count = exchange->received.count = 1;
    exchange->sent.bytes = exchange->received.bytes = 0;
}

static int send_call(int fd, struct exchange *exchange, int answer_fd) {
    union wire_rights rights = {0};
    const struct msghdr message = {
        .msg_iov = exchange->sent.list,
        .msg_iovlen = exchange->sent.count,
        .msg_control = &rights,
        .msg_controllen = sizeof(rights),
    };

    exchange->sent.list[0] = (struct iovec){&exchange->call, sizeof(exchange->call)};
    rights.header.cmsg_len = CMSG_LEN(sizeof(int));
    rights.header.cmsg_level = SOL_SOCKET;
    rights.header.cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(&rights.header), &answer_fd, sizeof(int));
    if (TEMP_FAILURE_RETRY(sendmsg(fd, &message, MSG_NOSIGNAL)) < 0)
        return errno == EFAULT ? -EFAULT : -ENODEV;
    return 0;
}

static int perform(int fd, struct exchange *exchange) {
    int pair[2];

    if (exchange->sent.bytes > WIRE_BYTES_MAX || exchange->received.bytes > WIRE_BYTES_MAX)
        return -EMSGSIZE;
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0)
        return -errno;
    _cleanup_close_ int ours = pair[0];
    int r = send_call(fd, exchange, pair[1]);
    close(pair[1]);
    if (r < 0)
        return r;

    exchange->result = -ENODEV; /* stays if bmssim ends without an answer */
    exchange->received.list[0] = (struct iovec){&exchange->result, sizeof(exchange->result)};
    if (TEMP_FAILURE_RETRY(readv(ours, exchange->received.list, (int)exchange->received.count)) < 0)
        return -errno;
    return exchange->result;
}

static int gather_i2c(struct exchange *exchange, const struct i2c_rdwr_ioctl_data *transfer) {
    if (!transfer->msgs || transfer->nmsgs == 0 || transfer->nmsgs > I2C_RDWR_IOCTL_MAX_MSGS)
        return -EINVAL;
    exchange->call.value = transfer->nmsgs;
    add(&exchange->sent, transfer->msgs, transfer->nmsgs * sizeof(struct i2c_msg));
    for (const struct i2c_msg *m = transfer->msgs; m < transfer->msgs + transfer->nmsgs; m++)
        add(m->flags & I2C_M_RD ? &exchange->received : &exchange->sent, m->buf, m->len);
    return 0;
}

static int gather_smbus(struct exchange *exchange, const struct i2c_smbus_ioctl_data *transfer) {
    bool read = transfer->read_write == I2C_SMBUS_READ;
    size_t bytes = wire_smbus_bytes(transfer->size, read);

    if (bytes > 0 && !transfer->data)
        return -EINVAL;
    add(&exchange->sent, transfer, sizeof(*transfer));
    add(&exchange->sent, transfer->data, bytes);
    if (read || transfer->size == I2C_SMBUS_PROC_CALL)
        add(&exchange->received, transfer->data, bytes);
    return 0;
}

static void gather_spi(struct exchange *exchange, const struct spi_ioc_transfer *list,
                       size_t size) {
    add(&exchange->sent, list, size);
    for (size_t i = 0; i < size / sizeof(*list); i++) {
        if (list[i].tx_buf)
            add(&exchange->sent, (void *)(uintptr_t)list[i].tx_buf, list[i].len);
        if (list[i].rx_buf)
            add(&exchange->received, (void *)(uintptr_t)list[i].rx_buf, list[i].len);
    }
}

static int gather_ioctl(struct exchange *exchange, uint32_t request, void *argument) {
    size_t size = request == I2C_FUNCS ? sizeof(unsigned long) : _IOC_SIZE(request);

    begin(exchange, (struct wire_call){WIRE_IOCTL, request, (uintptr_t)argument});
    if (!argument && (size > 0 || request == I2C_RDWR || request == I2C_SMBUS))
        return -EFAULT;
    if (request == I2C_RDWR)
        return gather_i2c(exchange, argument);
    if (request == I2C_SMBUS)
        return gather_smbus(exchange, argument);
    if (wire_is_spi_message(request)) {
        gather_spi(exchange, argument, size);
        return 0;
    }
    add(&exchange->sent, argument, size);
    if (request == I2C_FUNCS || _IOC_DIR(request) & _IOC_READ)
        add(&exchange->received, argument, size);
    return 0;
}

/* Where a request for GPIO lines returns its descriptor, or NULL for any other ioctl. */
static int *line_fd_field(uint32_t request, void *argument) {
    switch (request) {
    case GPIO_GET_LINEHANDLE_IOCTL:
        return &((struct gpiohandle_request *)argument)->fd;
    case GPIO_GET_LINEEVENT_IOCTL:
        return &((struct gpioevent_request *)argument)->fd;
    case GPIO_V2_GET_LINE_IOCTL:
        return &((struct gpio_v2_line_request *)argument)->fd;
    default:
        return NULL;
    }
}

int forward_ioctl(int fd, const char *name, uint32_t request, void *argument) {
    struct exchange exchange;

    int r = gather_ioctl(&exchange, request, argument);
    if (r < 0)
        return r;
    int *line_fd = line_fd_field(request, argument);
    if (!line_fd)
        return perform(fd, &exchange);

    /* Lines are asked for on a new connection, which then stands for them. */
    int lines = forward_open(name, O_CLOEXEC);
    if (lines < 0)
        return lines;
    r = perform(lines, &exchange);
    if (r < 0)
        close(lines);
    else
        *line_fd = lines;
    return r;
}

int forward_io(int fd, enum wire_operation operation, const void *bytes, size_t size) {
    struct exchange exchange;

    if (size > WIRE_I2C_MESSAGE_MAX)
        size = WIRE_I2C_MESSAGE_MAX;
    begin(&exchange, (struct wire_call){operation, .value = size});
    add(operation == WIRE_READ ? &exchange.received : &exchange.sent, bytes, size);
    return perform(fd, &exchange);
}

int forward_lock(int fd, int command, struct flock *lock) {
    struct exchange exchange;

    begin(&exchange, (struct wire_call){WIRE_LOCK, (uint32_t)command});
    add(&exchange.sent, lock, sizeof(*lock));
    if (command == F_OFD_GETLK)
        add(&exchange.received, lock, sizeof(*lock));
    return perform(fd, &exchange);
}
