/* The chip has no ID, but COMM_CFG holds its own address. */
#include "mp279x.h"

static int look(struct link *link, const struct device_config *place, struct finding *found) {
    uint8_t aw = (uint8_t)(place->address << 1), ar = aw | 1;
    const uint8_t covered[] = {aw, COMM_CFG, ar, COMM_CFG};
    /* No PEC ends in a one, so a TPB76016 cannot take this for a command. */
    const uint8_t out[] = {ar, COMM_CFG, 0xff, 0xff, 0xff};
    uint8_t in[sizeof(out)], *data = in + 2;
    size_t skipped = place->bus == BUS_SPI ? 2 : 0;

    int r = place->bus == BUS_SPI ? link->ops->spi(link, out, in, sizeof(out))
                                  : link->ops->i2c(link, out + 1, 1, data, 3);
    if (r < 0)
        return r;

    uint16_t comm_cfg = (uint16_t)(data[0] | data[1] << 8);
    if (probe_is_blank(comm_cfg))
        return -ENODATA;
    if (field_of(comm_cfg, DEVICE_ADD) != place->address)
        return -EMEDIUMTYPE;

    found->crc = field_of(comm_cfg, USE_COMM_CRC);
    if (found->crc && data[2] != mp279x_crc(mp279x_crc(0, covered + skipped, 4 - skipped), data, 2))
        return -EBADMSG;
    snprintf(found->remark, sizeof(found->remark),
             "or an mp2797: it has no ID, so read its marking");
    return 0;
}

const struct prober mp279x_prober = {.look = look, .addresses = {0x01}};
