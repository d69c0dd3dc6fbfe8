/* Warms cold cells so that they can be charged. docs/charging.md has the diagram.
 *
 * An inverter that obeys a charge limit of zero gives no sign of the sun that it has to spare. So
 * when the load has stopped drawing on the pack, the heater is tried, and the inverter is offered
 * the current that the heater takes. If the pack still has to give it, there was none to spare. */
#include <math.h>

#include "bank_internal.h"

#define QUIET_S 60
#define FED_S 10
#define TRIAL_S 30
#define DRAIN_S 20
/* After a failed trial. It doubles, so that trials cannot empty a pack that stands unused. */
#define RETRY_S 600
#define RETRY_DOUBLINGS 5
#define RETRY_FED_S 120
/* Cells beside the heater warm up long before the coldest does. */
#define HOTTEST_ABOVE_OFF_C 20
#define OFFER_MAX_C_RATE 0.1
/* Under this share of the rating, the limit is too small to show how much sun there is. */
#define LEAST_USEFUL_SHARE 0.1
#define AT_LIMIT_SHARE 0.9
#define STEP_C 1

/* The packs on the bus, taken together. */
struct supply {
    double drain_a, noise_a;
    double excess_a; /* the most by which a pack is charged beyond its own limit */
    double offered_a, capacity_ah;
    bool connected, charging, heating;
};

static void add_pack(struct supply *supply, const struct core *core) {
    if (!core_valid(core))
        return;
    supply->drain_a -= core->readings.current_a;
    supply->noise_a = fmax(supply->noise_a, core->settings->idle_current_a / 2);
    supply->excess_a =
        fmax(supply->excess_a, core->readings.current_a - core->limits.charge_goal_a);
    supply->offered_a = fmax(supply->offered_a, heater_offer_a(core));
    supply->heating |= core->decision.heat;
    supply->capacity_ah += core->settings->capacity_ah;
    supply->connected |= (core->status.closed & DISCHARGE) || core->status.standby;
}

static struct supply supply_of(const struct core *core) {
    struct supply supply = {0};

    for (size_t i = 0; i < (core->bank ? core->bank->count : 1); i++)
        add_pack(&supply, core->bank ? core->bank->members[i] : core);
    supply.charging = -supply.drain_a > supply.noise_a;
    return supply;
}

/* Heat is of use only if nothing but the cold stands in the way of a charge. */
static bool is_permitted(const struct core *core) {
    const struct heater_settings *settings = &core->settings->heater;
    fault_set blocking = faults_blocking(core->faults, CHARGE);

    return settings->fitted && core_fresh(core) && !core->readings.broken_thermistors &&
           !(ordered_open(core) & CHARGE) && !core->limits.full &&
           blocking == faults_of_class(blocking, CLASS_UNDERTEMPERATURE) &&
           !faults_of_class(core->faults | core->warnings, CLASS_OVERTEMPERATURE) &&
           hottest_cell_c(core).value < settings->off_c + HOTTEST_ABOVE_OFF_C;
}

/* The limit that the cold leaves is all in use, or there is next to none. */
static bool cold_holds_charge_back(const struct core *core, const struct supply *supply) {
    double rated_a = rating_a(core->settings, CHARGE), own_a = limits_derated_a(core, CHARGE);
    const struct member *member = &core->member;
    bool shut_out =
        faults_blocking(core->faults, CHARGE) ||
        (core->bank && (member->shed & CHARGE) && !member->apart && !member->handing_over);

    return shut_out || own_a < LEAST_USEFUL_SHARE * rated_a ||
           (supply->charging && core->readings.current_a >= AT_LIMIT_SHARE * own_a);
}

/* Sun that the cells could take is not to spare. So a storage pack is warmed a step at a time, and
 * only while that lets it take more. */
static void update_goal(struct core *core, const struct supply *supply) {
    const struct heater_settings *settings = &core->settings->heater;
    struct heater *heater = &core->heater;

    if (!core->settings->storage)
        heater->goal_c = settings->off_c;
    else if (core_fresh(core) && cold_holds_charge_back(core, supply))
        heater->goal_c = fmin(settings->off_c, coldest_cell_c(core).value + STEP_C);
    else if (heater->state == HEATER_WARM)
        heater->goal_c = -INFINITY;
}

static bool is_running(const struct heater *heater) {
    return heater->state == HEATER_TRYING || heater->state == HEATER_ON;
}

static double retry_s(const struct heater *heater, bool fed) {
    if (heater->failures == 0)
        return 0;
    return fed ? RETRY_FED_S : RETRY_S * exp2(fmin(heater->failures - 1, RETRY_DOUBLINGS));
}

static enum heater_state next_state(struct core *core, const struct supply *supply, usec_t now) {
    const struct heater_settings *settings = &core->settings->heater;
    struct heater *heater = &core->heater;
    double lasted_s = usec_to_s(now - heater->since), coldest_c = coldest_cell_c(core).value;
    bool permitted = is_permitted(core), draining = !(supply->drain_a <= supply->noise_a);
    bool fed = supply->charging || terminals_are_fed(core);
    bool quiet = permitted && !draining && (supply->connected || terminals_are_live(core));
    /* An inverter buys no charge against a limit of zero, and only the heater's offer raises it. */
    bool needy = permitted && core->limits.charge_requested && supply->connected;
    bool spare = debounce(&heater->quiet, quiet || needy, fed ? FED_S : QUIET_S, now);
    /* Another member's trial is not a load. */
    bool loaded = draining && (is_running(heater) || !supply->heating);
    bool drained = debounce(&heater->drained, loaded, DRAIN_S, now);

    if (heater->state == HEATER_TIMED_OUT)
        return lasted_s >= settings->max_s ? HEATER_WARM : HEATER_TIMED_OUT;
    if (coldest_c >= heater->goal_c)
        return HEATER_WARM;
    if (heater->heated_s >= settings->max_s)
        return HEATER_TIMED_OUT;

    switch (heater->state) {
    case HEATER_WARM:
        return coldest_c < settings->on_c ? HEATER_WAITING : HEATER_WARM;
    case HEATER_WAITING:
        /* A load is at work, so its end will be news. */
        if (drained && !needy && lasted_s > DRAIN_S)
            heater->failures = 0;
        return spare && lasted_s >= retry_s(heater, fed) ? HEATER_TRYING : HEATER_WAITING;
    case HEATER_TRYING:
        if (permitted && lasted_s < TRIAL_S)
            return HEATER_TRYING;
        heater->failures = permitted && draining ? heater->failures + 1 : 0;
        return quiet ? HEATER_ON : HEATER_WAITING;
    default:
        return permitted && !drained ? HEATER_ON : HEATER_WAITING;
    }
}

/* The pack was at rest before the trial, so what it gives now is what the heater takes. */
static void update_offer(struct core *core, const struct supply *supply, double elapsed_s) {
    struct heater *heater = &core->heater;

    if (heater->state == HEATER_TRYING && supply->drain_a > supply->noise_a)
        heater->offer_a = fmax(heater->offer_a, fmin(heater->others_a + supply->drain_a,
                                                     OFFER_MAX_C_RATE * supply->capacity_ah));
    /* The thermostat has opened, and the current goes into cells. */
    if (supply->excess_a > supply->noise_a)
        heater->offer_a = fmax(0, heater->offer_a - supply->excess_a);
    /* The warm members are to wait. The offer falls slowly, since the inverter follows it late. */
    else if (supply->charging && core->bank && shedding_awaits_heater(core->bank))
        heater->offer_a = fmax(0, heater->offer_a + supply->drain_a * elapsed_s / DRAIN_S);
}

void heater_update(struct core *core, double elapsed_s, usec_t now) {
    struct heater *heater = &core->heater;

    if (!core->settings->heater.fitted) {
        *heater = (struct heater){0};
        return;
    }
    if (core->readings_state == READINGS_LATE)
        return;

    const struct supply supply = supply_of(core);
    heater->heated_s += is_running(heater) ? elapsed_s : 0;
    update_goal(core, &supply);

    enum heater_state next = next_state(core, &supply, now);
    if (next != heater->state)
        heater->since = now;
    if (next == HEATER_TRYING && heater->state != HEATER_TRYING) {
        heater->others_a = supply.offered_a;
        /* With no pack on the bus, nothing can be measured, and no cell can be reached. */
        heater->offer_a = supply.connected ? 0 : OFFER_MAX_C_RATE * supply.capacity_ah;
    }
    if (next == HEATER_WARM)
        heater->heated_s = heater->failures = 0;
    heater->state = next;
    update_offer(core, &supply, elapsed_s);
}

bool heater_is_on(const struct core *core) {
    return is_running(&core->heater) && is_permitted(core);
}

bool heater_will_help(const struct core *core) {
    bool shows_need =
        limits_derated_a(core, CHARGE) >= LEAST_USEFUL_SHARE * rating_a(core->settings, CHARGE);

    return core->decision.heat ||
           (is_permitted(core) && core->heater.state != HEATER_TIMED_OUT && shows_need &&
            coldest_cell_c(core).value < core->settings->heater.on_c);
}

/* A charger chip feeds the terminals whatever its charge current. */
double heater_offer_a(const struct core *core) {
    return core->decision.heat && !core->settings->has_charger ? core->heater.offer_a : 0;
}
