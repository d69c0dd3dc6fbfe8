/* Power modes, and what moves the chip between them. */
#include "chip.h"

/* The datasheet gives none of these three. Initiation leaves time for one scan of everything, the
 * supply fails well below the rated 12 V, and the die at its absolute maximum. */
#define INITIATION_TIME MSEC(100)
#define LOW_BAT_V 8.0
#define THERMAL_SHUTDOWN_C 150.0

#define WAKEUP_HOLD_TIME MSEC(8)
#define CHARGER_DETECT_TIME MSEC(32)

static const struct tpb_scale first_sleep_ms = {
    INIT_SLP_EN, .table = (const int32_t[]){2000, 10000, 100000, 200000}};
static const struct tpb_scale quiet_stage_ms = {SLEEP_PERIOD, .step = 100};
static const struct tpb_scale wake_stage_ms = {WAKE_PERIOD, .step = 100};

void tpb_power_on(struct tpb_chip *chip) {
    struct tpb_state *state = &chip->state;

    /* Until a converter has spoken, its view trips nothing. */
    *state = (struct tpb_state){
        .view = {.cells.min = UINT16_MAX, .gpios.min = UINT16_MAX, .bat = UINT16_MAX},
    };
    for (size_t i = 0; i < TIMER_COUNT; i++)
        state->timers[i] = USEC_NEVER;
    tpb_registers_reset(chip);
    tpb_loops_schedule(chip);
}

/* The regulator stops, so the registers are lost as they are with the supply. */
void tpb_shut_down(struct tpb_chip *chip) {
    tpb_power_on(chip);
    chip->resets++;
    chip->stirred = true;
}

bool tpb_measuring(const struct tpb_chip *chip) {
    enum tpb_mode mode = chip->state.mode;
    return mode != MODE_SHUTDOWN && mode != MODE_DEEP_SLEEP && !chip->state.quiet_stage;
}

static void enter(struct tpb_chip *chip, enum tpb_mode mode) {
    chip->state.mode = mode;
    chip->state.quiet_stage = false;
    chip->stirred = true;
    tpb_set_field(chip, MODE_STAT, mode);
    tpb_set_field(chip, SLP_STAT, mode == MODE_SLEEP);
    tpb_set_field(chip, DSLP_STAT, mode == MODE_DEEP_SLEEP);
    tpb_loops_schedule(chip);
}

static bool can_run(const struct tpb_chip *chip) {
    return chip->senses.stack_v >= LOW_BAT_V && chip->senses.die_c < THERMAL_SHUTDOWN_C;
}

bool tpb_wake(struct tpb_chip *chip) {
    if (!can_run(chip))
        return false;
    enter(chip, MODE_INITIATION);
    return true;
}

/* OTHP_FLG outlasts the shutdown, or no host could ever read it. */
static void shut_down_for_cause(struct tpb_chip *chip) {
    bool hot = chip->senses.die_c >= THERMAL_SHUTDOWN_C;
    bool alerts = hot && tpb_field(chip, OTHP_ALT_EN);

    tpb_shut_down(chip);
    tpb_set_field(chip, OTHP_FLG, hot);
    tpb_alert(chip, alerts);
}

/* PACKIN tells of a charger only across an open charge switch. */
static void detect_charger(struct tpb_chip *chip) {
    struct tpb_state *state = &chip->state;
    bool present = chip->senses.charger_present && !chip->drive.charge_switch;

    if (!tpb_held(chip, TIMER_CHARGER, present != state->charger_detected, CHARGER_DETECT_TIME))
        return;
    state->charger_detected = present;
    tpb_alert(chip, present && tpb_field(chip, CHG_ALT_EN));
    if (present && state->mode == MODE_DEEP_SLEEP)
        enter(chip, MODE_NORMAL);
}

static void wait_for_waking(struct tpb_chip *chip) {
    bool pin_held =
        tpb_held(chip, TIMER_WAKEUP, chip->pin_high[PIN_WAKEUP] && can_run(chip), WAKEUP_HOLD_TIME);

    if (pin_held || chip->state.charger_detected)
        tpb_wake(chip);
}

/* The sleep commands have no published codes, which leaves only automatic sleep. */
static bool sleepy(const struct tpb_chip *chip) {
    const struct tpb_state *state = &chip->state;

    return state->may_sleep && !state->charger_detected && !tpb_field(chip, SLP_MODE_DIS) &&
           tpb_field(chip, LOW_CURR_STAT) &&
           !(state->standing & (TPB_FAULTS | BIT(COND_CWAKEC) | BIT(COND_CWAKED)));
}

static void manage_sleep(struct tpb_chip *chip) {
    struct tpb_state *state = &chip->state;
    bool automatic = !chip->host_mode && !tpb_field(chip, AUTO_SLP_DIS);

    if (tpb_held(chip, TIMER_FIRST_SLEEP, automatic && !state->may_sleep,
                 tpb_scaled_ms(chip, &first_sleep_ms)))
        state->may_sleep = true;
    if (state->mode == MODE_NORMAL && automatic && sleepy(chip))
        enter(chip, MODE_SLEEP);
    else if (state->mode == MODE_SLEEP && !(automatic && sleepy(chip)))
        enter(chip, MODE_NORMAL);

    usec_t stage = tpb_scaled_ms(chip, state->quiet_stage ? &quiet_stage_ms : &wake_stage_ms);
    bool alternates =
        state->mode == MODE_SLEEP && (state->quiet_stage || tpb_field(chip, SLEEP_PERIOD) > 0);
    if (tpb_held(chip, TIMER_SLEEP_STAGE, alternates, stage)) {
        state->quiet_stage = !state->quiet_stage;
        tpb_loops_schedule(chip);
    }
}

/* Only the onset of a failure sends the chip to deep sleep, so that a charger can bring it back. */
static void follow_secondary_protection(struct tpb_chip *chip) {
    bool failed = chip->state.standing & (BIT(COND_SOV) | BIT(COND_SOTC) | BIT(COND_SOTD));

    if (failed && !tpb_stands(chip, COND_PFAIL) && tpb_field(chip, PF_DPSLP_EN) &&
        !tpb_field(chip, DPSLP_MODE_DIS))
        enter(chip, MODE_DEEP_SLEEP);
    tpb_set_status(chip, COND_PFAIL, failed);
}

void tpb_power_settle(struct tpb_chip *chip) {
    detect_charger(chip);
    if (chip->state.mode == MODE_SHUTDOWN) {
        wait_for_waking(chip);
        return;
    }
    chip->state.timers[TIMER_WAKEUP] = USEC_NEVER;
    if (!can_run(chip) || (tpb_stands(chip, COND_SUV) && tpb_field(chip, SUV_VALID))) {
        shut_down_for_cause(chip);
        return;
    }
    if (tpb_held(chip, TIMER_INITIATION, chip->state.mode == MODE_INITIATION, INITIATION_TIME)) {
        enter(chip, MODE_NORMAL);
        tpb_alert(chip, tpb_field(chip, INIT_OK_ALT_EN));
    }
    follow_secondary_protection(chip);
    manage_sleep(chip);
}
