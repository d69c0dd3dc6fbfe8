/* Keeps the chip's registers as the driver wants them. Bits that it does not own stay as found. */
#include "tpb76016.h"

#define WRITES_MAX 6

void tpb76016_want(struct tpb76016 *chip, enum field field, unsigned value) {
    unsigned address = field_address(field);

    chip->owned[address] |= (uint8_t)field_mask(field);
    chip->want[address] = (uint8_t)with_field(chip->want[address], field, value);
}

static bool differs(const struct tpb76016 *chip, unsigned address) {
    return (chip->seen[address] ^ chip->want[address]) & chip->owned[address];
}

/* A register that is as it was last seen merely waits for its write. */
int tpb76016_check(struct tpb76016 *chip, unsigned address) {
    uint8_t before = chip->seen[address];
    int r = tpb76016_read(chip, address);

    if (r < 0 || !differs(chip, address) || chip->seen[address] == before)
        return r;
    chip->lost = true;
    return LOST;
}

int tpb76016_check_all(struct tpb76016 *chip, unsigned first, unsigned stride) {
    int verdict = 0;

    for (unsigned address = first; address < REGISTER_COUNT; address += stride) {
        int r = chip->owned[address] ? tpb76016_check(chip, address) : 0;

        if (r < 0)
            return r;
        verdict |= r;
    }
    return verdict;
}

static int put(struct tpb76016 *chip, unsigned address, uint8_t value) {
    for (unsigned attempt = 0; attempt < WRITES_MAX; attempt++) {
        chip->link->retries += attempt > 0;

        int r = tpb76016_write(chip, address, value);
        if (r == 0)
            r = tpb76016_read(chip, address);
        if (r < 0)
            return r;
        if (!((chip->seen[address] ^ value) & chip->owned[address])) {
            chip->rewritten = true;
            return 0;
        }
    }
    chip->stuck = (int)address;
    return 0;
}

int tpb76016_sync_register(struct tpb76016 *chip, unsigned address) {
    uint8_t owned = chip->owned[address];

    if (!differs(chip, address))
        return 0;
    return put(chip, address, (uint8_t)((chip->seen[address] & ~owned) | chip->want[address]));
}

static bool settings_differ(const struct tpb76016 *chip) {
    for (unsigned address = 0; address < REGISTER_COUNT; address++)
        if (differs(chip, address))
            return true;
    return false;
}

static int disarm_secondary(struct tpb76016 *chip) {
    uint8_t disabled = chip->seen[SECONDARY_CONFIG] & (uint8_t)~field_mask(PF_EN);

    return seen(chip, PF_EN) ? put(chip, SECONDARY_CONFIG, disabled) : 0;
}

/* A reset puts back a secondary level that a healthy cell is past, and may take the host's power
 * with it. So one that came during the writes cannot be left for the next cycle to find. */
static int arm_secondary(struct tpb76016 *chip) {
    int r = tpb76016_check_all(chip, 0, 1);

    if (r == 0)
        r = tpb76016_sync_register(chip, SECONDARY_CONFIG);
    if (r == 0)
        r = tpb76016_check_all(chip, 0, 1);
    if (r != LOST)
        return r;
    r = disarm_secondary(chip);
    return r < 0 ? r : -ESTALE;
}

/* Secondary protection blows the fuse, so it is on only while every other setting is right. */
int tpb76016_sync(struct tpb76016 *chip) {
    chip->stuck = -1;
    if (!settings_differ(chip))
        return 0;

    int r = chip->lost ? disarm_secondary(chip) : 0;
    for (unsigned address = 0; r == 0 && address < REGISTER_COUNT; address++)
        if (address != SECONDARY_CONFIG)
            r = tpb76016_sync_register(chip, address);
    if (r < 0 || chip->stuck >= 0 || !differs(chip, SECONDARY_CONFIG))
        return r;
    return chip->options->fuse == FUSE_AUTOMATIC ? arm_secondary(chip)
                                                 : tpb76016_sync_register(chip, SECONDARY_CONFIG);
}

/* The bits may not clear themselves, and would then hide every later flag. If the first write is
 * lost, the flag stays, and is cleared in the next cycle. */
int tpb76016_clear(struct tpb76016 *chip, uint8_t bits) {
    if (!bits)
        return 0;
    chip->seen[FLAG_CLEAR] = bits;

    int r = tpb76016_write(chip, FLAG_CLEAR, bits);
    return r < 0 ? r : tpb76016_sync_register(chip, FLAG_CLEAR);
}
