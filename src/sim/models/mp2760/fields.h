/* The MP2760's register fields, by their datasheet names. */
#pragma once

#include "bmsd/base.h"

enum {
    REG_ADDRESS = 0x05,
    REG_CONFIG_0 = 0x0e,
    REG_CONFIG_4 = 0x12,
    REG_CHARGE_CURRENT = 0x14,
    REG_CHARGE_VOLTAGE = 0x15,
    REG_STATUS_0 = 0x16,
    REG_STATUS_1 = 0x17,
    REG_MASK_0 = 0x18,
    REG_MASK_1 = 0x19,
    REG_IIN_DPM = 0x22,
    REG_VIN_ADC,
    REG_IIN_ADC,
    REG_VBATT_ADC,
    REG_VSYS_ADC,
    REG_IBATT_ADC,
    REG_NTC_ADC,
    REG_TS_ADC,
    REG_TJ_ADC,
    REG_IBATT_DIS_ADC,
    REG_VIN_SRC_ADC,
    REG_IIN_SRC_ADC,
    REGISTER_COUNT,
};

#define FIELD(address, high, low) ((address) << 8 | (high) << 4 | (low))

enum field {
    WD_SET = FIELD(0x05, 9, 9),
    ADDR = FIELD(0x05, 6, 0),
    VIN_MIN = FIELD(0x06, 7, 0),
    VSYS_MIN = FIELD(0x07, 6, 0),
    IIN_LIM = FIELD(0x08, 6, 0),
    VIN_SRC_OS = FIELD(0x09, 11, 11),
    VIN_SRC_CFG = FIELD(0x09, 10, 10),
    VIN_SRC = FIELD(0x09, 9, 0),
    BATTR = FIELD(0x0a, 13, 11),
    V_CLAMP = FIELD(0x0a, 10, 8),
    IIN_SRC = FIELD(0x0a, 6, 0),
    VBATT_LOW_EN = FIELD(0x0b, 13, 13),
    VBATT_PRE = FIELD(0x0b, 12, 12),
    BATTLOW_ACT = FIELD(0x0b, 11, 11),
    VBATT_LOW = FIELD(0x0b, 10, 9),
    IBATT_DSCHG_EN = FIELD(0x0b, 8, 8),
    IBATT_DSCHG = FIELD(0x0b, 7, 0),
    WARM_ACT = FIELD(0x0c, 14, 13),
    COOL_ACT = FIELD(0x0c, 12, 11),
    JEITA_VSET = FIELD(0x0c, 10, 6),
    JEITA_ISET = FIELD(0x0c, 5, 4),
    TS_EN = FIELD(0x0d, 15, 15),
    TS_OPTION = FIELD(0x0d, 14, 14),
    TS_ACT = FIELD(0x0d, 13, 13),
    VTS_HOT = FIELD(0x0d, 12, 10),
    NTC_EN = FIELD(0x0d, 9, 9),
    NTC_ACT = FIELD(0x0d, 8, 8),
    VHOT = FIELD(0x0d, 7, 6),
    VWARM = FIELD(0x0d, 5, 4),
    VCOOL = FIELD(0x0d, 3, 2),
    VCOLD = FIELD(0x0d, 1, 0),
    ADC_START = FIELD(0x0e, 8, 8),
    ADC_CONV = FIELD(0x0e, 7, 7),
    TJ_REG_EN = FIELD(0x0f, 15, 15),
    TJ_REG = FIELD(0x0f, 14, 12),
    ITC = FIELD(0x0f, 11, 8),
    IPRE = FIELD(0x0f, 7, 4),
    ITERM = FIELD(0x0f, 3, 0),
    BGATE_CTRL = FIELD(0x10, 13, 13),
    TS_IMON = FIELD(0x10, 12, 12),
    VRECH = FIELD(0x10, 11, 11),
    BAT_NUM = FIELD(0x10, 10, 9),
    IN_RSNS = FIELD(0x10, 8, 8),
    IBATT_RSNS = FIELD(0x10, 7, 7),
    VTRACK = FIELD(0x10, 4, 0),
    VSYS_UV = FIELD(0x11, 12, 11),
    VIN_OVP_DGL = FIELD(0x11, 10, 10),
    VIN_UVLO = FIELD(0x11, 9, 8),
    VIN_OVP = FIELD(0x11, 7, 6),
    BATTOVP_EN = FIELD(0x11, 3, 3),
    TMR_EN = FIELD(0x12, 13, 13),
    CHG_TMR = FIELD(0x12, 12, 11),
    TMR2X_EN = FIELD(0x12, 10, 10),
    WTD_RST = FIELD(0x12, 9, 9),
    WTD = FIELD(0x12, 8, 7),
    DCDC_EN = FIELD(0x12, 6, 6),
    BGATE_EN = FIELD(0x12, 5, 5),
    TERM_EN = FIELD(0x12, 4, 4),
    SRC_EN = FIELD(0x12, 3, 3),
    REG_RST = FIELD(0x12, 2, 2),
    IINLIM_EN = FIELD(0x12, 1, 1),
    CHG_EN = FIELD(0x12, 0, 0),
    ICC = FIELD(0x14, 13, 6),
    VBATT_REG = FIELD(0x15, 14, 4),
};

/* The two status registers as one word, with 0x16 above 0x17. */
#define ST_MD_STAT BIT(16 + 14)
#define ST_PG_STAT BIT(16 + 13)
#define ST_SWITCH_STAT_SHIFT (16 + 11)
#define ST_BATT_MISS_STAT BIT(16 + 10)
#define ST_CHG_STAT_SHIFT (16 + 6)
#define ST_CHG_STAT (UINT32_C(7) << ST_CHG_STAT_SHIFT)
#define ST_VIN_MIN_STAT BIT(16 + 5)
#define ST_IIN_LIM_STAT BIT(16 + 4)
#define ST_BATFET_OC BIT(16 + 2)
#define ST_TS_FAULT BIT(16 + 1)
#define ST_VIN_SRC_OV BIT(15)
#define ST_VIN_SRC_UV BIT(14)
#define ST_VIN_CHG_OV BIT(13)
#define ST_VADP_OV BIT(12)
#define ST_VSYS_OV BIT(11)
#define ST_VSYS_UV BIT(10)
#define ST_VBATT_OV BIT(8)
#define ST_VBATT_LOW BIT(7)
#define ST_WTD_EXP BIT(6)
#define ST_CHG_TMR_EXP BIT(5)
#define ST_THERM_SHDN BIT(4)
#define ST_NTC_FAULT UINT32_C(7)
