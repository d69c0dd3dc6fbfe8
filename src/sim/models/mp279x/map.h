/* The register map: which addresses exist, and what kind each bit is. */
#pragma once

#include "bmsd/base.h"

#define REGISTER_COUNT 256

enum {
    REG_PWR_STATUS = 0x01,
    REG_STB_STATUS = 0x02,
    REG_LOAD_CHARGER_STATUS = 0x03,
    REG_RGL_CFG = 0x08,
    REG_GPIO_STATUS = 0x0A,
    REG_GPIO_OUT = 0x0B,
    REG_GPIO_CFG = 0x0C,
    REG_FET_STATUS = 0x11,
    REG_RD_INT0 = 0x15,
    REG_RD_INT1 = 0x16,
    REG_INT0_CLR = 0x17,
    REG_INT1_CLR = 0x18,
    REG_INT0_EN = 0x19,
    REG_INT1_EN = 0x1A,
    REG_MASK_INT0 = 0x1E,
    REG_MASK_INT1 = 0x1F,
    REG_OC_STATUS = 0x20,
    REG_SC_STATUS = 0x27,
    REG_RD_CELL_UV = 0x2D,
    REG_RD_CELL_OV = 0x2E,
    REG_RD_CELL_MSMT = 0x2F,
    REG_RD_CELL_DEAD = 0x30,
    REG_CELL_MSMT_STS = 0x33,
    REG_PACKFT_CTRL = 0x34,
    REG_PACK_UV_OV = 0x37,
    REG_RD_NTC_DIE = 0x3E,
    REG_RD_V_NTC4_LR = 0x3F,
    REG_RD_V_NTC3_LR = 0x40,
    REG_RD_V_NTC1_LR = 0x42,
    REG_RD_T_DIE = 0x43,
    REG_NTC_CFG = 0x47,
    REG_SELF_STS = 0x4E,
    REG_RD_VA1P8 = 0x4F,
    REG_RD_VA3P3 = 0x50,
    REG_RD_VA5 = 0x51,
    REG_RD_VASELF = 0x52,
    REG_RD_OPENH = 0x53,
    REG_RD_OPENL = 0x54,
    REG_FT_STS1 = 0x5D,
    REG_FT_STS2 = 0x5E,
    REG_FT_CLR = 0x5F,
    REG_RD_CCIRQL = 0x65,
    REG_RD_CCIRQH = 0x66,
    REG_RD_CCACCQL = 0x67,
    REG_RD_CCACCQH = 0x68,
    REG_RD_VPACKP = 0x69,
    REG_RD_VTOP = 0x6A,
    REG_RD_VCELL1 = 0x6C,
    REG_RD_VCELL15 = 0x88,
    REG_RD_VNTC4 = 0x8C,
    REG_RD_VNTC1 = 0x8F,
    REG_RD_VGPIO1 = 0x92,
    REG_RD_TDIE = 0x93,
    REG_RD_V1P8 = 0x94,
    REG_RD_V3P3 = 0x95,
    REG_RD_V5 = 0x96,
    REG_CC_STS = 0x97,
    REG_ADC_STS = 0x98,
    REG_SILC_INFO1 = 0xA0,
    REG_BAL_STS = 0xA4,
    REG_BAL_LIST = 0xA5,
    REG_LOCK_FIRST = 0xAA,
    REG_LOCK_LAST = 0xB0,
    REG_MEM_STATUS = 0xB4,
    REG_STORE_CMD_ACCESS_CODE = 0xB9,
};

/* A bit in none of the three kinds is reserved, and an address without any is a hole. */
struct layout {
    uint16_t reset;
    uint16_t writable;
    uint16_t mtp; /* the writable bits that a store keeps */
    uint16_t read_only;
    uint16_t strobes; /* write-only and self-clearing */
};

struct layout mpsim_layout(unsigned channels, unsigned address);

static inline bool layout_is_hole(struct layout layout) {
    return !(layout.writable | layout.read_only | layout.strobes);
}

/* The bits of `address` that the lock bits among `registers` have made read-only. */
unsigned mpsim_locked_bits(const uint16_t *registers, unsigned address);
