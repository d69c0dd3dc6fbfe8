/* Status bits, flags and the ALERT pin. */
#include "chip.h"

#define ALERT_PULSE MSEC(10)
#define PARTS_MAX 3

/* A condition's channels spread over up to three fields, lowest channels first. */
struct condition {
    enum tpb_field alert_enable, clear;
    enum tpb_field status[PARTS_MAX], flag[PARTS_MAX];
};

/* The datasheet does not say which bit clears which flag. Whatever the voltage ADC finds,
 * temperatures included, is given to CLR_VOL. */
static const struct condition conditions[COND_COUNT] = {
    [COND_OV] = {OV_ALT_EN,
                 CLR_VOL,
                 {FIELD(0xA3, 7, 0), FIELD(0xA2, 7, 0), FIELD_BIT(0xA9, 2)},
                 {FIELD(0x9A, 7, 0), FIELD(0x99, 7, 0), FIELD_BIT(0xA0, 2)}},
    [COND_UV] = {UV_ALT_EN,
                 CLR_VOL,
                 {FIELD(0xA5, 7, 0), FIELD(0xA4, 7, 0), FIELD_BIT(0xA9, 1)},
                 {FIELD(0x9C, 7, 0), FIELD(0x9B, 7, 0), FIELD_BIT(0xA0, 1)}},
    [COND_OTC] = {OTC_ALT_EN, CLR_VOL, {FIELD(0xA6, 3, 0)}, {FIELD(0x9D, 3, 0)}},
    [COND_OTD] = {OTD_ALT_EN, CLR_VOL, {FIELD(0xA6, 7, 4)}, {FIELD(0x9D, 7, 4)}},
    [COND_UTC] = {UTC_ALT_EN, CLR_VOL, {FIELD(0xA7, 3, 0)}, {FIELD(0x9E, 3, 0)}},
    [COND_UTD] = {UTD_ALT_EN, CLR_VOL, {FIELD(0xA7, 7, 4)}, {FIELD(0x9E, 7, 4)}},
    [COND_SOV] = {NO_FIELD, CLR_VOL, {FIELD_BIT(0xB9, 7)}, {FIELD_BIT(0xB9, 3)}},
    [COND_SOTC] = {NO_FIELD, CLR_VOL, {FIELD_BIT(0xB9, 6)}, {FIELD_BIT(0xB9, 2)}},
    [COND_SOTD] = {NO_FIELD, CLR_VOL, {FIELD_BIT(0xB9, 5)}, {FIELD_BIT(0xB9, 1)}},
    [COND_PFAIL] = {PF_EN, CLR_VOL, {FIELD_BIT(0xB9, 4)}, {FIELD_BIT(0xB9, 0)}},
    [COND_DOC] = {DOC_ALT_EN, CLR_CUR, {FIELD_BIT(0xA8, 4)}, {FIELD_BIT(0x9F, 4)}},
    [COND_SCD] = {SCD_ALT_EN, CLR_CUR, {FIELD_BIT(0xA8, 3)}, {FIELD_BIT(0x9F, 3)}},
    [COND_COC] = {COC_ALT_EN, CLR_CUR, {FIELD_BIT(0xA8, 2)}, {FIELD_BIT(0x9F, 2)}},
    [COND_CWAKED] = {CWAKED_ALT_EN, CLR_CUR, {FIELD_BIT(0xA8, 1)}, {FIELD_BIT(0x9F, 1)}},
    [COND_CWAKEC] = {CWAKEC_ALT_EN, CLR_CUR, {FIELD_BIT(0xA8, 0)}, {FIELD_BIT(0x9F, 0)}},
    [COND_MUX_ERR] = {NO_FIELD, CLR_VOL, {FIELD_BIT(0xA9, 7)}, {FIELD_BIT(0xA0, 7)}},
    [COND_EOC] = {EOC_ALT_EN, CLR_CADC, {FIELD_BIT(0xA9, 6)}, {FIELD_BIT(0xA0, 6)}},
    [COND_OW] = {OW_ALT_EN, CLR_OW, {FIELD_BIT(0xA9, 5)}, {FIELD_BIT(0xA0, 5)}},
};

/* Flags that have no status. */
static const struct {
    enum tpb_field flag, clear;
} events[] = {
    {BAL_TO_FLG, CLR_BAL},
    {CCOF_FLG, CLR_CC},
    {CCUF_FLG, CLR_CC},
    {OTHP_FLG, CLR_ALL},
};

void tpb_set_status(struct tpb_chip *chip, enum tpb_condition condition, uint32_t channels) {
    const struct condition *row = &conditions[condition];
    struct tpb_state *state = &chip->state;

    if (channels == state->status[condition])
        return;
    tpb_alert(chip, channels & ~state->status[condition] && tpb_field(chip, row->alert_enable));
    state->status[condition] = channels;
    state->standing = (state->standing & ~BIT(condition)) | (channels ? BIT(condition) : 0);
    chip->stirred = true;
    for (size_t i = 0; i < PARTS_MAX; i++) {
        tpb_set_field(chip, row->status[i], channels);
        tpb_set_field(chip, row->flag[i], channels | tpb_field(chip, row->flag[i]));
        channels >>= FIELD_WIDTH(row->status[i]);
    }
}

/* A flag cannot be cleared while its status stands. */
void tpb_clear_flag(struct tpb_chip *chip, enum tpb_condition condition) {
    const struct condition *row = &conditions[condition];

    for (size_t i = 0; i < PARTS_MAX; i++)
        tpb_set_field(chip, row->flag[i], tpb_field(chip, row->status[i]));
}

void tpb_clear_flags(struct tpb_chip *chip) {
    if (!chip->state.registers[ADDRESS_FLAG_CLEAR])
        return;
    for (enum tpb_condition condition = 0; condition < COND_COUNT; condition++)
        if (tpb_field(chip, conditions[condition].clear))
            tpb_clear_flag(chip, condition);
    for (size_t i = 0; i < ARRAY_SIZE(events); i++)
        if (tpb_field(chip, events[i].clear))
            tpb_set_field(chip, events[i].flag, 0);
    if (!chip->choices.clear_bits_stay)
        chip->state.registers[ADDRESS_FLAG_CLEAR] = 0;
}

void tpb_alert(struct tpb_chip *chip, bool enabled) {
    if (!enabled)
        return;
    chip->state.alert_pulse = true;
    chip->state.timers[TIMER_ALERT] = USEC_NEVER;
}

static bool alerting_fault_stands(const struct tpb_chip *chip) {
    uint32_t faults = chip->state.standing & TPB_FAULTS;

    for (enum tpb_condition condition = 0; faults >> condition; condition++)
        if (faults & BIT(condition) && tpb_field(chip, conditions[condition].alert_enable))
            return true;
    return false;
}

/* The text speaks only of a pulse. The newer pin table adds that a lasting fault holds the pin. */
void tpb_alert_settle(struct tpb_chip *chip) {
    if (tpb_held(chip, TIMER_ALERT, chip->state.alert_pulse, ALERT_PULSE))
        chip->state.alert_pulse = false;

    bool low = chip->state.alert_pulse ||
               (!chip->choices.alert_only_pulses && alerting_fault_stands(chip));
    chip->drive.pins_high = low ? 0 : BIT(PIN_ALERT);
}
