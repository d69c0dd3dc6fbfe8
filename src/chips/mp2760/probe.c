/* The chip has no ID. It knows the top of its own address, and holds a charge voltage. */
#include "mp2760.h"

#define ADDRESS_RESERVED_BITS 0xfc00

static int look(struct link *link, const struct device_config *place, struct finding *found) {
    int address = link->ops->read_word(link, (uint8_t)field_address(ADDR_HIGH));

    if (address < 0)
        return address;
    if (probe_is_blank((unsigned)address))
        return -ENODATA;
    if ((address & ADDRESS_RESERVED_BITS) ||
        field_of((unsigned)address, ADDR_HIGH) != place->address >> 3)
        return -EMEDIUMTYPE;

    int voltage = link->ops->read_word(link, (uint8_t)field_address(VBATT_REG));
    if (voltage < 0)
        return link_worth_retrying(voltage) ? -EMEDIUMTYPE : voltage;
    if (voltage == 0 || ((unsigned)voltage & ~field_mask(VBATT_REG)))
        return -EMEDIUMTYPE;
    snprintf(found->remark, sizeof(found->remark), "set to charge to %g V",
             (voltage >> field_shift(VBATT_REG)) * VBATT_REG_STEP_V);
    return 0;
}

/* 0x0c is the SMBus alert response address. One public board has the chip at 0x5c. */
const struct prober mp2760_prober = {
    .look = look,
    .addresses = {0x08, 0x09, 0x0a, 0x0b, 0x0d, 0x0e, 0x0f, 0x5c},
};
