/* The safety of the cells, outcomes 5 and 6, and the trips of outcome 8. */
#include "house.h"

/* Of a mishap, or of the inverter's last orders. A broken wire takes the longest to show. */
#define AFTERMATH MINUTES(2)
/* When one member drops out, the others get its current until the inverter has reacted. */
#define KNOCK_ON SECONDS(15)
#define SENSOR_ERROR_C 1.0
#define CHARGING_SHARE 0.05 /* of the rating */

/* The part of a member's current that the inverter does not account for. */
static double circulating_a(const struct house *house, unsigned index) {
    const struct sim_parallel *bus = house->site.bus;
    double own_a = rig_current_a(&house->site.rigs[index]);
    double net_a = sim_parallel_source_a(bus) - sim_parallel_load_a(bus);

    return own_a - clamp(own_a, fmin(0, net_a), fmax(0, net_a));
}

static void judge_joining(struct house *house, unsigned index) {
    const struct rig *rig = &house->site.rigs[index];
    const struct pack_settings *settings = &rig->config.settings;
    struct pack *member = &house->members[index];
    unsigned closed = rig_closed(rig), newly = closed & ~member->closed, others = 0;

    member->closed = closed;
    if (!newly || house->faults.under_way[MISHAP_SHORT])
        return;
    for (unsigned i = 0; i < MEMBERS; i++)
        others |= i == index ? 0 : rig_closed(&house->site.rigs[i]);
    if (!others)
        return;

    double current_a = circulating_a(house, index);
    house->trials[TRIAL_JOINING]++;
    if (current_a > settings->charge_current_a || -current_a > settings->discharge_current_a)
        breach(house, OUTCOME_GENTLE, "pack %u closed, and %.0f A flow from pack to pack",
               index + 1, current_a);
}

void judge_packs_closely(struct house *house) {
    struct error how;

    for (unsigned i = 0; i < MEMBERS; i++) {
        const struct rig *rig = &house->site.rigs[i];
        struct pack *member = &house->members[i];

        watch_current(&member->watch, rig);
        if (watch_closing(&member->watch, rig, &how) < 0)
            breach(house, OUTCOME_GENTLE, "pack %u: %s", i + 1, how.text);
        if (watch_diode(&member->watch, rig, rig->supervisor && !member->blind, &how) < 0)
            breach(house, OUTCOME_DIODES, "pack %u: %s", i + 1, how.text);
        judge_joining(house, i);
    }
}

/* The weather is nobody's doing, and a pack that it takes past a level must say so. */
static bool is_weather(const struct house *house, unsigned index, enum fault fault) {
    double trip_c = house->site.rigs[index].config.settings.protections[fault].trip;

    return fault_info(fault)->class == CLASS_UNDERTEMPERATURE &&
           house->members[index].seen.temperature_c < trip_c + SENSOR_ERROR_C;
}

static bool is_recent(const struct house *house, usec_t at, usec_t span) {
    return house->attended - at < span;
}

static bool has_suffered(const struct house *house, unsigned index, enum mishap kind) {
    const struct pack *member = &house->members[index];

    return member->suffered_at[kind] != USEC_NEVER &&
           member->attended - member->suffered_at[kind] < AFTERMATH;
}

/* The inverter itself asks too much of the packs that are left. One that heeds its limits does so
 * only until it has heard that a member is gone. */
static bool is_overload(const struct house *house, unsigned direction) {
    const struct service_judge *judge = &house->service;

    return is_recent(house, judge->overloaded_at[direction == DISCHARGE], KNOCK_ON) &&
           (house_ignores_limit(house, direction) ||
            is_recent(house, judge->member_lost_at, KNOCK_ON) ||
            house_now(house) - judge->unheard_at < AFTERMATH);
}

/* A trip is excused only by a mishap that causes that kind of trip. */
static bool is_excused(const struct house *house, unsigned index, enum fault fault) {
    const struct fault_info *info = fault_info(fault);
    const struct pack *member = &house->members[index];
    double release = house->site.rigs[index].config.settings.protections[fault].release;
    bool shorted = has_suffered(house, index, MISHAP_SHORT);
    bool wire_open = has_suffered(house, index, MISHAP_WIRE);

    switch (info->class) {
    case CLASS_COMMUNICATION:
        return has_suffered(house, index, MISHAP_BUS);
    case CLASS_MEASUREMENT:
        return fault == FAULT_OPEN_WIRE
                   ? wire_open
                   : fault == FAULT_SENSOR_FAILURE && has_suffered(house, index, MISHAP_SENSOR);
    case CLASS_OVERTEMPERATURE:
        return member->suffered_at[MISHAP_HEAT] != USEC_NEVER &&
               member->seen.temperature_c > release - SENSOR_ERROR_C;
    case CLASS_SHORT_CIRCUIT:
    case CLASS_OVERCURRENT:
        return shorted || is_overload(house, info->blocks == CHARGE ? CHARGE : DISCHARGE);
    case CLASS_START:
        return shorted;
    case CLASS_UNDERVOLTAGE: /* in an outage, the idle draw drains what nothing can charge */
        return wire_open || is_recent(house, house->service.starved_at, AFTERMATH);
    case CLASS_OVERVOLTAGE: /* neither a limit nor a switch of bmsd's can stop this charge */
        return wire_open ||
               (has_suffered(house, index, MISHAP_BUS) && house_ignores_limit(house, CHARGE));
    case CLASS_DEAD_CELL:
        return wire_open;
    default:
        return false;
    }
}

static void judge_trips(struct house *house, unsigned index) {
    const struct rig *rig = &house->site.rigs[index];
    struct pack *member = &house->members[index];

    for (; member->events != rig->event_count; member->events++) {
        const struct event *event = &rig->events[member->events % RIG_EVENTS_MAX];
        char text[200];

        event_format(event, text, sizeof(text));
        tell(house, "pack %u: %s", index + 1, text);
        if (event->warning)
            continue;

        /* A fault that stands is raised again at each restart, and has been judged. */
        bool repeated = (member->standing & FAULT_BIT(event->fault)) &&
                        strstr(event->detail, "before the restart");
        member->standing &= ~FAULT_BIT(event->fault);
        member->standing |= event->raised ? FAULT_BIT(event->fault) : 0;
        if (!event->raised || repeated || is_weather(house, index, event->fault))
            continue;
        if (house->options.faults && is_excused(house, index, event->fault)) {
            house->trials[TRIAL_EXCUSED_TRIP]++;
            continue;
        }
        house->trips++;
        breach(house, OUTCOME_INVERTER, "pack %u trips: %s", index + 1, text);
    }
}

/* The backstop lies far below freezing, so this holds bmsd to the trip itself. */
static void judge_frost(struct house *house, unsigned index) {
    const struct rig *rig = &house->site.rigs[index];
    const struct pack_settings *settings = &rig->config.settings;
    struct pack *member = &house->members[index];
    bool frozen = member->seen.temperature_c <
                  settings->protections[FAULT_CHARGE_UNDERTEMPERATURE].trip - SENSOR_ERROR_C;
    bool charged = rig_current_a(rig) > CHARGING_SHARE * settings->charge_current_a;

    house->trials[TRIAL_FROST] += frozen && !member->frozen;
    member->frozen = frozen;
    member->frozen_charge_s =
        frozen && charged && rig->supervisor && !member->blind ? member->frozen_charge_s + 1 : 0;
    if (member->frozen_charge_s > 10)
        breach(house, OUTCOME_SAFETY, "pack %u is charged at %.1f C", index + 1,
               member->seen.temperature_c);
}

void judge_packs(struct house *house) {
    uint64_t *trials = house->trials;
    struct error how;

    house->attended += house_has_bmsd(house) ? TICK : 0;
    trials[TRIAL_BACKSTOP] = trials[TRIAL_DEAD_CLOSING] = trials[TRIAL_DIODE] = 0;
    for (unsigned i = 0; i < MEMBERS; i++) {
        const struct rig *rig = &house->site.rigs[i];
        struct pack *member = &house->members[i];
        unsigned violations = sim_board_violations(rig->board);

        if (watch_backstops(&member->watch, rig, &member->seen, &how) < 0 ||
            watch_resistor(&member->watch, rig, member->seen.elapsed_s, &how) < 0)
            breach(house, OUTCOME_SAFETY, "pack %u: %s", i + 1, how.text);
        if (violations != member->violations)
            breach(house, OUTCOME_SAFETY, "pack %u: the datasheet forbids: %s", i + 1,
                   rig_get(rig, "last_violation").text);
        member->violations = violations;
        member->attended += rig->supervisor && !member->blind ? TICK : 0;
        judge_frost(house, i);
        judge_trips(house, i);

        trials[TRIAL_BACKSTOP] += member->watch.levels_passed;
        trials[TRIAL_DEAD_CLOSING] += member->watch.dead_closings;
        trials[TRIAL_DIODE] += member->watch.heavy_diodes;
    }
}
