/* The registers and fields that the driver uses. Fields have their datasheet names. */
#pragma once

#include "../field.h"

enum {
    REG_CONFIG0 = 0x0e,
    REG_SCALES = 0x10, /* the cell count and the shunts' gains */
    REG_CONTROL = 0x12,
    REG_CHARGE_CURRENT = 0x14,
    REG_FIRST_ADC = 0x23,
    REGISTER_END = 0x2e,
};

enum field {
    ADDR_HIGH = FIELD(0x05, 6, 3),
    VIN_MIN = FIELD(0x06, 7, 0),
    VSYS_MIN = FIELD(0x07, 6, 0),
    IIN_LIM = FIELD(0x08, 6, 0),

    VIN_SRC_OS = FLAG(0x09, 11),
    VIN_SRC_CFG = FLAG(0x09, 10),
    VIN_SRC = FIELD(0x09, 9, 0),

    BATTR = FIELD(0x0a, 13, 11),
    V_CLAMP = FIELD(0x0a, 10, 8),
    IIN_SRC = FIELD(0x0a, 6, 0),

    VBATT_LOW_EN = FLAG(0x0b, 13),
    VBATT_PRE = FLAG(0x0b, 12),
    BATTLOW_ACT = FLAG(0x0b, 11),
    VBATT_LOW = FIELD(0x0b, 10, 9),
    IBATT_DSCHG_EN = FLAG(0x0b, 8),
    IBATT_DSCHG = FIELD(0x0b, 7, 0),

    WARM_ACT = FIELD(0x0c, 14, 13),
    COOL_ACT = FIELD(0x0c, 12, 11),
    JEITA_VSET = FIELD(0x0c, 10, 6),
    JEITA_ISET = FIELD(0x0c, 5, 4),

    TS_EN = FLAG(0x0d, 15),
    TS_OPTION = FLAG(0x0d, 14),
    TS_ACT = FLAG(0x0d, 13),
    VTS_HOT = FIELD(0x0d, 12, 10),
    NTC_EN = FLAG(0x0d, 9),
    NTC_ACT = FLAG(0x0d, 8),
    VHOT = FIELD(0x0d, 7, 6),
    VWARM = FIELD(0x0d, 5, 4),
    VCOOL = FIELD(0x0d, 3, 2),
    VCOLD = FIELD(0x0d, 1, 0),

    ADC_START = FLAG(0x0e, 8),
    ADC_CONV = FLAG(0x0e, 7),
    SW_FREQ = FIELD(0x0e, 6, 4),

    TJ_REG_EN = FLAG(0x0f, 15),
    TJ_REG = FIELD(0x0f, 14, 12),
    ITC = FIELD(0x0f, 11, 8),
    IPRE = FIELD(0x0f, 7, 4),
    ITERM = FIELD(0x0f, 3, 0),

    ACGATE_CTRL = FLAG(0x10, 14),
    BGATE_CTRL = FLAG(0x10, 13),
    TS_IMON = FLAG(0x10, 12),
    VRECH = FLAG(0x10, 11),
    BAT_NUM = FIELD(0x10, 10, 9),
    IN_RSNS = FLAG(0x10, 8),
    IBATT_RSNS = FLAG(0x10, 7),
    ACGATE_EN = FLAG(0x10, 6),
    VTRACK = FIELD(0x10, 4, 0),

    VSYS_OV_LEVEL = FIELD(0x11, 14, 13), /* the datasheet gives the two faults the same names */
    VSYS_UV_LEVEL = FIELD(0x11, 12, 11),
    VIN_OVP_DGL = FLAG(0x11, 10),
    VIN_UVLO = FIELD(0x11, 9, 8),
    VIN_OVP = FIELD(0x11, 7, 6),
    SYSOVP_EN = FLAG(0x11, 5),
    BATTOVP_EN = FLAG(0x11, 3),

    TMR_EN = FLAG(0x12, 13),
    CHG_TMR = FIELD(0x12, 12, 11),
    TMR2X_EN = FLAG(0x12, 10),
    WTD = FIELD(0x12, 8, 7),
    DCDC_EN = FLAG(0x12, 6),
    BGATE_EN = FLAG(0x12, 5),
    TERM_EN = FLAG(0x12, 4),
    SRC_EN = FLAG(0x12, 3),
    IINLIM_EN = FLAG(0x12, 1),
    CHG_EN = FLAG(0x12, 0),

    ICC = FIELD(0x14, 13, 6),
    VBATT_REG = FIELD(0x15, 14, 4),

    MD_STAT_RUNNING = FLAG(0x16, 14), /* the low bit of MD_STAT */
    PG_STAT = FLAG(0x16, 13),
    SWITCH_STAT = FIELD(0x16, 12, 11),
    BATT_MISS_STAT = FLAG(0x16, 10),
    CHG_STAT = FIELD(0x16, 8, 6),
    VIN_MIN_STAT = FLAG(0x16, 5),
    IIN_LIM_STAT = FLAG(0x16, 4),
    BATFET_OC = FLAG(0x16, 2),
    TS_FAULT = FLAG(0x16, 1),

    VIN_SRC_OV = FLAG(0x17, 15),
    VIN_SRC_UV = FLAG(0x17, 14),
    VIN_CHG_OV = FLAG(0x17, 13),
    VADP_OV = FLAG(0x17, 12),
    VSYS_OV = FLAG(0x17, 11),
    VSYS_UV = FLAG(0x17, 10),
    VBATT_OV = FLAG(0x17, 8),
    VBATT_LOW_STAT = FLAG(0x17, 7), /* the datasheet gives the threshold the same name */
    WTD_EXP = FLAG(0x17, 6),
    CHG_TMR_EXP = FLAG(0x17, 5),
    THERM_SHDN = FLAG(0x17, 4),
    NTC_FAULT = FIELD(0x17, 2, 0),

    INT_ENABLES = FIELD(0x18, 14, 0),

    IIN_DPM = FIELD(0x22, 6, 0),
    VIN_ADC = FIELD(0x23, 9, 0),
    IIN_ADC = FIELD(0x24, 9, 0),
    VBATT_ADC = FIELD(0x25, 9, 0),
    VSYS_ADC = FIELD(0x26, 9, 0),
    IBATT_ADC = FIELD(0x27, 9, 0),
    NTC_ADC = FIELD(0x28, 9, 0),
    TS_ADC = FIELD(0x29, 9, 0),
    TJ_ADC = FIELD(0x2a, 9, 0),
    IBATT_DIS_ADC = FIELD(0x2b, 9, 0),
    VIN_SRC_ADC = FIELD(0x2c, 9, 0),
    IIN_SRC_ADC = FIELD(0x2d, 9, 0),
};

enum {
    VSYS_OV_110_PERCENT = 3,
    VSYS_UV_75_PERCENT = 0,
    CHG_STAT_TERMINATION = 5,
    NTC_COLD = 1,
    NTC_HOT = 4,
    NTC_FLOAT = 7,
};

/* What one count stands for. */
#define CURRENT_STEP_A 0.05 /* of every current setting but IPRE */
#define IPRE_STEP_A 0.1
#define VBATT_REG_STEP_V 0.01
#define VIN_MIN_STEP_V 0.08
#define VSYS_MIN_STEP_V 0.2
#define VIN_SRC_STEP_V 0.02
#define VIN_SRC_OFFSET_V 0.64
#define VTRACK_STEP_V 0.005 /* this one and the rest are for each cell */
#define BATTR_STEP_MOHM 50
#define V_CLAMP_STEP_V 0.06
#define JEITA_VSET_STEP_V 0.02

#define CHARGE_MAX_A 6.0
#define CELL_FLOOR_V 3.4
