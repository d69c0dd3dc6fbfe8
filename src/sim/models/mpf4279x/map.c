/* Every register's place, width, access, reset value and range. */
#include <string.h>

#include "chip.h"

#define BLOCK_SIZE 0x100

struct field {
    uint16_t address;
    uint8_t size, count;
    enum access access;
    uint32_t reset;
    uint32_t min, max; /* a max of 0 allows every value */
};

static const struct field fields[] = {
    {VRDG_CELL1, 2, CHANNELS, INPUT},
    {VRDG_PACK, 2, 1, INPUT},
    {IRDG_CELL1, 4, CHANNELS, INPUT},
    {IRDG_PACK, 4, 1, INPUT},
    {CCRDG, 4, 1, INPUT},
    {TRDG_TS1, 2, SENSORS, INPUT},
    {TRDG_DIE, 2, 1, INPUT},
    {BAL_CELLS, 2, 1, INPUT},
    {RESETS, 2, 1, INPUT},
    {SHOW, 1, 1, INPUT},
    {FG_BKUP_ENABLE, 1, 1, COMMAND},

    {EMTY_SOC_CELL1, 1, CHANNELS, OUTPUT},
    {EMTY_ID, 1, 1, OUTPUT},
    {EMTY_RTIME, 2, 1, OUTPUT},
    {EMTY_LIM, 1, 1, OUTPUT},
    {FULL_SOC_CELL1, 1, CHANNELS, OUTPUT, 250},
    {FULL_ID, 1, 1, OUTPUT},
    {FULL_RTIME, 2, 1, OUTPUT},
    {FULL_LIM, 1, 1, OUTPUT},
    {IDIS_AVG, 2, 1, OUTPUT},
    {IDIS_END, 2, 1, OUTPUT},
    {ICHG_CC, 2, 1, OUTPUT},
    {ICHG_END, 2, 1, OUTPUT},
    {VCHG_CV, 2, 1, OUTPUT},
    {SOC_PACK_UNAVBL, 2, 1, OUTPUT},
    {SOC_PACK, 2, 1, OUTPUT},
    {SOC_ABS_CELL1, 1, CHANNELS, OUTPUT},
    {SOH_PACK, 4, 1, OUTPUT},
    {SOH_CELL1, 4, CHANNELS, OUTPUT},
    {PRDG, 4, 1, OUTPUT},
    {PDIS, 4, 1, OUTPUT},
    {PDIS_ID, 1, 1, OUTPUT, 1},
    {PDIS_LIM, 1, 1, OUTPUT},
    {PCHG, 4, 1, OUTPUT},
    {PCHG_ID, 1, 1, OUTPUT, 1},
    {PCHG_LIM, 1, 1, OUTPUT},
    {STATUS, 1, 1, OUTPUT},
    {FG_ITER, 4, 1, OUTPUT},

    {VRDG_MIN_CELL1, 2, CHANNELS, LOG, 50000},
    {VRDG_MAX_CELL1, 2, CHANNELS, LOG},
    {VRDG_DMAX, 1, 2, LOG},
    {BAL_ETIME_CELL1, 2, CHANNELS, LOG},
    {TRDG_MIN_TS1, 1, SENSORS, LOG, 255},
    {TRDG_MAX_TS1, 1, SENSORS, LOG},
    {TRDG_DMAX, 1, 2, LOG},
    {TRDG_ETIME_UND0, 2, TEMPERATURE_BANDS, LOG},
    {TRDG_MIN_DIE, 1, 1, LOG, 255},
    {TRDG_MAX_DIE, 1, 1, LOG},
    {IRDG_MAX_CHG, 2, 1, LOG},
    {IRDG_MAX_DIS, 2, 1, LOG},
    {NCHG_CYC, 2, 1, LOG},
    {NCHG_10SOC, 2, 1, LOG},
    {NSHDN, 2, 1, LOG},

    {FLAGS, 2, 1, OUTPUT},

    {EXE_TIME, 1, 1, SETTING, 40, 5, 160},
    {WEXE_TIME_REST, 1, 1, SETTING, 4, 1, 16},
    {DIS_ITH, 2, 1, SETTING, 25},
    {CHG_ITH, 2, 1, SETTING, 25},
    {SOC_DMAX, 2, 1, SETTING, 1400, 1, 40000},
    {SOC_DMAX_REST, 2, 1, SETTING, 20, 0, 40000},
    {ENABLES, 4, 1, SETTING, 0x0CFC8F},
    {TSS_CELLS, 4, 1, SETTING},
    {NCELLS_SER, 1, 1, SETTING, 16, 2, 16},
    {NCELLS_PAR, 1, 1, SETTING, 1, 1, 255},
    {NTSS, 1, 1, SETTING, 1, 1, 4},
    {RCXN_PACK, 2, 1, SETTING, 100},
    {RBMS_HSIDE, 2, 1, SETTING, 40},
    {RBMS_LSIDE, 2, 1, SETTING, 20},
    {RCXN_CELL1, 2, CHANNELS, SETTING, 10},
    {ICHG_MAX, 2, 1, SETTING, 2000},
    {ICHG_MAX_MRGN, 1, 1, SETTING, 60},
    {IDIS_MAX, 2, 1, SETTING, 10000},
    {IDIS_MAX_MRGN, 1, 1, SETTING, 250},
    {VCELL_MAX, 2, 1, SETTING, 42000},
    {VCELL_MAX_MRGN, 1, 1, SETTING, 10},
    {VCELL_MIN, 2, 1, SETTING, 30000},
    {VCELL_MIN_MRGN, 1, 1, SETTING, 10},
    {VPACK_MAX, 2, 1, SETTING, 33400},
    {VPACK_MAX_MRGN, 1, 1, SETTING, 12},
    {VPACK_EMTY, 2, 1, SETTING, 24400},
    {VPACK_EMTY_MRGN, 1, 1, SETTING, 12},
    {IDIS_AVG_SET, 2, 1, SETTING, 1250, 1, 65535},
    {IDIS_END_SET, 2, 1, SETTING, 1250, 1, 65535},
    {EMTY_RTIME_FILTER, 1, 1, SETTING, 60},
    {ICHG_CC_SET, 2, 1, SETTING, 1250, 1, 65535},
    {ICHG_END_SET, 2, 1, SETTING, 1250, 1, 65535},
    {VCHG_CV_SET, 2, 1, SETTING, 33200},
    {VCHG_CV_MRGN, 1, 1, SETTING, 25},
    {FULL_RTIME_FILTER, 1, 1, SETTING, 10},
    {ICHG_CC_LRN_RNG, 1, 1, SETTING, 10, 0, 100},
    {ICHG_END_LRN_RNG, 1, 1, SETTING, 10, 0, 100},
    {VCHG_CV_LRN_RNG, 1, 1, SETTING, 3, 0, 100},
    {ICHG_LRN_ITH, 1, 1, SETTING, 1},
    {ICHG_CC_LRN_DITH, 1, 1, SETTING, 10},
    {VCHG_LRN_DVTH, 1, 1, SETTING, 10},
    {IDIS_END_LRN_RNG, 1, 1, SETTING, 10, 0, 100},
    {IDIS_END_LRN_SOCTH, 1, 1, SETTING, 50, 0, 100},
    {IDIS_END_LRN_KPEAK, 1, 1, SETTING, 70, 0, 100},
    {IDIS_LRN_ITH, 1, 1, SETTING, 5},
    {IDIS_END_LRN_FILTER, 1, 1, SETTING, 10},
    {SOH_LRN_K, 1, 1, SETTING, 100},
    {SOH_LRN_DMAX, 1, 1, SETTING, 10},
    {SOH_LRN_DMIN, 1, 1, SETTING, 10},
    {SOH_LRN_MAX, 1, 1, SETTING, 110, 100, 255},
    {SOH_LRN_MIN, 1, 1, SETTING, 80, 0, 100},
    {SOH_LRN_TMAX, 1, 1, SETTING, 30},
    {SOH_LRN_TMIN, 1, 1, SETTING, 10},

    {CELL_MFR, 1, 16, CELL_MODEL},
    {CELL_TYPE, 1, 16, CELL_MODEL},
    {MDL_QNOM, 2, 1, CELL_MODEL, 2500},
    {MDL_QMEAS, 2, 1, CELL_MODEL, 2437},
    {CELL_ICHG_MAX, 2, 1, CELL_MODEL, 2000},
    {CELL_IDIS_MAX, 2, 1, CELL_MODEL, 10000},
    {CELL_TMIN, 1, 1, CELL_MODEL, 0},
    {CELL_TMAX, 1, 1, CELL_MODEL, 50},

    {LED_CONTROL, 1, 1, LED_SETTING, LEDS_ON_CHG | LEDS_ON_BTN},
    {LED_TRANS, 1, 1, LED_SETTING, 40, 0, 127},
    {LEDS_ON_TIME, 1, 1, LED_SETTING, 4, 0, 15},
    {I2C_SETTINGS, 1, 1, SETTING, I2C_CRC_EN | 0x08},
    {IC_VER, 1, VERSION_LENGTH, OUTPUT},
    {LOG_RST_CMD, 1, 8, COMMAND},
};

struct alias {
    uint16_t address, home;
    uint8_t length;
    enum access access;
};

static const struct alias backups[] = {
    {0x0200, SOH_CELL1, 4 * CHANNELS, BACKUP},
    {0x0280, IDIS_AVG, 2, BACKUP},
    {0x0290, IDIS_END, 2, BACKUP},
    {0x02A0, ICHG_CC, 2, BACKUP},
    {0x02B0, ICHG_END, 2, BACKUP},
    {0x02C0, VCHG_CV, 2, BACKUP},
};

static const struct alias moved_in_42791[] = {
    {0x006A, TRDG_AMBIENT, 2, INPUT},
    {0x006C, TRDG_TS1, 2 * SENSORS, INPUT},
    {0x0074, TRDG_DIE, 2, INPUT},
    {0x0076, BAL_CELLS, 2, INPUT},
    {0x0403, STATUS, 1, OUTPUT},
    {0x0524, SOC_ABS_CELL1, CHANNELS, OUTPUT},
    {0x0578, EMTY_SOC_CELL1, CHANNELS, OUTPUT},
    {0x0588, EMTY_ID, 1, OUTPUT},
    {0x0589, EMTY_RTIME, 2, OUTPUT},
    {0x058D, EMTY_LIM, 1, OUTPUT},
    {0x0592, FULL_SOC_CELL1, CHANNELS, OUTPUT},
    {0x05A2, FULL_ID, 1, OUTPUT},
    {0x05A3, FULL_RTIME, 2, OUTPUT},
    {0x05AB, FULL_LIM, 1, OUTPUT},
    {0x05AC, SOC_PACK, 2, OUTPUT},
    {0x05AF, SOC_PACK_UNAVBL, 2, OUTPUT},
    {0x06A9, SOH_PACK, 4, OUTPUT},
    {0x06AD, SOH_CELL1, 4 * CHANNELS, OUTPUT},
    {0x07AD, PRDG, 4, OUTPUT},
    {0x07B1, PDIS, 6, OUTPUT},
    {0x07B7, PCHG, 6, OUTPUT},
    {0x07BF, FG_ITER, 4, OUTPUT},
};

static void place(struct chip *chip, const struct alias *aliases, size_t count) {
    for (const struct alias *alias = aliases; alias < aliases + count; alias++)
        for (unsigned i = 0; i < alias->length; i++) {
            chip->access[alias->address + i] = (uint8_t)alias->access;
            chip->home[alias->address + i] = (uint16_t)(alias->home + i);
        }
}

static void mark_gaps(struct chip *chip) {
    unsigned previous = 0;

    for (unsigned address = 1; address < ADDRESS_COUNT; address++) {
        if (chip->access[address] == UNMAPPED)
            continue;
        if (address / BLOCK_SIZE == previous / BLOCK_SIZE)
            memset(chip->access + previous + 1, GAP, address - previous - 1);
        previous = address;
    }
}

static void rearrange_for_42791(struct chip *chip) {
    memset(chip->access + TRDG_TS1, UNMAPPED, VRDG_MIN_CELL1 - TRDG_TS1);
    for (unsigned address = EXE_TIME + 1; address < CELL_MFR; address++)
        if (chip->access[address] == SETTING)
            chip->access[address] = FOREIGN;
    place(chip, moved_in_42791, ARRAY_SIZE(moved_in_42791));
}

void fgsim_build_map(struct chip *chip) {
    for (const struct field *field = fields; field < fields + ARRAY_SIZE(fields); field++) {
        const struct alias itself = {field->address, field->address,
                                     (uint8_t)(field->size * field->count), field->access};

        place(chip, &itself, 1);
        for (unsigned i = 0; i < itself.length; i += field->size)
            store_le(chip->factory + field->address + i, field->size, field->reset);
    }
    memcpy(chip->factory + CELL_MFR, "Default", sizeof("Default"));
    memcpy(chip->factory + CELL_TYPE, "Default", sizeof("Default"));
    place(chip, backups, ARRAY_SIZE(backups));
    if (chip->variant->own_map)
        rearrange_for_42791(chip);
    mark_gaps(chip);
}

void fgsim_copy(uint8_t *to, const uint8_t *from, uint32_t kinds) {
    for (const struct field *field = fields; field < fields + ARRAY_SIZE(fields); field++)
        if (kinds & BIT(field->access))
            memcpy(to + field->address, from + field->address, (size_t)field->size * field->count);
}

bool fgsim_in_range(const struct chip *chip, unsigned address, const uint8_t *data,
                    unsigned length) {
    for (const struct field *field = fields; field < fields + ARRAY_SIZE(fields); field++) {
        unsigned first = field->address, end = first + field->size;
        uint32_t max = first == NCELLS_SER ? chip->variant->cells_max : field->max, value = 0;

        if (max == 0 || end <= address || first >= address + length)
            continue;
        for (unsigned at = end; at-- > first;)
            value = value << 8 | (at - address < length ? data[at - address] : chip->memory[at]);
        if (value < field->min || value > max) {
            fgsim_violation(chip, "setting 0x%04X takes %u to %u, not %u", first, field->min, max,
                            value);
            return false;
        }
    }
    return true;
}
