/* Keeps the chip's settings equal to the wanted ones. */
#include "mp279x.h"

/* Every register that holds a setting or a task, in runs without holes. One half is checked in each
 * cycle, so a lost setting is found within two. */
static const struct {
    uint8_t first, last, half;
} spans[] = {
    {CELLS_CTRL, CELLS_CTRL, 0}, {ACT_CFG, MASK_INT1, 0},     {OCFT_CTRL, CHGOC_DEG, 0},
    {SCFT_CTRL, CHGSC_CFG, 0},   {PACKFT_CTRL, CELL_MSMT, 1}, {DIE_CFG, SELF_STS, 1},
    {SFT_GO, OPEN_CFG, 1},       {FT_REC, FT2_CFG, 1},        {ADC_CTRL, HR_SCAN2, 1},
    {COMM_CFG, BAL_CFG, 1},
};

static bool differs(const struct mp279x *chip, unsigned address) {
    return (chip->seen[address] ^ chip->want[address]) & chip->owned[address];
}

void mp279x_want(struct mp279x *chip, enum field field, unsigned value) {
    unsigned address = field_address(field);

    if (field == NO_FIELD)
        return;
    chip->want[address] = with_field(chip->want[address], field, value);
    chip->owned[address] |= (uint16_t)field_mask(field);
    if (differs(chip, address))
        chip->unsynced = true;
}

/* A chip that was reset just before a write to ACT_CFG obeys it with no protections. INT0_EN tells,
 * since no factory option sets it, and there is time to take the order back before a gate rises. */
static int confirm_order(struct mp279x *chip) {
    int r = seen(chip, ACTIVE_CTRL) ? mp279x_read_one(chip, INT0_EN) : 0;

    if (r < 0 || !seen(chip, ACTIVE_CTRL) || seen(chip, INT0_PROTECTIONS_EN))
        return r;
    r = mp279x_write_field(chip, ACTIVE_CTRL, 0);
    return r < 0 ? r : -ESTALE;
}

int mp279x_read_act_cfg(struct mp279x *chip) {
    int r = mp279x_read_one(chip, ACT_CFG);
    uint16_t found = chip->seen[ACT_CFG];

    if (r < 0 || found == chip->act_cfg.held)
        return r;
    r = found == chip->act_cfg.sent ? confirm_order(chip) : -ESTALE;
    if (r == 0)
        chip->act_cfg.held = found;
    chip->news.reprogrammed |= r == -ESTALE;
    return r;
}

/* A write is read back even if its value is no longer wanted. A register that will not take its
 * value, as a locked one, is no bus error: it is left alone for the rest of the cycle. */
int mp279x_sync_register(struct mp279x *chip, unsigned address) {
    uint8_t *writes = &chip->writes[address];

    while (differs(chip, address) || *writes > 0) {
        int r = address == ACT_CFG ? mp279x_read_act_cfg(chip) : mp279x_read_one(chip, address);

        if (r < 0)
            return r;
        if (!differs(chip, address))
            *writes = 0;
        if (!differs(chip, address) || *writes == WRITES_MAX)
            break;

        uint16_t value =
            (chip->seen[address] & (uint16_t)~chip->owned[address]) | chip->want[address];
        if (address == ACT_CFG)
            chip->act_cfg.sent = value;
        chip->unsynced = true;
        (*writes)++;
        r = mp279x_write(chip, address, value);
        if (r < 0)
            return r;
    }
    return 0;
}

/* SAFE_CFG starts the monitoring. If a reset has undone the cell count by then, the chip would log
 * its unused inputs as dead cells, and that latches. */
static int check_cell_count(struct mp279x *chip) {
    int r = mp279x_read_one(chip, CELLS_CTRL);

    return r < 0 ? r : mp279x_sync_register(chip, CELLS_CTRL);
}

/* The cell count goes first. After that, falling addresses put each threshold before the bit that
 * enables it, and the switches last. A register left in chip->stuck keeps them from closing. */
int mp279x_sync(struct mp279x *chip) {
    if (!chip->unsynced)
        return 0;

    int r = mp279x_sync_register(chip, CELLS_CTRL);
    for (unsigned address = BAL_CFG; r == 0 && address > CELLS_CTRL; address--) {
        if (address == SAFE_CFG && differs(chip, address))
            r = check_cell_count(chip);
        if (r == 0)
            r = mp279x_sync_register(chip, address);
    }
    if (r < 0)
        return r;

    chip->stuck = BAL_CFG;
    while (chip->stuck >= 0 && !differs(chip, (unsigned)chip->stuck))
        chip->stuck--;
    chip->unsynced = chip->stuck >= 0;
    return 0;
}

void mp279x_retry_stuck(struct mp279x *chip) {
    for (unsigned address = 0; chip->unsynced && address <= BAL_CFG; address++)
        if (chip->writes[address] == WRITES_MAX)
            chip->writes[address] = 1;
}

static int read_spans(struct mp279x *chip, unsigned halves) {
    int r = 0;

    for (size_t i = 0; r == 0 && i < ARRAY_SIZE(spans); i++)
        if (halves & BIT(spans[i].half))
            r = mp279x_read(chip, spans[i].first, spans[i].last);
    return r;
}

static int verify(struct mp279x *chip, unsigned halves) {
    int r = read_spans(chip, halves);

    /* Differences are expected while a change is under way, or a register is stuck. */
    if (r < 0 || chip->unsynced)
        return r;
    for (unsigned address = 0; address <= BAL_CFG; address++) {
        /* One damaged burst in 256 has a good CRC, so a single read has the last word. */
        r = differs(chip, address) ? mp279x_read_one(chip, address) : 0;
        if (r < 0)
            return r;
        if (differs(chip, address))
            return 1;
    }
    return 0;
}

int mp279x_verify_all(struct mp279x *chip) {
    return verify(chip, BIT(0) | BIT(1));
}

int mp279x_verify_half(struct mp279x *chip) {
    return verify(chip, BIT(chip->cycles % 2));
}
