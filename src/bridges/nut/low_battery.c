#include "low_battery.h"

#include <math.h>

/* Only a declared surge lasts this long. It is also bmsd's default for mains_loss_s. */
#define SURGE_S 10
#define SURGE_MARGIN_S 2
/* For a pack whose file raises its voltage limits above the knee. */
#define ABOVE_DISCHARGE_LIMIT_V 0.1
/* A typical cell sags by this much at 1 C and 25 degrees, and e times as much 25 degrees colder. */
#define SAG_V 0.08
#define SAG_COLD_C 25
/* The knees allow for this much. */
#define ORDINARY_SAG_V 0.05
/* The time under an under-voltage warning adds up, and is forgotten at this share of the pace. */
#define WARNING_FADE (1.0 / 30)
/* bmsd lets a pack that feeds its host discharge for this long with a failed measurement. */
#define LATE_CUT_S 300
/* Without readings the load could double unseen. */
#define BLIND_SHARE 0.5
/* Without even an old runtime, this is enough for bmsd to start. */
#define BLIND_PATIENCE_S 20

/* Why a pack may soon stop. Used as a set. */
enum threat {
    THREAT_EMPTY = BIT(0),   /* a cell is low, even allowing for its sag */
    THREAT_SAGGING = BIT(1), /* a cell is low under the present load */
    THREAT_WARNED = BIT(2),  /* an under-voltage protection warns */
    THREAT_HEAT = BIT(3),    /* a temperature is about to trip */
    THREAT_FAULT = BIT(4),   /* a protection has tripped */
};

/* Where the voltage under load starts its final fall. */
static const struct {
    const char *chemistry;
    double knee_v;
} knees[] = {{"nmc", 3.2}, {"lfp", 2.9}, {"lto", 2.05}};

/* Overloads and failed starts are left out: they give no notice, and are retried in seconds. */
static const char *const lasting_classes[] = {
    "undervoltage",     "dead_cell", "imbalance",   "overtemperature",
    "undertemperature", "switch",    "measurement",
};

static double low_cell_v(const struct client_pack *pack, const struct settings *settings) {
    if (!isnan(settings->low_cell_v))
        return settings->low_cell_v;

    double level_v =
        client_number(pack, "DischargeVoltageLimit") / client_number(pack, "CellCount") +
        ABOVE_DISCHARGE_LIMIT_V;
    for (size_t i = 0; i < ARRAY_SIZE(knees); i++)
        if (pack_says(pack, "Chemistry", knees[i].chemistry))
            level_v = fmax(level_v, knees[i].knee_v);
    return level_v;
}

static unsigned voltage_threats(const struct client_pack *pack, const struct settings *settings) {
    /* A pack without a front end knows only its mean cell. */
    double lowest_v = fmin(client_extremes(pack, "CellVoltages").min,
                           client_number(pack, "Voltage") / client_number(pack, "CellCount"));
    double below_v = low_cell_v(pack, settings) - lowest_v;

    if (!(below_v >= 0))
        return 0;

    /* fmax() turns an unknown current or temperature into no allowance. */
    double c_rate = fmax(0, -client_number(pack, "Current") / client_number(pack, "Capacity"));
    double cold_c = fmax(0, 25 - client_extremes(pack, "Temperatures").min);
    double warm_sag_v = SAG_V * c_rate, sag_v = warm_sag_v * exp(cold_c / SAG_COLD_C);

    return (below_v >= sag_v - ORDINARY_SAG_V ? THREAT_EMPTY : 0U) |
           (below_v >= sag_v - warm_sag_v ? THREAT_SAGGING : 0U);
}

static bool has_lasting_fault(const struct client_pack *pack) {
    if (!pack_has_any(pack, "Faults"))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(lasting_classes); i++)
        if (pack_reports(pack, "Faults", lasting_classes[i], STOPS_DISCHARGE))
            return true;
    return false;
}

static unsigned pack_threats(const struct client_pack *pack, const struct heat *heat,
                             const struct settings *settings) {
    return voltage_threats(pack, settings) |
           (pack_reports(pack, "Warnings", "undervoltage", STOPS_DISCHARGE) ? THREAT_WARNED : 0U) |
           (heat->trip_in_s <= settings->low_runtime_s ? THREAT_HEAT : 0U) |
           (has_lasting_fault(pack) ? THREAT_FAULT : 0U);
}

/* A bank carries on for as long as one pack does. */
static unsigned supply_threats(const struct low_battery *low, const struct supply *supply,
                               const struct settings *settings) {
    unsigned of_feeders = 0, of_others = 0;

    for (size_t i = 0; i < supply->count; i++) {
        const struct client_pack *member = supply->members[i];
        unsigned threats = pack_threats(member, &low->heat[i], settings);
        bool feeds = client_flag(member, "Valid") && client_flag(member, "DischargeSwitch");

        if (feeds && !threats)
            return 0;
        *(feeds ? &of_feeders : &of_others) |= threats;
    }
    return of_feeders ? of_feeders : of_others;
}

static void follow(usec_t *since, bool holds, usec_t now) {
    *since = holds ? usec_min(*since, now) : USEC_NEVER;
}

static bool has_lasted(usec_t since, double span_s, usec_t now) {
    return since != USEC_NEVER && usec_to_s(now - since) >= span_s;
}

static void follow_runtime(struct low_battery *low, const struct supply *supply,
                           const struct settings *settings, double drained_s, usec_t now) {
    if (supply->current) {
        /* An older bmsd has only the time at the present current. */
        const json_t *runtime = client_value(supply->pack, "Runtime");

        low->runtime_s = low->known_runtime_s =
            client_number_from_json(runtime ? runtime : client_value(supply->pack, "TimeToEmpty"));
        low->known_low =
            client_number(supply->pack, "StateOfCharge") <= settings->low_charge_percent;
        low->blind_s = 0;
    } else {
        low->blind_s += drained_s;
        low->runtime_s = clamp(BLIND_SHARE * low->known_runtime_s - low->blind_s, 0, INFINITY);
    }
    if (low->fault_since != USEC_NEVER)
        low->runtime_s =
            fmin(low->runtime_s, fmax(0, LATE_CUT_S - usec_to_s(now - low->fault_since)));
}

/* Early in a drain, bmsd's runtime may still be that of a surge, or of the rated current. */
static bool is_short_of_charge(const struct low_battery *low, const struct settings *settings,
                               usec_t now) {
    if (low->known_low)
        return true;
    if (isnan(low->runtime_s))
        return low->blind_s >= BLIND_PATIENCE_S;
    return low->runtime_s <= settings->low_runtime_s && low_battery_drain_lasts(low, now);
}

bool low_battery_drain_lasts(const struct low_battery *low, usec_t now) {
    return has_lasted(low->drained_since, fmax(SURGE_S, low->surge_s + SURGE_MARGIN_S), now);
}

void low_battery_init(struct low_battery *low, usec_t now) {
    *low = (struct low_battery){.runtime_s = NAN, .known_runtime_s = NAN, .updated_at = now};
    low->drained_since = low->low_since = low->sagging_since = low->fault_since = USEC_NEVER;
}

void low_battery_update(struct low_battery *low, const struct supply *supply,
                        const struct settings *settings, bool drained, usec_t now) {
    double elapsed_s = usec_to_s(now - low->updated_at);
    double drained_s = drained && low->drained_since != USEC_NEVER ? elapsed_s : 0;
    double patience_s = settings->low_delay_s + SURGE_S;

    low->surge_s = 0;
    for (size_t i = 0; i < supply->count; i++) {
        heat_update(&low->heat[i], supply->members[i], now);
        low->surge_s = fmax(low->surge_s, client_number(supply->members[i], "SurgeTime"));
    }
    unsigned threats = drained ? supply_threats(low, supply, settings) : 0;

    low->updated_at = now;
    follow(&low->drained_since, drained, now);
    follow(&low->sagging_since, threats & THREAT_SAGGING, now);
    follow(&low->fault_since, threats & THREAT_FAULT, now);
    follow_runtime(low, supply, settings, drained_s, now);
    /* A pulsing load can trip the protection without ever warning for long. */
    low->warned_s += threats & THREAT_WARNED ? drained_s : -WARNING_FADE * elapsed_s;
    low->warned_s = clamp(low->warned_s, 0, patience_s);
    follow(&low->low_since,
           (threats & (THREAT_EMPTY | THREAT_HEAT | THREAT_FAULT)) ||
               (drained && is_short_of_charge(low, settings, now)),
           now);

    low->is_low = has_lasted(low->low_since, settings->low_delay_s, now) ||
                  has_lasted(low->sagging_since, patience_s, now) ||
                  ((threats & THREAT_WARNED) && low->warned_s >= patience_s);
}
