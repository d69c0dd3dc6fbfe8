/* The kernel's i2c-dev interface, on an adapter that speaks plain I2C and emulates SMBus. */
#include <linux/i2c-dev.h>
#include <string.h>

#include "device.h"

#define ADDRESS_MAX 0x7f
#define TIMEOUT_UNIT MSEC(10)

/* An SMBus call as I2C messages: a write, a read, or both. */
struct smbus_frames {
    uint8_t written[I2C_SMBUS_BLOCK_MAX + 3], read[I2C_SMBUS_BLOCK_MAX + 1];
    size_t write_length, read_length;
    bool writes, reads;
};

static bool has_chip_at(const struct pack *pack, const struct device *bus, uint8_t address) {
    const struct sim_wiring *wiring;

    for (size_t i = 0; (wiring = sim_board_wiring(pack->board, i)); i++)
        if (wiring->address == address && strcmp(wiring->device, bus->path) == 0)
            return true;
    return false;
}

static int offer(struct pack *pack, const struct device *bus,
                 const struct sim_i2c_message *messages, size_t count) {
    pack_enter(pack);
    int r = sim_board_i2c(pack->board, bus->path, messages, count);
    pack_leave(pack);
    return r;
}

static int transfer(const struct device *bus, struct call *call,
                    const struct sim_i2c_message *messages, size_t count) {
    struct pack *first = NULL;
    int r = -ENXIO;

    /* A chip that holds the wires down stops the whole bus. */
    for (size_t i = 0; i < bus->pack_count; i++) {
        struct pack *pack = bus->packs[i];

        if (sim_board_bus_hung(pack->board)) {
            call->delay = bus->timeout;
            return offer(pack, bus, messages, count);
        }
        if (has_chip_at(pack, bus, messages[0].address))
            first = pack;
    }
    if (first)
        r = offer(first, bus, messages, count);

    /* Another chip may have been given this address since power-on. */
    for (size_t i = 0; r == -ENXIO && i < bus->pack_count; i++)
        if (bus->packs[i] != first)
            r = offer(bus->packs[i], bus, messages, count);
    if (r == -ETIMEDOUT)
        call->delay = bus->timeout;
    return r;
}

static int serve_messages(struct client *client, struct call *call) {
    struct sim_i2c_message messages[I2C_RDWR_IOCTL_MAX_MSGS];

    if (call->head.value == 0 || call->head.value > ARRAY_SIZE(messages))
        return -EINVAL;
    size_t count = (size_t)call->head.value;
    const struct i2c_msg *list = call_take(call, count * sizeof(*list));
    if (!list)
        return -EINVAL;

    for (size_t i = 0; i < count; i++) {
        bool read = list[i].flags & I2C_M_RD;
        uint8_t *bytes = read ? call_give(call, list[i].len) : call_take(call, list[i].len);

        if (!bytes || list[i].len > WIRE_I2C_MESSAGE_MAX || list[i].addr > ADDRESS_MAX)
            return -EINVAL;
        if (list[i].flags & ~(I2C_M_RD | I2C_M_DMA_SAFE))
            return -EOPNOTSUPP;
        messages[i] = (struct sim_i2c_message){(uint8_t)list[i].addr, read, bytes, list[i].len};
    }
    int r = transfer(client->device, call, messages, count);
    return r < 0 ? r : (int)count;
}

static int serve_plain(struct client *client, struct call *call) {
    bool read = call->head.operation == WIRE_READ;
    size_t length = (size_t)call->head.value;
    const struct sim_i2c_message message = {
        client->i2c_address, read, read ? call_give(call, length) : call_take(call, length),
        length};

    if (!message.bytes)
        return -EINVAL;
    int r = transfer(client->device, call, &message, 1);
    return r < 0 ? r : (int)length;
}

static void write_bytes(struct smbus_frames *frames, const uint8_t *bytes, size_t length) {
    memcpy(frames->written + frames->write_length, bytes, length);
    frames->write_length += length;
}

static int frame_smbus(struct smbus_frames *frames, const struct i2c_smbus_ioctl_data *request,
                       union i2c_smbus_data *data) {
    bool read = request->read_write == I2C_SMBUS_READ;
    const uint8_t word[] = {(uint8_t)data->word, (uint8_t)(data->word >> 8)};
    const uint8_t *payload = word;
    size_t length = sizeof(word);

    *frames = (struct smbus_frames){
        .written = {request->command}, .write_length = 1, .writes = true, .reads = read};
    switch (request->size) {
    case I2C_SMBUS_QUICK:
    case I2C_SMBUS_BYTE:
        frames->writes = !read;
        frames->write_length = frames->read_length = request->size == I2C_SMBUS_BYTE;
        return 0;
    case I2C_SMBUS_BYTE_DATA:
        payload = &data->byte;
        length = 1;
        break;
    case I2C_SMBUS_WORD_DATA:
        break;
    case I2C_SMBUS_PROC_CALL:
        frames->reads = true;
        read = false;
        break;
    case I2C_SMBUS_I2C_BLOCK_BROKEN:
    case I2C_SMBUS_I2C_BLOCK_DATA:
    case I2C_SMBUS_BLOCK_DATA:
        /* A block read takes its length from the chip, which plain I2C messages cannot do. */
        if (read && request->size == I2C_SMBUS_BLOCK_DATA)
            return -EOPNOTSUPP;
        if (read && request->size == I2C_SMBUS_I2C_BLOCK_BROKEN)
            data->block[0] = I2C_SMBUS_BLOCK_MAX;
        if (data->block[0] > I2C_SMBUS_BLOCK_MAX)
            return -EINVAL;
        if (request->size == I2C_SMBUS_BLOCK_DATA)
            write_bytes(frames, data->block, 1);
        payload = data->block + 1;
        length = data->block[0];
        break;
    default:
        return request->size == I2C_SMBUS_BLOCK_PROC_CALL ? -EOPNOTSUPP : -EINVAL;
    }
    frames->read_length = length;
    if (!read)
        write_bytes(frames, payload, length);
    return 0;
}

static uint8_t smbus_pec(const struct sim_i2c_message *messages, size_t count) {
    uint8_t crc = 0;

    for (const struct sim_i2c_message *m = messages; m < messages + count; m++)
        for (size_t i = 0; i <= m->length; i++) {
            crc = (uint8_t)(crc ^ (i == 0 ? m->address << 1 | m->read : m->bytes[i - 1]));
            for (int bit = 0; bit < 8; bit++)
                crc = (uint8_t)(crc << 1 ^ (crc & 0x80 ? 0x07 : 0));
        }
    return crc;
}

static int exchange_smbus(struct client *client, struct call *call, struct smbus_frames *frames,
                          bool pec) {
    const struct sim_i2c_message write = {client->i2c_address, false, frames->written,
                                          frames->write_length};
    const struct sim_i2c_message read = {client->i2c_address, true, frames->read,
                                         frames->read_length};
    struct sim_i2c_message messages[] = {frames->writes ? write : read, read};
    size_t count = frames->writes && frames->reads ? 2 : 1;
    struct sim_i2c_message *last = &messages[count - 1];

    if (pec) {
        last->bytes[last->length] = smbus_pec(messages, count);
        last->length++;
    }
    int r = transfer(client->device, call, messages, count);
    if (r < 0)
        return r;
    /* A CRC that is taken over its own check byte too comes out as zero. */
    return pec && smbus_pec(messages, count) != 0 ? -EBADMSG : 0;
}

static int serve_smbus(struct client *client, struct call *call) {
    const struct i2c_smbus_ioctl_data *request = call_take(call, sizeof(*request));
    union i2c_smbus_data data = {.block = {0}};
    struct smbus_frames frames;

    if (!request || request->read_write > I2C_SMBUS_READ)
        return -EINVAL;
    size_t bytes = wire_smbus_bytes(request->size, request->read_write == I2C_SMBUS_READ);
    if (call->in_size != bytes)
        return -EINVAL;
    memcpy(&data, call->in, bytes);
    int r = frame_smbus(&frames, request, &data);
    if (r < 0)
        return r;

    bool pec = client->i2c_pec && request->size != I2C_SMBUS_QUICK &&
               request->size != I2C_SMBUS_I2C_BLOCK_DATA &&
               request->size != I2C_SMBUS_I2C_BLOCK_BROKEN;
    r = exchange_smbus(client, call, &frames, pec);
    if (r < 0 || !frames.reads)
        return r;

    if (bytes == sizeof(data.byte))
        data.byte = frames.read[0];
    else if (bytes == sizeof(data.word))
        data.word = (uint16_t)(frames.read[0] | frames.read[1] << 8);
    else
        memcpy(data.block + 1, frames.read, frames.read_length);
    return call_return(call, &data, bytes);
}

static int serve(struct client *client, struct call *call) {
    const unsigned long functions = I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
    /* Callers pass an int through "...", which leaves the upper half of a register undefined. */
    uint32_t value = (uint32_t)call->head.value;

    if (call->head.operation != WIRE_IOCTL)
        return serve_plain(client, call);
    switch (call->head.request) {
    case I2C_RDWR:
        return serve_messages(client, call);
    case I2C_SMBUS:
        return serve_smbus(client, call);
    case I2C_FUNCS:
        return call_return(call, &functions, sizeof(functions));
    case I2C_SLAVE:
    case I2C_SLAVE_FORCE:
        if (value > ADDRESS_MAX)
            return -EINVAL;
        client->i2c_address = (uint8_t)value;
        return 0;
    case I2C_PEC:
        client->i2c_pec = value != 0;
        return 0;
    case I2C_TIMEOUT:
        if (value > INT_MAX)
            return -EINVAL;
        client->device->timeout = value * TIMEOUT_UNIT;
        return 0;
    case I2C_RETRIES: /* they follow only a lost arbitration, and there is one master */
        return value > INT_MAX ? -EINVAL : 0;
    case I2C_TENBIT:
        return value ? -EOPNOTSUPP : 0;
    default:
        return -ENOTTY;
    }
}

const struct device_kind i2c_device = {"i2c-dev", 89, serve};
