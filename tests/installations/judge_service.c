/* Outcomes 1 to 4: what the load and its host get. */
#include "installations.h"

#define RETURN_TIME MINUTES(1)
/* The bridge's defaults. */
#define LOW_RUNTIME_S 300
#define LOW_PERCENT 20
#define START_DELAY SECONDS(30)
#define CUT_DELAY SECONDS(90) /* the longest that a host here asks for */
/* For a change to reach upsmon: mains_loss_s, the bridge's low_delay_s and a poll are 20 s, and
 * pulses can hide it for as long again. */
#define NOTICE_TIME SECONDS(40)
/* What is plenty, given that a state of charge may be 15 points off. */
#define PLENTY_PERCENT (LOW_PERCENT + 15)
#define PLENTY_S (3 * LOW_RUNTIME_S)
/* The longest shutdown with its final cut, POWEROFF_WAIT and a boot, after the last warning. */
#define HOST_RETURN_TIME (NOTICE_TIME + SECONDS(65 + 10 + 40 + 15 + 30))
#define STARTING_TIME SECONDS(15) /* of bmsd, with a short circuit's retry_s */
#define FACTORY_CHARGES_FROM_C 2
#define FACTORY_CHARGES_TO_C 48
#define RETRY_TIME SECONDS(5) /* of a chip, from an overload's end to its last try */
#define REFILLED_PERCENT 5
#define SENSOR_ERROR_V 0.02
#define SENSOR_ERROR_C 1

static const struct protection *protection(const struct run *run, enum fault fault) {
    return &run->rig.config.settings.protections[fault];
}

static bool has_lasted(usec_t since, usec_t now, usec_t span) {
    return since != USEC_NEVER && now - since > span;
}

static void follow(usec_t *since, bool holds, usec_t now) {
    *since = holds ? usec_min(*since, now) : USEC_NEVER;
}

/* From where a protection may trip until where it must have let go. */
static void follow_temperature(const struct run *run, enum fault fault, bool *beyond) {
    const struct protection *levels = protection(run, fault);
    double level_c = *beyond ? levels->release : levels->trip;

    *beyond = fault_info(fault)->sense * (run->world.temperature_c - level_c) > -SENSOR_ERROR_C;
}

static bool is_past_charge_backstop(const struct run *run) {
    double celsius = run->world.temperature_c;

    return celsius > protection(run, FAULT_CHARGE_OVERTEMPERATURE)->hardware - SENSOR_ERROR_C ||
           celsius < protection(run, FAULT_CHARGE_UNDERTEMPERATURE)->hardware + SENSOR_ERROR_C;
}

/* Exempt: the cuts that a chip does not end by itself, until bmsd has had the time to end them. If
 * bmsd's host has died of one, that is when the source has started it again. */
static bool waits_for_bmsd(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    const bool *under_way = run->world.under_way;
    bool tpb76016 = run->design.has_tpb76016, mp2791 = run->design.variant.afe && !tpb76016;
    bool attended = run->host.bmsd_since != USEC_NEVER && !run->world.blind;
    bool both_opened = judge->closed == BOTH && rig_closed(&run->rig) == 0;

    if (under_way[HAPPENING_OVERLOAD])
        judge->overloaded_at = truth->now;
    /* After a short, a TPB76016 waits for the load to be unplugged. */
    bool stuck = tpb76016 && under_way[HAPPENING_SHORT];
    /* An MP279x gives up when it retries an overload into a short. */
    stuck |= mp2791 && under_way[HAPPENING_SHORT] && truth->now - judge->overloaded_at < RETRY_TIME;
    /* An MP279x stops a charge in heat or frost by opening both switches. */
    stuck |= mp2791 && is_past_charge_backstop(run) && run->world.source_a > run->design.base_a &&
             (both_opened || (!attended && rig_closed(&run->rig) == 0));
    /* It does the same for a full cell, if bmsd is not there to stop the charge first. */
    stuck |= mp2791 && both_opened && !attended &&
             truth->high_v > protection(run, FAULT_CELL_OVERVOLTAGE)->trip;

    follow(&judge->attended_since, attended && !stuck, truth->now);
    judge->stranded =
        (judge->stranded || stuck) && !has_lasted(judge->attended_since, truth->now, STARTING_TIME);
    judge->closed = rig_closed(&run->rig);
    return judge->stranded;
}

/* Exempt: over a dead bus, no software can close a switch, nor take back a backstop that it has
 * moved in for an overload. The next surge then trips that. */
static bool is_out_of_reach(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;

    if (run->world.under_way[HAPPENING_OVERLOAD])
        judge->moved_in = run->design.shape == LOAD_SURGING;
    else if (has_lasted(judge->attended_since, truth->now, STARTING_TIME))
        judge->moved_in = false;
    if (judge->moved_in && run->world.under_way[HAPPENING_SURGE])
        return true;
    /* A TPB76016 closes a switch that is held open for as long as a charge passes it. */
    return run->world.blind && truth->now - judge->cause_at <= RETURN_TIME &&
           (!sim_board_discharge_switch(run->rig.board) ||
            (run->design.has_tpb76016 && truth->current_a > 0));
}

/* shutdown.return asks for a cut, even if the source is back by then. The load stays off until the
 * source has been there for a while after the cut. */
static void follow_order(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    usec_t asked_at = run->host.cut_asked_at, wait = START_DELAY + NOTICE_TIME / 2;

    if (asked_at != USEC_NEVER && truth->now - asked_at < CUT_DELAY + wait)
        judge->cut_ordered = true;
    else if (has_lasted(judge->supplied_since, truth->now, wait) &&
             has_lasted(judge->attended_since, truth->now, STARTING_TIME))
        judge->cut_ordered = false;
}

static bool has_cause(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    bool exempt = waits_for_bmsd(run, truth);

    exempt |= is_out_of_reach(run, truth);
    if (truth->low_v < protection(run, FAULT_CELL_UNDERVOLTAGE)->trip + SENSOR_ERROR_V)
        judge->empty = true;
    else if (truth->low_percent > REFILLED_PERCENT)
        judge->empty = false;
    follow_temperature(run, FAULT_DISCHARGE_OVERTEMPERATURE, &judge->too_hot);
    follow_temperature(run, FAULT_DISCHARGE_UNDERTEMPERATURE, &judge->too_cold);
    follow_order(run, truth);
    return truth->abused || judge->empty || judge->too_hot || judge->too_cold ||
           judge->cut_ordered || exempt;
}

static void judge_power(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    unsigned drops = sim_board_load_drops(run->rig.board);

    if (has_cause(run, truth))
        judge->cause_at = truth->now;

    bool owed = truth->now - judge->cause_at > RETURN_TIME;
    if (owed && !truth->source_sound && (!truth->powered || drops != judge->drops))
        breach(run, OUTCOME_POWER_RETURNS, "%s",
               judge->was_powered ? "a sound pack dropped its load"
                                  : "a sound pack has left its load dead for a minute");
    else if (owed && drops != judge->drops)
        breach(run, OUTCOME_POWER_RETURNS, "the load was dropped with a sound pack and source");

    run->trials[TRIAL_TAKEOVER] += owed && judge->was_sound && !truth->source_sound;
    /* A try that an overload ends again at once is no start. */
    if (truth->powered && !judge->was_powered)
        judge->restarted = run->world.source_a < run->design.base_a;
    run->trials[TRIAL_RESTART] += judge->restarted && run->host.state == HOST_UP;
    judge->restarted &= run->host.state != HOST_UP;
    judge->drops = drops;
}

static double runtime_s(const struct run *run, const struct truth *truth) {
    double drain_a = run->design.mean_a - run->world.source_a;

    return drain_a > 0 ? 3600 * truth->left_ah / drain_a : INFINITY;
}

/* With the bus dead, only a line can tell of the source, and only of the mains. */
static bool outage_is_hidden(const struct run *run) {
    return run->world.blind && (!run->design.has_line || run->world.mains);
}

static void judge_warning(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    /* Exempt: an outage that no chip and no line can show. */
    bool due = run->host.state == HOST_UP && runtime_s(run, truth) < LOW_RUNTIME_S &&
               !outage_is_hidden(run);

    follow(&judge->short_of_time_since, due, truth->now);
    if (has_lasted(judge->short_of_time_since, truth->now, NOTICE_TIME))
        breach(run, OUTCOME_WARNED, "the host has not been told to shut down, with %.0f s left",
               runtime_s(run, truth));
}

static bool is_near_a_cut(const struct run *run) {
    double celsius = run->world.temperature_c;

    return celsius > protection(run, FAULT_DISCHARGE_OVERTEMPERATURE)->warn - SENSOR_ERROR_C ||
           celsius < protection(run, FAULT_DISCHARGE_UNDERTEMPERATURE)->warn + SENSOR_ERROR_C;
}

static void judge_alarm(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    const char *reason = upsmon_reason(&run->host.upsmon);
    bool told = run->host.state == HOST_STOPPING, news = told && !judge->told;

    judge->told = told;
    /* The runtime of a pack that is about to be cut off, or cannot be seen, is not plenty. */
    if (run->world.blind || is_near_a_cut(run) || judge->too_hot || judge->too_cold ||
        judge->cut_ordered)
        judge->threat_at = truth->now;
    /* Exempt: a return of the source that no chip and no line can show. A later flicker of the line
     * does not show that a dead supply has been mended. */
    if (!truth->source_sound)
        judge->line_will_show = run->design.has_line && !run->world.mains;
    judge->return_hidden |=
        truth->source_sound && !judge->line_will_show && judge->blind_since < judge->sound_since;
    judge->return_hidden &= run->world.blind;
    if (judge->return_hidden)
        judge->blind_at = truth->now;
    if (has_lasted(judge->sound_since, truth->now, NOTICE_TIME))
        judge->justly_told = false;
    /* A bridge on a host of its own keeps its word while the others are down. */
    judge->justly_told |= run->design.own_supply && !truth->source_sound && is_near_a_cut(run);
    if (!news)
        return;

    bool threatened =
        judge->threat_at != USEC_NEVER && truth->now - judge->threat_at <= NOTICE_TIME;
    bool plenty = truth->low_percent > PLENTY_PERCENT &&
                  3600 * truth->left_ah / (run->design.mean_a + run->world.extra_a) > PLENTY_S;

    run->trials[TRIAL_SHUTDOWN]++;
    run->trials[run->world.blind ? TRIAL_BLIND_WARNING : TRIAL_WARNING] +=
        !truth->source_sound && !plenty && !judge->justly_told;
    if (has_lasted(judge->sound_since, truth->now, NOTICE_TIME) &&
        truth->now - judge->blind_at > NOTICE_TIME)
        breach(run, OUTCOME_NO_FALSE_ALARM, "a shutdown while the source carries the load: %s",
               reason);
    else if (plenty && !threatened && !judge->justly_told)
        breach(run, OUTCOME_NO_FALSE_ALARM, "a shutdown with plenty of runtime left: %s", reason);
    /* A warning holds until the source is back, so that no other host is left in doubt. */
    judge->justly_told = true;
}

/* Exempt: an MP2760 that has lost both its supplies has its factory settings, for two cells. While
 * these let it charge, its rail reaches 8.4 V. In frost or heat it stays too low for this host. */
static bool charger_is_reset(const struct run *run) {
    double celsius = run->world.temperature_c;

    return run->design.small && run->host.state == HOST_DEAD &&
           (celsius < FACTORY_CHARGES_FROM_C || celsius > FACTORY_CHARGES_TO_C) &&
           strcmp(rig_get(&run->rig, "charger.cells").text, "2") == 0;
}

static void judge_return(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;
    bool up = run->host.state == HOST_UP;

    if (truth->source_sound && !judge->was_sound) {
        judge->awaits_host = !up;
        run->trials[TRIAL_RIDDEN_OUT] += up;
    }
    if (up && truth->source_sound && judge->awaits_host) {
        judge->awaits_host = false;
        run->trials[TRIAL_HOST_RETURN]++;
    }

    usec_t limit = run->host.state == HOST_DEAD ? RETURN_TIME : HOST_RETURN_TIME;
    if (up || (truth->source_sound && charger_is_reset(run)))
        judge->up_at = truth->now;
    if (has_lasted(judge->sound_since, truth->now, limit) && truth->now - judge->up_at > limit &&
        (run->host.state != HOST_DEAD || truth->now - run->host.since > limit))
        breach(run, OUTCOME_HOSTS_RETURN, "the source is back, and the host is not");
}

void judge_service(struct run *run, const struct truth *truth) {
    struct service_judge *judge = &run->service;

    follow(&judge->sound_since, truth->source_sound, truth->now);
    follow(&judge->supplied_since,
           run->world.source_a > run->design.mean_a && !truth->abused && !run->world.blind,
           truth->now);
    follow(&judge->blind_since, run->world.blind, truth->now);
    judge_power(run, truth);
    judge_warning(run, truth);
    judge_alarm(run, truth);
    judge_return(run, truth);
    judge->was_powered = truth->powered;
    judge->was_sound = truth->source_sound;
}

void judge_service_start(struct run *run) {
    run->service = (struct service_judge){
        .sound_since = USEC_NEVER,
        .attended_since = USEC_NEVER,
        .supplied_since = USEC_NEVER,
        .short_of_time_since = USEC_NEVER,
        .blind_since = USEC_NEVER,
        .threat_at = USEC_NEVER,
    };
}
