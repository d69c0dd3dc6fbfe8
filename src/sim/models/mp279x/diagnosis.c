/* The checks that run on request: open wires, and the OTP memory's CRC. */
#include "chip.h"

#define OTP_CHECK_TIME MSEC(1) /* the datasheet gives none */
/* 100 uA into the two 100 nF filter capacitors of a loose node. */
#define LOOSE_NODE_V_PER_MS 0.5
#define LOOSE_NODE_TESTED_V (-0.15)

static void refuse(struct chip *chip, enum field error) {
    put(chip, error, 1);
    mpsim_interrupt(chip, INT_FSM_ERROR);
}

bool mpsim_refuse_during_open_wire(struct chip *chip, enum field error, const char *command) {
    if (!running(chip, TIMER_OPEN_WIRE))
        return false;
    mpsim_violation(chip, "%s set while open-wire detection runs", command);
    refuse(chip, error);
    return true;
}

void mpsim_command_open_wire(struct chip *chip, bool go) {
    stop_timer(chip, TIMER_OPEN_WIRE);
    put(chip, OPEN_WIRE_DONE_STS, 0);
    put(chip, OPEN_WIRE_ERR_STS, 0);
    chip->reg[REG_RD_OPENH] = chip->reg[REG_RD_OPENL] = 0;
    if (!go)
        return;
    if (running(chip, TIMER_SCAN) || running(chip, TIMER_BALANCE) || running(chip, TIMER_COUNTER)) {
        mpsim_violation(chip, "OPEN_WIRE_GO set while a scan, balancing or coulomb counting runs");
        refuse(chip, OPEN_WIRE_ERR_STS);
        return;
    }
    /* A pull-up phase and a pull-down phase, each followed by a conversion of every cell. */
    start_timer(chip, TIMER_OPEN_WIRE,
                2 * (MSEC(get(chip, OPW_CHECK_LEN) + 1) + enabled_cells(chip) * CONVERSION_TIME));
}

static void finish_open_wire(struct chip *chip) {
    int wire = chip->senses.open_wire;
    double swing_v = (get(chip, OPW_CHECK_LEN) + 1) * LOOSE_NODE_V_PER_MS;

    put(chip, OPEN_WIRE_DONE_STS, 1);
    mpsim_interrupt(chip, INT_OPEN_WIRE);
    if (wire == SIM_NO_OPEN_WIRE || wire > (int)enabled_cells(chip))
        return;
    chip->lasting.wire_pushed_v = LOOSE_NODE_TESTED_V;
    if (chip->senses.frozen || swing_v <= (get(chip, OPW_CHECK_TH) + 1) * (5.0 / 128))
        return;
    chip->reg[REG_RD_OPENH + wire / 16] = (uint16_t)BIT(wire % 16);
    if (get(chip, OPEN_WIRE_FAULT_EN))
        chip->faults |= BIT(CHECK_OPEN_WIRE);
}

void mpsim_restore_otp(struct chip *chip) {
    bool failed = get(chip, OTP_CRC_EN) && option(chip, OPTION_OTP_CRC_FAILS);

    put(chip, OTP_CRC_ERROR, failed);
    put(chip, OTP_CRC_OUTCOME, failed);
    chip->live[CHECK_OTP_CRC] = failed;
    if (failed)
        mpsim_interrupt(chip, INT_OTP_CRC);
}

void mpsim_command_otp_crc(struct chip *chip, bool go) {
    stop_timer(chip, TIMER_OTP_CRC);
    put(chip, OTPCHK_DONE_STS, 0);
    if (!go)
        return;
    put(chip, OTP_CRC_OUTCOME, 0);
    start_timer(chip, TIMER_OTP_CRC, OTP_CHECK_TIME);
}

static void finish_otp_crc(struct chip *chip) {
    chip->live[CHECK_OTP_CRC] = option(chip, OPTION_OTP_CRC_FAILS) != 0;
    put(chip, OTP_CRC_OUTCOME, chip->live[CHECK_OTP_CRC]);
    put(chip, OTPCHK_DONE_STS, 1);
    mpsim_interrupt(chip, INT_OTP_CRC);
}

void mpsim_update_diagnosis(struct chip *chip) {
    if (expired(chip, TIMER_OPEN_WIRE))
        finish_open_wire(chip);
    if (expired(chip, TIMER_OTP_CRC))
        finish_otp_crc(chip);
}
