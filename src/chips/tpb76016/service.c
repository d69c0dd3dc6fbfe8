/* What an operator asks of the chip between cycles. */
#include "tpb76016.h"

#define FUSE_TIME MSEC(4100) /* as long as the chip drives it by default */

void tpb76016_extras(const void *afe, struct afe_extras *extras) {
    const struct tpb76016 *chip = afe;

    *extras = (struct afe_extras){
        .rails_v = {{"vreg", result(chip, VREG) * RESULT_LSB_V},
                    {"vregd", result(chip, VREGD) * RESULT_LSB_V},
                    {"tsref", result(chip, VTSREF) * RESULT_LSB_V}},
        .load_present = comparator_flow(chip) == DISCHARGE || tpb76016_load_present(chip),
        .charger_present = comparator_flow(chip) == CHARGE,
    };
}

int tpb76016_read_register(void *afe, unsigned address, uint16_t *value) {
    struct tpb76016 *chip = afe;
    uint8_t byte = 0;
    int r = chip->data_byte ? tpb76016_peek(chip, address, &byte) : -EBADMSG;

    *value = byte;
    return r;
}

int tpb76016_write_register(void *afe, unsigned address, uint16_t value) {
    struct tpb76016 *chip = afe;
    bool writable = address < POWER_STATUS || (address >= 0xb2 && address < SECONDARY_STATUS);

    if (value > UINT8_MAX)
        return -ERANGE;
    if (!writable || chip->phase == PHASE_REFUSED ||
        ((value ^ chip->want[address]) & chip->owned[address]))
        return -EPERM;

    int r = tpb76016_write(chip, address, (uint8_t)value);
    return r < 0 ? r : tpb76016_read(chip, address);
}

/* It cannot be confirmed, since any frame would wake the chip again. */
int tpb76016_ship(void *afe, struct error *error) {
    struct tpb76016 *chip = afe;
    int r = tpb76016_send(chip, SHUT);

    /* It will wake with its reset values, and that is no surprise to report. */
    chip->phase = PHASE_CONNECT;
    chip->programmed = chip->wires.known = false;
    return r < 0 ? error_set(error, r, "cannot send SHUT: %s", link_explain(r)) : 0;
}

void tpb76016_want_fuse(struct tpb76016 *chip) {
    bool firing = now_of(chip) < chip->fuse_end;

    tpb76016_want(chip, FUSE_DRV_CFG, firing);
    tpb76016_want(chip, FUSE_DRV_CTL, firing);
}

static int check_fuse(const struct tpb76016 *chip, struct error *error) {
    if (chip->options->fuse == FUSE_OFF)
        return error_set(error, -EPERM,
                         "the pack file has fuse = off; set fuse = blow_by_hand in [afe] first");
    if (chip->phase == PHASE_REFUSED)
        return error_set(error, -EBUSY, "%s", chip->failure);
    return 0;
}

static int preview_fuse(void *afe, struct afe_preview *preview, struct error *error) {
    preview->writes_left = -1;
    snprintf(preview->text, sizeof(preview->text),
             "Drives the FUSE pin high for %.1f s, which destroys the pack's fuse.\n"
             "The load loses power, and the pack stays dead until the fuse is replaced.\n",
             usec_to_s(FUSE_TIME));
    return check_fuse(afe, error);
}

/* An act that is reported as failed must not be carried out by a later cycle. */
static int withdraw_fuse(struct tpb76016 *chip, int r, struct error *error) {
    chip->fuse_end = 0;
    tpb76016_want_fuse(chip);
    if (r == 0)
        return error_set(error, -EIO, "the chip did not take FUSE_DRV_CTL; the fuse is whole");
    chip->phase = PHASE_CONNECT; /* the write may have arrived */
    return error_set(error, r, "cannot tell whether FUSE rose: %s; check the fuse",
                     link_explain(r));
}

/* The pin falls by the clock, so that a job which is cancelled does not leave it high. */
static int commit_fuse(void *afe, bool first, struct error *error) {
    struct tpb76016 *chip = afe;
    int r = check_fuse(chip, error);

    if (r < 0)
        return r;
    if (first)
        chip->fuse_end = now_of(chip) + FUSE_TIME;
    if (!chip->fuse_end)
        return error_set(error, -EIO, "the chip was lost while FUSE was high; check the fuse");
    tpb76016_want_fuse(chip);

    r = tpb76016_sync_register(chip, FET_CONTROL);
    if (first && (r < 0 || !seen(chip, FUSE_DRV_CTL)))
        return withdraw_fuse(chip, r, error);
    if (r < 0)
        return r;
    return seen(chip, FUSE_DRV_CTL) ? -EAGAIN : 0;
}

const struct afe_act tpb76016_acts[] = {
    {"fuse", preview_fuse, commit_fuse},
    {0},
};
