/* The bleed switches: the chip's own odd-or-even balancing, and the host's. */
#include "chip.h"

#define COUNTS_PER_MV 10
#define TIMEOUT_RECOVERY_TIME SECONDS(1)
#define TOLERATED_FAULTS (BIT(COND_OV) | BIT(COND_UV) | BIT(COND_SUV) | BIT(COND_UTC))

static const int32_t start_spread_mv[4] = {15, 30, 50, 100};
static const int32_t stop_spread_mv[8] = {5, 15, 20, 50, 80, 5, 5, 5};
static const usec_t release_us[4] = {100, 1000, 2000, 20000};

static int32_t start_counts(const struct tpb_chip *chip) {
    int32_t code = (int32_t)tpb_field(chip, VCB_START_SEL);
    int32_t base_mv = tpb_field(chip, VCELL_RANGE) ? 3800 : 3200;

    return (base_mv + (code <= 8 ? code * 50 : 0)) * COUNTS_PER_MV;
}

/* The text stops at VCB_TH_SEL, but VCB_HYS_SEL exists for nothing else. */
static int32_t spread_counts(const struct tpb_chip *chip) {
    return COUNTS_PER_MV * (chip->state.balance_channels
                                ? stop_spread_mv[tpb_field(chip, VCB_HYS_SEL)]
                                : start_spread_mv[tpb_field(chip, VCB_TH_SEL)]);
}

static usec_t timeout(const struct tpb_chip *chip) {
    unsigned code = tpb_field(chip, BAL_TO_SEL);

    switch (tpb_field(chip, BAL_RANGE_SEL)) {
    case 0:
        return code == 0 ? MSEC(200) : SECONDS(code <= 10 ? code : 2);
    case 1:
        return SECONDS(code <= 10 ? 20 + 10 * code : 20);
    default:
        return SECONDS(code <= 10 ? 200 + 600 * code : 800);
    }
}

/* The text wants RLX_BAL_EN set for any balancing. The register has it add rest to charging. */
static bool allowed(const struct tpb_chip *chip) {
    bool current_suits = tpb_field(chip, RLX_BAL_EN)
                             ? !tpb_stands(chip, COND_CWAKED)
                             : tpb_stands(chip, COND_CWAKEC) && !chip->choices.balance_needs_rlx;

    return current_suits && !tpb_field(chip, BAL_TIMER_DIS) && !tpb_field(chip, BAL_TO_FLG) &&
           !(chip->state.standing & TPB_FAULTS & ~TOLERATED_FAULTS) &&
           chip->state.mode != MODE_INITIATION && chip->state.scan_ends[LOOP_CELLS] != USEC_NEVER;
}

bool tpb_balancing_due(const struct tpb_chip *chip, const struct tpb_view *view) {
    return allowed(chip) && view->cells.max > start_counts(chip) &&
           view->cells.max - view->cells.min > spread_counts(chip);
}

/* After each scan: the cells that qualify, among those of the highest cell's parity. */
void tpb_balancing_choose(struct tpb_chip *chip) {
    const struct tpb_view *view = &chip->state.view;
    uint32_t enabled = tpb_balancing_due(chip, view) ? view->cells.scanned : 0;
    uint32_t qualified = 0, parity = 0;

    for (unsigned i = 0; enabled >> i; i++) {
        int32_t reading = view->cells.counts[i];
        if (!(enabled & BIT(i)))
            continue;
        if (reading > start_counts(chip) && reading - view->cells.min > spread_counts(chip))
            qualified |= BIT(i);
        if (reading == view->cells.max)
            parity = UINT32_C(0x55555555) << i % 2;
    }
    chip->state.balance_channels = qualified & parity;
}

/* How long before a scan ends the switches must open. */
static usec_t pause_time(const struct tpb_chip *chip) {
    return tpb_scan_time(chip, LOOP_CELLS) + release_us[tpb_field(chip, BAL_RLS_TIMER_SEL)];
}

static uint32_t balance_alone(struct tpb_chip *chip) {
    struct tpb_state *state = &chip->state;

    if (tpb_held(chip, TIMER_BALANCE_RECOVERY,
                 tpb_field(chip, BAL_TO_FLG) && tpb_field(chip, BAL_TO_RCV_SEL),
                 TIMEOUT_RECOVERY_TIME))
        tpb_set_field(chip, BAL_TO_FLG, 0);
    if (!allowed(chip))
        state->balance_channels = 0;
    if (tpb_held(chip, TIMER_BALANCE, state->balance_channels, timeout(chip)))
        tpb_set_field(chip, BAL_TO_FLG, 1);
    if (!state->balance_channels || chip->now + pause_time(chip) >= state->scan_ends[LOOP_CELLS])
        return 0;
    return state->balance_channels;
}

/* In host mode the sleep periods and the lowest bit of AUX_PERIOD select the channels. They act
 * at once, and neither the timer nor a conversion interrupts them. */
static uint32_t balance_for_host(const struct tpb_chip *chip) {
    if (!chip->state.host_balancing)
        return 0;
    return (tpb_field(chip, AUX_PERIOD) & 1) << 16 | tpb_field(chip, WAKE_PERIOD) << 8 |
           tpb_field(chip, SLEEP_PERIOD);
}

void tpb_balancing_settle(struct tpb_chip *chip) {
    struct tpb_state *state = &chip->state;

    state->bleeding_channels = chip->host_mode ? balance_for_host(chip) : balance_alone(chip);
    if (state->polled_loops)
        state->disturbed_channels |= state->bleeding_channels;
    chip->drive.balancing = 0;
    for (unsigned cell = 0; state->bleeding_channels && cell < chip->cells; cell++)
        if (state->bleeding_channels & BIT(chip->cell_channel[cell]))
            chip->drive.balancing |= BIT(cell);
}

usec_t tpb_balancing_next_event(const struct tpb_chip *chip) {
    const struct tpb_state *state = &chip->state;

    if (!state->balance_channels)
        return USEC_NEVER;
    return state->scan_ends[LOOP_CELLS] - (state->bleeding_channels ? pause_time(chip) : 0);
}
