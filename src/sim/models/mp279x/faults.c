/* Which checks become faults, and which faults leave with their cause. recovery.c has the faults
 * whose cause the open switches hide. */
#include "chip.h"

static const struct {
    enum field enable, fault, recovers;
    bool periodic; /* it rests on the protection readings */
} checks[CHECK_COUNT] = {
    [CHECK_CELL_UV] = {CELL_UV_EN_CTRL, CELL_UV_FAULT_EN, CELL_UV_REC, true},
    [CHECK_CELL_OV] = {CELL_OV_EN_CTRL, CELL_OV_FAULT_EN, CELL_OV_REC, true},
    [CHECK_CELL_DEAD] = {CELL_DEAD_EN, CELL_DEAD_FAULT_EN, NO_FIELD, true},
    [CHECK_MISMATCH] = {CELL_MSMT_EN, CELL_MSMT_FAULT_EN, NO_FIELD, true},
    [CHECK_VTOP_UV] = {VTOP_UV_EN_CTRL, VTOP_UV_FAULT_EN_CTRL, NO_FIELD, true},
    [CHECK_VTOP_OV] = {VTOP_OV_EN_CTRL, VTOP_OV_FAULT_EN_CTRL, NO_FIELD, true},
    [CHECK_PCB_HOT] = {NO_FIELD, PCB_MNTR_FAULT_EN, PCB_MNTR_REC, true},
    [CHECK_NTC_HOT] = {NO_FIELD, NTC_CELL_HOT_FAULT_EN, NTC_CELL_DCHG_REC, true},
    [CHECK_NTC_COLD] = {NO_FIELD, NTC_CELL_COLD_FAULT_EN, NTC_CELL_DCHG_REC, true},
    [CHECK_OC1_DCHG] = {OC1_DCHG_EN_CTRL, OC1_DCHG_FAULT_EN},
    [CHECK_OC2_DCHG] = {OC2_DCHG_EN_CTRL, OC2_DCHG_FAULT_EN},
    [CHECK_OC_CHG] = {OC_CHG_EN_CTRL, OC_CHG_FAULT_EN},
    [CHECK_SC_DCHG] = {SC_DCHG_EN_CTRL, SC_DCHG_FAULT_EN},
    [CHECK_SC_CHG] = {SC_CHG_EN_CTRL, SC_CHG_FAULT_EN},
    [CHECK_DIE_HOT] = {DIE_TEMP_DIG_EN, DIE_TEMP_DIG_FAULT_EN, DIE_TEMP_FAULT_REC, true},
    [CHECK_OTP_CRC] = {OTP_CRC_EN, OTP_FAULT_EN},
    [CHECK_3V3] = {NO_FIELD, V3V3_VDD_FAULT_EN},
    [CHECK_VDD] = {NO_FIELD, V3V3_VDD_FAULT_EN},
    [CHECK_SELF_TEST] = {ADC_SELF_TEST_EN},
};

bool mpsim_check_enabled(const struct chip *chip, enum check check) {
    return !checks[check].enable || get(chip, checks[check].enable);
}

bool mpsim_fault_enabled(const struct chip *chip, enum check check) {
    return checks[check].fault && get(chip, checks[check].fault) &&
           mpsim_check_enabled(chip, check);
}

static bool has_cause(const struct chip *chip, enum check check) {
    if (check == CHECK_CELL_UV && chip->flow == FLOW_CHARGE)
        return false;
    return chip->live[check] && mpsim_fault_enabled(chip, check) &&
           (!checks[check].periodic || mpsim_monitoring(chip));
}

static bool recovers_by_itself(const struct chip *chip, enum check check) {
    enum field recovers = checks[check].recovers;

    if (recovers == NTC_CELL_DCHG_REC && chip->tripped_in[check] == FLOW_CHARGE)
        recovers = NTC_CELL_CHG_REC;
    return recovers && get(chip, recovers) &&
           (!chip->live[check] || !mpsim_check_enabled(chip, check));
}

void mpsim_update_faults(struct chip *chip) {
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        if (chip->faults & BIT(check)) {
            if (recovers_by_itself(chip, check))
                chip->faults &= ~BIT(check);
        } else if (chip->live[check] && has_cause(chip, check)) {
            chip->faults |= BIT(check);
        }
    }
}

/* A fault whose status has not yet passed its hysteresis is back before the host can look. */
void mpsim_clear_faults(struct chip *chip, uint32_t faults) {
    chip->faults &= ~mpsim_release_recovery(chip, faults);
}
