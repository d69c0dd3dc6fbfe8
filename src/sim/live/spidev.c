/* The kernel's spidev interface, on a controller with four modes and 8-bit words, high bit first.
 */
#include <string.h>

#include "device.h"

#define WORD_BITS 8

/* The bytes of one message, laid end to end. */
struct stream {
    uint8_t mosi[SIM_SPI_BYTES_MAX], miso[SIM_SPI_BYTES_MAX];
    size_t length;
};

/* One assertion of the chip select, from `start` to the present end of the stream. */
static int clock_frame(const struct device *bus, struct call *call, struct stream *stream,
                       size_t start, uint32_t speed_hz) {
    struct pack *pack = bus->packs[0];

    pack_enter(pack);
    int r = sim_board_spi(pack->board, bus->path, bus->spi_mode, speed_hz, stream->mosi + start,
                          stream->miso + start, stream->length - start);
    pack_leave(pack);
    if (r == -ETIMEDOUT)
        call->delay = bus->timeout;
    return r;
}

static int check_transfers(const struct spi_ioc_transfer *list, size_t count, size_t sent_bytes) {
    uint64_t total = 0, sent = 0;

    for (size_t i = 0; i < count; i++) {
        if (list[i].bits_per_word != 0 && list[i].bits_per_word != WORD_BITS)
            return -EINVAL;
        total += list[i].len;
        sent += list[i].tx_buf ? list[i].len : 0;
    }
    if (total > SIM_SPI_BYTES_MAX)
        return -EMSGSIZE;
    return sent == sent_bytes ? 0 : -EINVAL;
}

static int run_transfers(const struct device *bus, struct call *call,
                         const struct spi_ioc_transfer *list, size_t count) {
    struct stream stream = {0};
    size_t frame_start = 0;
    uint32_t fastest_hz = 0;

    int r = check_transfers(list, count, call->in_size);
    for (size_t i = 0; r >= 0 && i < count; i++) {
        uint32_t speed_hz = list[i].speed_hz ? list[i].speed_hz : bus->spi_speed_hz;

        if (list[i].tx_buf)
            memcpy(stream.mosi + stream.length, call_take(call, list[i].len), list[i].len);
        stream.length += list[i].len;
        if (speed_hz > fastest_hz && list[i].len > 0)
            fastest_hz = speed_hz;
        if (list[i].cs_change || i + 1 == count) {
            r = clock_frame(bus, call, &stream, frame_start, fastest_hz);
            frame_start = stream.length;
            fastest_hz = 0;
        }
    }
    for (size_t i = 0, offset = 0; r >= 0 && i < count; offset += list[i++].len)
        if (list[i].rx_buf)
            r = call_return(call, stream.miso + offset, list[i].len);
    return r < 0 ? r : (int)stream.length;
}

static int serve_message(const struct device *bus, struct call *call) {
    size_t size = _IOC_SIZE(call->head.request);
    const struct spi_ioc_transfer *list = call_take(call, size);

    if (!list || size % sizeof(*list) != 0)
        return -EINVAL;
    return run_transfers(bus, call, list, size / sizeof(*list));
}

static int read_setting(const struct device *bus, struct call *call) {
    switch (call->head.request) {
    case SPI_IOC_RD_MODE:
        return call_return(call, &(uint8_t){(uint8_t)bus->spi_mode}, 1);
    case SPI_IOC_RD_MODE32:
        return call_return(call, &bus->spi_mode, sizeof(bus->spi_mode));
    case SPI_IOC_RD_LSB_FIRST:
        return call_return(call, &(uint8_t){0}, 1);
    case SPI_IOC_RD_BITS_PER_WORD:
        return call_return(call, &(uint8_t){WORD_BITS}, 1);
    case SPI_IOC_RD_MAX_SPEED_HZ:
        return call_return(call, &bus->spi_speed_hz, sizeof(bus->spi_speed_hz));
    default:
        return -ENOTTY;
    }
}

static int write_setting(struct device *bus, struct call *call) {
    uint32_t value = 0;

    if (call->in_size == sizeof(value))
        memcpy(&value, call->in, sizeof(value));
    else if (call->in_size == 1)
        value = call->in[0];

    switch (call->head.request) {
    case SPI_IOC_WR_MODE:
    case SPI_IOC_WR_MODE32:
        if (value > SPI_MODE_3)
            return -EINVAL;
        bus->spi_mode = value;
        return 0;
    case SPI_IOC_WR_LSB_FIRST:
        return value == 0 ? 0 : -EINVAL;
    case SPI_IOC_WR_BITS_PER_WORD:
        return value == 0 || value == WORD_BITS ? 0 : -EINVAL;
    case SPI_IOC_WR_MAX_SPEED_HZ:
        if (value == 0)
            return -EINVAL;
        bus->spi_speed_hz = value;
        return 0;
    default:
        return -ENOTTY;
    }
}

static int serve(struct client *client, struct call *call) {
    struct device *bus = client->device;

    if (call->head.operation != WIRE_IOCTL) {
        /* Here the buffers' addresses only tell which way the bytes go. */
        const struct spi_ioc_transfer half_duplex = {
            .tx_buf = call->head.operation == WIRE_WRITE,
            .rx_buf = call->head.operation == WIRE_READ,
            .len = (uint32_t)call->head.value,
        };

        return run_transfers(bus, call, &half_duplex, 1);
    }
    if (wire_is_spi_message(call->head.request))
        return serve_message(bus, call);
    return _IOC_DIR(call->head.request) == _IOC_READ ? read_setting(bus, call)
                                                     : write_setting(bus, call);
}

const struct device_kind spi_device = {"spidev", 153, serve};
