/* Outcome 1, and the half of outcome 8 that keeps the inverter running. */
#include "house.h"

#define RETURN_TIME MINUTES(1)
#define SENSOR_ERROR_V 0.02
#define SENSOR_ERROR_C 1
#define REFILLED_PERCENT 5
/* What a pack must hold to be owed to the inverter, over any reserve that the inverter keeps. */
#define SERVING_PERCENT 10
/* A discharge limit is derated to nothing this near to a temperature's trip. */
#define DERATED_C 2

/* From where a protection may trip until where it must have let go. */
static void follow_temperature(const struct pack *member, const struct rig *rig, enum fault fault,
                               bool *beyond) {
    const struct protection *levels = &rig->config.settings.protections[fault];
    double past_c = fault_info(fault)->sense *
                    (member->seen.temperature_c - (*beyond ? levels->release : levels->trip));

    *beyond = past_c > (*beyond ? -SENSOR_ERROR_C : -DERATED_C);
}

static void follow_soundness(struct pack *member, const struct rig *rig, usec_t now) {
    double trip_v = rig->config.settings.protections[FAULT_CELL_UNDERVOLTAGE].trip;

    if (member->seen.low_v < trip_v + SENSOR_ERROR_V || member->low_percent < 1)
        member->empty = true;
    else if (member->low_percent > REFILLED_PERCENT)
        member->empty = false;
    follow_temperature(member, rig, FAULT_DISCHARGE_OVERTEMPERATURE, &member->too_hot);
    follow_temperature(member, rig, FAULT_DISCHARGE_UNDERTEMPERATURE, &member->too_cold);

    /* Exempt: no software can close a switch over a dead bus. */
    member->sound = !member->ailing && !member->empty && !member->too_hot && !member->too_cold &&
                    !(member->blind && !sim_board_discharge_switch(rig->board));
    if (!member->sound)
        member->unsound_at = now;
    if (member->blind || member->ailing)
        member->troubled_at = now;
}

static bool is_owed(const struct pack *member, usec_t now) {
    return now - member->unsound_at > RETURN_TIME;
}

/* Exempt: beside a member that cannot be read, no other can know that it is safe to close. */
static bool is_in_doubt(const struct house *house) {
    bool blind = false, seen = false;

    for (unsigned i = 0; i < MEMBERS; i++) {
        blind |= house->members[i].blind;
        seen |= !house->members[i].blind && house->members[i].sound &&
                rig_closed(&house->site.rigs[i]) == BOTH;
    }
    return blind && !seen;
}

/* Only an inverter that ignores its limits can ask for more than the connected packs may give. */
static bool is_overloaded(const struct house *house) {
    double rated_a = 0;

    for (unsigned i = 0; i < MEMBERS; i++)
        if (house->members[i].sound && house->members[i].was_serving)
            rated_a += house->site.rigs[i].config.settings.discharge_current_a;
    return house_ignores_limit(house, DISCHARGE) && rated_a > 0 &&
           house->load_a > rated_a * (house->household.surging ? 2 : 1);
}

static void follow_excuses(struct house *house) {
    struct service_judge *judge = &house->service;
    usec_t now = house->attended;
    double net_a = house->source_a - house->load_a, charge_a = 0, discharge_a = 0;

    for (unsigned i = 0; i < MEMBERS; i++) {
        const struct rig *rig = &house->site.rigs[i];
        struct pack *member = &house->members[i];
        unsigned usable = member->blind ? 0 : rig_closed(rig);

        if (member->usable & ~usable)
            judge->member_lost_at = now;
        /* An overload has opened a switch by now, so it is held against those of the last tick. */
        charge_a += member->switches & CHARGE ? rig->config.settings.charge_current_a : 0;
        discharge_a += member->switches == BOTH ? rig->config.settings.discharge_current_a : 0;
        member->usable = usable;
        member->switches = rig_closed(rig);
    }
    if (!house->inputs.grid && house->output.state != INVERTER_INVERTING)
        judge->starved_at = now;
    if (net_a > charge_a)
        judge->overloaded_at[0] = now;
    if (-net_a > discharge_a * (house->household.surging ? 2 : 1))
        judge->overloaded_at[1] = now;
}

static void judge_power(struct house *house, usec_t now) {
    struct service_judge *judge = &house->service;
    unsigned drops = sim_board_load_drops(house->site.rigs[0].board), sound = 0;
    bool fed = false, owed = false, lifted = house->source_a > 0;

    bool overloaded = is_overloaded(house);

    for (unsigned i = 0; i < MEMBERS; i++) {
        if (overloaded)
            house->members[i].unsound_at = now;
        house->members[i].was_serving = rig_closed(&house->site.rigs[i]) & DISCHARGE;
        fed |= sim_board_discharge_switch(house->site.rigs[i].board);
        owed |= is_owed(&house->members[i], now);
        sound += house->members[i].sound;
    }
    fed &= house->host.powered;

    /* Exempt, as --check says: once no pack could feed the host, it waits for the sun or the grid.
     */
    bool stranded = !house->host.powered && !lifted && (judge->stranded || !owed);
    house->trials[TRIAL_STRANDED] += stranded && judge->fed;
    if (stranded || is_in_doubt(house))
        judge->cause_at = now;

    owed &= now - judge->cause_at > RETURN_TIME;
    if (owed && (!fed || drops != judge->drops))
        breach(house, OUTCOME_POWER_RETURNS, "%s",
               judge->fed ? "the terminals were dropped beside a sound pack"
                          : "no sound pack has fed the terminals for a minute");
    house->trials[TRIAL_OVERLOAD] += overloaded && !judge->overloaded;
    judge->overloaded = overloaded;
    house->trials[TRIAL_REVIVAL] += fed && !judge->fed;
    house->trials[TRIAL_MEMBER_LOST] += owed && sound < judge->sound_count;
    judge->stranded = stranded;
    judge->sound_count = sound;
    judge->drops = drops;
    judge->fed = fed;
}

static void count_trials(struct house *house, bool inverting) {
    struct service_judge *judge = &house->service;
    const struct inverter_orders *orders = &house->inverter.acting;
    double current_a = house->output.current_a;
    bool surging = inverting && house->household.surging;

    house->trials[TRIAL_SURGE] += surging && !judge->surging;
    house->trials[TRIAL_RESUMED] += inverting && !judge->inverting;
    house->trials[TRIAL_AT_LIMIT] +=
        (current_a > 0 && current_a >= orders->charge_a) ||
        (inverting && current_a < 0 && -current_a >= orders->discharge_a);
    judge->surging = surging;
    judge->inverting = inverting;
}

static void judge_inverter(struct house *house, usec_t now) {
    struct service_judge *judge = &house->service;
    double least_percent = SERVING_PERCENT + fmax(0, house->inverter.setup.reserve_percent);
    bool inverting = house->output.state == INVERTER_INVERTING, servable = false, whole = true;

    for (unsigned i = 0; i < MEMBERS; i++) {
        const struct pack *member = &house->members[i];

        servable |= is_owed(member, now) && now - member->troubled_at > RETURN_TIME &&
                    member->low_percent > least_percent;
        whole &= member->sound && !member->blind;
    }
    if (!house_has_bmsd(house) || house->faults.under_way[MISHAP_CABLE])
        judge->unheard_at = now;
    if (!servable || is_in_doubt(house) || judge->unheard_at == now)
        judge->excused_at = now;

    bool owed = now - judge->excused_at > RETURN_TIME;
    if (owed && !inverting)
        breach(house, OUTCOME_INVERTER, "the inverter is %s beside a pack that could serve it",
               inverter_state_name(house->output.state));
    house->trials[TRIAL_SERVED_SHORT] += owed && !whole;
    count_trials(house, inverting);
}

void judge_service(struct house *house) {
    usec_t now = house_now(house);

    for (unsigned i = 0; i < MEMBERS; i++)
        follow_soundness(&house->members[i], &house->site.rigs[i], now);
    follow_excuses(house);
    judge_power(house, now);
    judge_inverter(house, now);
}
