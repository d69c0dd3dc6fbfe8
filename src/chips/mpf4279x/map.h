/* The register map, as tables of fields in SI units. */
#pragma once

#include "bmsd/base.h"

#define GAUGE_CELLS 16
#define GAUGE_SENSORS 4
#define GAUGE_LEDS 5

/* The same on all five parts. */
enum {
    FLAGS = 0x0F00,
    IC_VER = 0x6100,
    LOG_RST_CMD = 0x7FF8,
    CONFIG_EXIT_CMD = 0x7FFA,
    END_EDIT_CONFIG_CMD = 0x7FFC,
    EDIT_CONFIG_CMD = 0x7FFD,
    EXE_CMD = 0x7FFE,
    RST_CMD = 0x7FFF,
};

/* Not on the MPF42791, which has its balancing input at 0x0076. */
enum {
    RESETS = 0x0076,
    FG_BKUP_ENABLE = 0x0300,
};

enum flag {
    FG_EXE_FLAG = 1 << 0,
    EDIT_SETTINGS_FLAG = 1 << 1,
    CONFIG_MODE_FLAG = 1 << 2,
    CONFIG_EXIT_FLAG = 1 << 3,
    CONFIG_RST_FLAG = 1 << 4,
    FG_BKUP_FLAG = 1 << 11,
};

enum reset_bit {
    WKUP = 1 << 3,
    STATUS_RST = 1 << 4,
    SOH_RST = 1 << 5,
    SOC_RST = 1 << 7,
    FULL_RST = 1 << 8,
    EMTY_RST = 1 << 9,
    IDIS_AVG_RST = 1 << 10,
    IDIS_END_RST = 1 << 11,
    ICHG_END_RST = 1 << 12,
    ICHG_CC_RST = 1 << 13,
    VCHG_CV_RST = 1 << 14,
};

/* The state of charge, and what follows from it, but nothing that was learned. */
#define CHARGE_RST (STATUS_RST | SOC_RST | FULL_RST | EMTY_RST)

#define NOWHERE (-1)

enum repeat {
    ONCE,
    PER_CELL,
    PER_SENSOR,
};

/* Little-endian. A repeated field's elements follow each other bit by bit, and count from 1 in
 * their names. Transfers never span two fields: one that touches an undocumented byte is void. */
struct field {
    const char *name; /* NULL ends a table */
    int address, address_42791;
    unsigned shift, width;
    double lsb;
    const char *unit;
    enum repeat repeat;
    double min, max; /* both 0: whatever fits */
    double offset;
    bool is_signed;
};

/* What a table's fields hold, or are to hold. NaN: not there, or to be left alone. */
#define FIELDS_MAX 80
struct values {
    double of[FIELDS_MAX][GAUGE_CELLS];
};

enum input {
    VRDG_CELL,
    VRDG_PACK,
    IRDG_CELL,
    IRDG_PACK,
    CCRDG,
    TRDG_AMB,
    TRDG_TS,
    TRDG_DIE,
    BAL_CELLS,
    POWER_SHW,
};

/* What the gauge learns leads both the outputs and their writable aliases. */
enum output {
    SOH_CELL,
    IDIS_AVG,
    IDIS_END,
    ICHG_CC,
    ICHG_END,
    VCHG_CV,
    SOH_PACK,
    SOC_PACK,
    SOC_PACK_UNAVBL,
    SOC_ABS_CELL,
    EMTY_ID,
    EMTY_RTIME,
    EMTY_LIM,
    FULL_ID,
    FULL_RTIME,
    FULL_LIM,
    PDIS,
    PCHG,
    STATUS,
};

/* Those that the pack file decides. The rest follow them in the table. */
enum setting {
    EXE_TIME,
    DIS_ITH,
    CHG_ITH,
    VRDG_PACK_EN,
    IRDG_PACK_EN,
    IRDG_CELLS_EN,
    CCRDG_EN,
    TSS_CELL,
    NCELLS_SER,
    NCELLS_PAR,
    NTSS,
    ICHG_MAX,
    IDIS_MAX,
    VCELL_MAX,
    VCELL_MIN,
    VPACK_MAX,
    VPACK_EMTY,
    IDIS_AVG_SET,
    IDIS_END_SET,
    ICHG_CC_SET,
    ICHG_END_SET,
    VCHG_CV_SET,
};

enum led_setting {
    LEDS_ON_CHG,
    LEDS_ON_BTN,
    LEDS_ON_TIME,
    LEDS_ON,
    LEDS_ON_MAN,
};

enum fact {
    FACT_EXE_TIME,
    MDL_QNOM,
};

extern const struct field mpf4279x_inputs[], mpf4279x_outputs[], mpf4279x_backups[];
extern const struct field mpf4279x_settings[], mpf4279x_leds[], mpf4279x_log[];
extern const struct field mpf4279x_facts[]; /* only ever read */
extern const struct field mpf4279x_fg_iter;
