/* Outcome 7: in a calm spell the pack charges, fills, and its cells draw together. */
#include "installations.h"

#define WINDOW MINUTES(15)
/* Where no default setting derates the charge. */
#define MILD_FROM_C 12
#define MILD_TO_C 37
/* Of the fullest cell. A pack that was full may rest down to its recharge level, near 80 %. */
#define HUNGRY_PERCENT 75
#define FULL_PERCENT 92
#define CHARGE_SHARE 0.6 /* of the current that is to spare */
#define TAPER_TIME MINUTES(20)
/* Balancing's default levels, and a margin. */
#define BLEEDS_ABOVE_V 3.75
#define APART_V 0.04
#define BLEED_A 0.055
#define BLEED_SHARE 0.2 /* of the time: a chip pauses to measure, and for a neighbour */

static double cell_ah(const struct run *run, unsigned index) {
    return run->design.cell_ah[index] * sim_board_cell_soc_percent(run->rig.board, index + 1) / 100;
}

static double owed_a(const struct design *design) {
    return CHARGE_SHARE * fmin(design->rated_charge_a, design->supply_a - design->mean_a);
}

static void open_window(struct run *run, usec_t now) {
    const struct sim_board *board = run->rig.board;
    struct charge_judge *judge = &run->charge;

    judge->window_at = now;
    judge->hungry = true;
    /* Exempt: a pack with no front end has nothing to balance with. */
    judge->high = run->design.variant.afe ? BIT(run->design.variant.cells) - 1 : 0;
    for (unsigned i = 0; i < run->design.variant.cells; i++) {
        judge->cell_ah[i] = cell_ah(run, i);
        if (sim_board_cell_v(board, i + 1) < sim_board_cell_v(board, judge->bottom + 1))
            judge->bottom = i;
    }
}

static void follow_high_cells(struct run *run) {
    const struct sim_board *board = run->rig.board;
    struct charge_judge *judge = &run->charge;
    double least_v = fmax(BLEEDS_ABOVE_V, sim_board_cell_v(board, judge->bottom + 1) + APART_V);

    for (unsigned i = 0; judge->high >> i; i++)
        if (sim_board_cell_v(board, i + 1) < least_v)
            judge->high &= ~BIT(i);
}

static double mean_charge_a(const struct run *run, uint32_t cells) {
    double sum_ah = 0;

    for (unsigned i = 0; cells >> i; i++)
        sum_ah += cells & BIT(i) ? cell_ah(run, i) - run->charge.cell_ah[i] : 0;
    return sum_ah * 3600 / usec_to_s(WINDOW) / __builtin_popcount(cells);
}

/* Exempt: a TPB76016 bleeds only its odd or its even channels, whichever has the highest cell. That
 * can be the same half for a whole window. The top cell is on channel 17. */
static double bled_cells_charge_a(const struct run *run) {
    uint32_t high = run->charge.high;
    uint32_t odd = high & (0x5555 | BIT(run->design.variant.cells - 1));

    if (!run->design.has_tpb76016 || odd == 0 || odd == high)
        return mean_charge_a(run, high);
    return fmin(mean_charge_a(run, odd), mean_charge_a(run, high & ~odd));
}

static void close_window(struct run *run) {
    const struct charge_judge *judge = &run->charge;
    double charge_a = mean_charge_a(run, BIT(judge->bottom));

    run->trials[TRIAL_CHARGING] += judge->hungry;
    if (judge->hungry && charge_a < owed_a(&run->design))
        breach(run, OUTCOME_FULL, "the pack has charged at only %.2f A", charge_a);
    if (!judge->high)
        return;

    double bled_a = charge_a - bled_cells_charge_a(run);
    run->trials[TRIAL_BALANCING]++;
    if (bled_a < BLEED_SHARE * BLEED_A)
        breach(run, OUTCOME_FULL, "the high cells draw toward cell %u at only %.0f mA",
               judge->bottom + 1, 1000 * bled_a);
}

static void judge_filling(struct run *run, const struct truth *truth) {
    struct charge_judge *judge = &run->charge;

    if (judge->fill_by == USEC_NEVER && truth->high_percent < HUNGRY_PERCENT) {
        double missing_ah = run->design.cell_ah[0] * (FULL_PERCENT - truth->high_percent) / 100;

        judge->fill_by =
            truth->now + TAPER_TIME + (usec_t)(3600e6 * missing_ah / owed_a(&run->design));
    }
    if (judge->fill_by != USEC_NEVER && truth->high_percent >= FULL_PERCENT) {
        judge->fill_by = USEC_NEVER;
        run->trials[TRIAL_FILLED]++;
    }
    if (truth->now > judge->fill_by)
        breach(run, OUTCOME_FULL, "the pack has not filled");
}

void judge_charge(struct run *run, const struct truth *truth) {
    const struct world *world = &run->world;
    struct charge_judge *judge = &run->charge;
    bool calm = truth->source_sound && !world->blind && world->temperature_c >= MILD_FROM_C &&
                world->temperature_c <= MILD_TO_C;

    if (!calm)
        judge->disturbed_at = truth->now;
    if (truth->now - judge->disturbed_at < MINUTES(2)) {
        judge->window_at = judge->fill_by = USEC_NEVER;
        return;
    }
    judge_filling(run, truth);
    if (judge->window_at == USEC_NEVER)
        open_window(run, truth->now);

    judge->hungry &= truth->high_percent < HUNGRY_PERCENT && truth->low_v > 3;
    follow_high_cells(run);
    if (truth->now - judge->window_at >= WINDOW) {
        close_window(run);
        open_window(run, truth->now);
    }
}
