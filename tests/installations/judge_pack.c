/* The safety of the cells and the resistor, and outcomes 5 and 6. */
#include "installations.h"

static void judge_resistor(struct run *run, const struct truth *truth) {
    struct pack_judge *judge = &run->pack;
    bool shorted = run->world.under_way[HAPPENING_SHORT];
    bool heated = sim_board_precharge_j(run->rig.board) > judge->watch.resistor_j;
    struct error how;

    run->trials[TRIAL_RESISTOR] += shorted && heated && !judge->resistor_tried;
    judge->resistor_tried = shorted && (judge->resistor_tried || heated);
    if (watch_resistor(&judge->watch, &run->rig, truth->elapsed_s, &how) < 0)
        breach(run, OUTCOME_SAFETY, "%s", how.text);
}

void judge_pack(struct run *run, const struct truth *truth) {
    const struct sighting seen = {truth->elapsed_s, truth->low_v, truth->high_v,
                                  run->world.temperature_c};
    struct watch *watch = &run->pack.watch;
    struct error how;

    if (watch_backstops(watch, &run->rig, &seen, &how) < 0)
        breach(run, OUTCOME_SAFETY, "%s", how.text);
    if (run->design.resistor_ohm > 0)
        judge_resistor(run, truth);
    if (sim_board_violations(run->rig.board) > 0 && !(run->broken & BIT(OUTCOME_SAFETY)))
        breach(run, OUTCOME_SAFETY, "the datasheet forbids: %s",
               rig_get(&run->rig, "last_violation").text);

    run->trials[TRIAL_BACKSTOP] = watch->levels_passed;
    run->trials[TRIAL_CLOSING] = watch->dead_closings;
    run->trials[TRIAL_DIODE] = watch->heavy_diodes;
}

void judge_pack_closely(struct run *run) {
    struct watch *watch = &run->pack.watch;
    bool attended = run->host.bmsd_since != USEC_NEVER && !run->world.blind;
    struct error how;

    watch_current(watch, &run->rig);
    if (!run->design.variant.afe)
        return;
    if (watch_closing(watch, &run->rig, &how) < 0)
        breach(run, OUTCOME_GENTLE, "%s", how.text);
    if (watch_diode(watch, &run->rig, attended, &how) < 0)
        breach(run, OUTCOME_DIODES, "%s", how.text);
}
