/* Manual and automatic balancing. The datasheet gives 30 ms for one execution and says that odd and
 * even cells take turns, so a cycle gives 30 ms to each of the two groups that has a listed cell.
 */
#include <math.h>

#include "chip.h"

#define TURN_TIME MSEC(30)
#define ODD_CELLS 0x5555U
#define LOOSE_NODE_BLED_V 0.5

static unsigned qualifying_cells(const struct chip *chip) {
    double minimum_v = 2.5 + get(chip, CELL_BAL_MIN) * (5.0 / 128);
    double margin_v = (get(chip, BAL_MSM_TH) + 2) * (5.0 / 512);
    double lowest_v = INFINITY;
    unsigned cells = enabled_cells(chip), list = 0;

    for (unsigned cell = 0; cell < cells; cell++)
        lowest_v = fmin(lowest_v, mpsim_cell_v(chip, cell));
    for (unsigned cell = 0; cell < cells; cell++)
        if (mpsim_cell_v(chip, cell) >= fmax(minimum_v, lowest_v + margin_v))
            list |= BIT(cell);
    return list;
}

static enum field reason_to_skip(const struct chip *chip) {
    if (get(chip, STOP_ON_HOT) && chip->live[CHECK_DIE_HOT])
        return AUTO_BAL_SKIPPED_HOT;
    if (chip->flow == FLOW_CHARGE)
        return get(chip, ABAL_ON_CHARGE) ? NO_FIELD : AUTO_BAL_SKIPPED_CHARGE;
    if (chip->flow == FLOW_STANDBY)
        return get(chip, ABAL_ON_STBY) ? NO_FIELD : AUTO_BAL_SKIPPED_STANDBY;
    return AUTO_BAL_SKIPPED_DISCHARGE;
}

/* Returns false when balancing is over. */
static bool begin_cycle(struct chip *chip) {
    bool automatic = get(chip, BALANCE_MODE_REG);
    bool endless = automatic && get(chip, AUTO_BAL_ALWAYS);

    if (!endless && chip->balancer.cycles > get(chip, BAL_REPEATION))
        return false;
    /* Once AUTO_BAL_ALWAYS is cleared, the cycle under way is the last. */
    chip->balancer.cycles = endless ? UINT8_MAX : chip->balancer.cycles + 1;
    if (!automatic) {
        chip->balancer.pending = chip->balancer.list;
        return chip->balancer.list;
    }

    unsigned list = qualifying_cells(chip);
    enum field skipped = reason_to_skip(chip);
    if (!list)
        return false;
    if (skipped) {
        put(chip, skipped, 1);
        return true;
    }
    chip->balancer.pending = list;
    if (!endless)
        put(chip, AUTO_BALANCING_COUNT_STS, get(chip, AUTO_BALANCING_COUNT_STS) + 1);
    return true;
}

static void halt(struct chip *chip) {
    chip->balancer.bleeding = chip->balancer.pending = 0;
    put(chip, BALANCING_ACTIVE, 0);
    stop_timer(chip, TIMER_BALANCE);
}

/* Bleeding empties the filter capacitor of a cell whose wire cannot refill it. */
static void push_loose_node(struct chip *chip) {
    int wire = chip->senses.open_wire;

    if (wire == SIM_NO_OPEN_WIRE)
        return;
    if (chip->balancer.bleeding & BIT(wire))
        chip->lasting.wire_pushed_v = LOOSE_NODE_BLED_V;
    else if (chip->balancer.bleeding << 1 & BIT(wire))
        chip->lasting.wire_pushed_v = -LOOSE_NODE_BLED_V;
}

static void take_turn(struct chip *chip) {
    if (!chip->balancer.pending && !begin_cycle(chip)) {
        halt(chip);
        put(chip, BAL_DONE_STS, 1);
        mpsim_interrupt(chip, INT_BAL_DONE);
        return;
    }

    unsigned odd = chip->balancer.pending & ODD_CELLS;
    chip->balancer.bleeding = odd ? odd : chip->balancer.pending;
    chip->balancer.pending &= ~chip->balancer.bleeding;
    push_loose_node(chip);
    start_timer(chip, TIMER_BALANCE, TURN_TIME);
}

static void command(struct chip *chip, bool go) {
    chip->balancer.go = go;
    halt(chip);
    put(chip, BAL_DONE_STS, 0);
    put(chip, BAL_ERROR_STS, 0);
    if (!go || mpsim_refuse_during_open_wire(chip, BAL_ERROR_STS, "BALANCE_GO"))
        return;
    chip->reg[REG_BAL_STS] = 0;
    put(chip, BALANCING_ACTIVE, 1);
    chip->balancer.list = chip->reg[REG_BAL_LIST] & (BIT(enabled_cells(chip)) - 1);
    chip->balancer.cycles = 0;
    take_turn(chip);
}

void mpsim_update_balancer(struct chip *chip) {
    bool by_pin = get(chip, BALANCE_MODE_REG) && get(chip, BALANCE_MODE_CTRL);
    bool go = by_pin ? mpsim_gpio_high(chip, 2) : get(chip, BALANCE_GO);

    if (go != chip->balancer.go)
        command(chip, go);
    else if (expired(chip, TIMER_BALANCE))
        take_turn(chip);
}
