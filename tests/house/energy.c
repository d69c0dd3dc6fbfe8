/* The energy that a battery delivers is what it keeps the house from buying, or from going without
 * in an outage. So losses, the heater and a charge from the grid all count against it.
 *
 * The ideal controller has the same cells, inverter, host, sun and load, and perfect knowledge. Its
 * cells are balanced from the start and never too cold. It keeps no reserve, uses each pack from
 * empty to full, and takes the inverter's whole current up to both ends. It loses only what the
 * new cells' resistance at 25 C, their least hysteresis, the cables, the inverter's idle draw and
 * the host take. It meets no faults.
 *
 * Whatever it has stored at the end, beyond what the real bank has, counts against that too. */
#include "house.h"

#define MEAN_V (3.275 * CELLS) /* of the simulator's LiFePO4 curve */
#define OHM_AH (0.05 * CELLS)  /* of its new cells */
#define HYSTERESIS_V (0.018 * CELLS)
#define HYSTERESIS_SHARE 0.1 /* of the capacity, from one branch to the other */

static double weakest_ah(const struct pack *member) {
    double least_ah = INFINITY;

    for (unsigned i = 0; i < CELLS; i++)
        least_ah = fmin(least_ah, member->cell_ah[i]);
    return least_ah;
}

static double stored_wh(const struct house *house) {
    double sum_ah = 0;

    for (unsigned i = 0; i < MEMBERS; i++) {
        double least_ah = INFINITY;

        for (unsigned k = 0; k < CELLS; k++)
            least_ah = fmin(least_ah,
                            house->members[i].cell_ah[k] *
                                sim_board_cell_soc_percent(house->site.rigs[i].board, k + 1) / 100);
        sum_ah += least_ah;
    }
    return sum_ah * MEAN_V;
}

void energy_start(struct house *house) {
    struct energy *energy = &house->energy;
    double cells_siemens = 0, siemens = 0;

    for (unsigned i = 0; i < MEMBERS; i++) {
        const struct rig *rig = &house->site.rigs[i];
        double ohm = OHM_AH / rig->config.settings.capacity_ah;

        energy->capacity_wh += weakest_ah(&house->members[i]) * MEAN_V;
        cells_siemens += 1 / ohm;
        siemens += 1 / (ohm + strtod(rig_get(rig, "loop_mohm").text, NULL) / 1000);
    }
    energy->ideal = (struct ideal){1 / siemens, HYSTERESIS_V, stored_wh(house)};
    energy->lossless = (struct ideal){1 / cells_siemens, 0, stored_wh(house)};
}

static void follow_ideal(const struct house *house, struct ideal *ideal, double short_w,
                         double hours) {
    const struct inverter_setup *setup = &house->inverter.setup;
    double capacity_wh = house->energy.capacity_wh;
    double most_a = setup->discharge_a * (house->household.surging ? 2 : 1);
    double current_a = clamp(-short_w / MEAN_V, -most_a, setup->charge_a);
    double lost_v = current_a * ideal->ohm + ideal->branch * ideal->hysteresis_v;
    double wanted_wh = current_a * (MEAN_V - lost_v) * hours;
    double moved_wh = clamp(wanted_wh, -ideal->stored_wh, capacity_wh - ideal->stored_wh);

    if (wanted_wh == 0)
        return;
    ideal->stored_wh += moved_wh;
    ideal->branch = clamp(ideal->branch + 2 * moved_wh / (HYSTERESIS_SHARE * capacity_wh), -1, 1);

    double left_wh = (short_w + current_a * MEAN_V * moved_wh / wanted_wh) * hours;
    if (short_w > 0)
        ideal->bought_wh += left_wh;
    else
        ideal->spilled_wh -= left_wh;
}

void energy_follow(struct house *house, double elapsed_s) {
    const struct sim_parallel *bus = house->site.bus;
    const struct inverter_inputs *inputs = &house->inputs;
    struct energy *energy = &house->energy;
    double hours = elapsed_s / 3600, short_w = inputs->load_w - inputs->solar_w;
    double idle_w = inverter_idle_w(house->options.make);
    double into_bank_w =
        sim_parallel_v(bus) * (sim_parallel_source_a(bus) - sim_parallel_load_a(bus));
    bool dark = !inputs->grid && house->output.state != INVERTER_INVERTING;

    energy->load_wh += inputs->load_w * hours;
    energy->solar_wh += inputs->solar_w * hours;
    energy->needed_wh += fmax(0, short_w) * hours;
    energy->bought_wh +=
        (dark ? inputs->load_w : fmax(0, short_w + idle_w + HOST_W + into_bank_w)) * hours;
    energy->spilled_wh += fmax(0, -(short_w + idle_w + HOST_W + into_bank_w)) * hours;
    for (unsigned i = 0; i < MEMBERS; i++)
        energy->heaters_wh += sim_board_heater_w(house->site.rigs[i].board) * hours;
    follow_ideal(house, &energy->ideal, short_w + idle_w + HOST_W, hours);
    follow_ideal(house, &energy->lossless, short_w + idle_w + HOST_W, hours);
}

double energy_delivered_wh(const struct house *house, const struct ideal *against) {
    return house->energy.needed_wh - house->energy.bought_wh + stored_wh(house) -
           against->stored_wh;
}

double energy_ideal_wh(const struct house *house, const struct ideal *ideal) {
    return house->energy.needed_wh - ideal->bought_wh;
}
