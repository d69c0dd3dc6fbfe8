#include "status.h"

#include <math.h>
#include <string.h>

#define WORN_OUT_PERCENT 70
/* For a pack whose file raises its voltage limits above the knee. */
#define ABOVE_DISCHARGE_LIMIT_V 0.1

static const char *const word_names[] = {"ALARM",   "OL", "OB",   "LB", "CHRG",
                                         "DISCHRG", "RB", "OVER", "OFF"};

/* Where the voltage under load starts its final fall. */
static const struct {
    const char *chemistry;
    double knee_v;
} knees[] = {{"nmc", 3.2}, {"lfp", 2.9}, {"lto", 2.05}};

/* The warnings of protections that creep toward a trip, and then stop the discharge. */
static const char *const omens[] = {
    "cell_undervoltage",          "pack_undervoltage",     "discharge_overtemperature",
    "discharge_undertemperature", "board_overtemperature", "afe_overtemperature",
};

static bool says(const struct client_pack *pack, const char *property, const char *word) {
    return strcmp(client_text(pack, property), word) == 0;
}

static bool has_any(const struct client_pack *pack, const char *property) {
    return json_array_size(client_value(pack, property)) > 0;
}

static bool reports(const struct client_pack *pack, const char *name) {
    return client_lists(pack, "Warnings", name) || client_lists(pack, "Faults", name);
}

/* The state "fault" hides the direction. The band is bmsd's default for idle_current_a. */
static bool is_flowing(const struct client_pack *pack, const char *state, double sign) {
    double idle_a = clamp(client_number(pack, "Capacity") / 100, 0.05, 2);

    if (says(pack, "State", "fault"))
        return sign * client_number(pack, "Current") > idle_a;
    return says(pack, "State", state);
}

static bool is_discharging(const struct client_pack *pack) {
    return is_flowing(pack, "discharging", -1);
}

/* Unknown mains never raises a false all-clear, and causes no shutdown of a host that is not
 * living on the pack. */
static bool is_on_battery(const struct status *status, const struct client_pack *pack) {
    if (says(pack, "Mains", "online"))
        return false;
    return says(pack, "Mains", "offline") || is_discharging(pack) || (status->words & WORD_OB);
}

static double low_cell_v(const struct client_pack *pack, const struct settings *settings) {
    double level_v =
        client_number(pack, "DischargeVoltageLimit") / client_number(pack, "CellCount");

    if (!isnan(settings->low_cell_v))
        return settings->low_cell_v;
    level_v += ABOVE_DISCHARGE_LIMIT_V;
    for (size_t i = 0; i < ARRAY_SIZE(knees); i++)
        if (says(pack, "Chemistry", knees[i].chemistry))
            level_v = fmax(level_v, knees[i].knee_v);
    return level_v;
}

static bool is_near_trip(const struct client_pack *pack, const struct settings *settings) {
    /* A pack without a front end knows only its mean cell. */
    double lowest_v = fmin(client_extremes(pack, "CellVoltages").min,
                           client_number(pack, "Voltage") / client_number(pack, "CellCount"));

    for (size_t i = 0; i < ARRAY_SIZE(omens); i++)
        if (reports(pack, omens[i]))
            return true;
    return lowest_v <= low_cell_v(pack, settings);
}

/* A bank carries on for as long as one pack does. */
static bool all_are_near_trip(const struct supply *supply, const struct settings *settings) {
    bool some = false;

    for (size_t i = 0; i < supply->count; i++) {
        const struct client_pack *member = supply->members[i];

        if (is_near_trip(member, settings))
            some = true;
        else if (client_flag(member, "Valid") && client_flag(member, "DischargeSwitch"))
            return false;
    }
    return some;
}

static bool is_low(const struct supply *supply, const struct settings *settings, bool on_battery) {
    return client_number(supply->pack, "StateOfCharge") <= settings->low_charge_percent ||
           (on_battery && client_number(supply->pack, "TimeToEmpty") <= settings->low_runtime_s) ||
           all_are_near_trip(supply, settings);
}

static bool judge_low(struct status *status, const struct supply *supply,
                      const struct settings *settings, bool on_battery, usec_t now) {
    /* Cells recover as hosts shut down, which must not call the shutdown off for the others. */
    bool latched = on_battery && (status->words & WORD_OB) && (status->words & WORD_LB);

    if (!is_low(supply, settings, on_battery))
        status->low_since = USEC_NEVER;
    else if (status->low_since == USEC_NEVER)
        status->low_since = now;
    return latched || (status->low_since != USEC_NEVER &&
                       usec_to_s(now - status->low_since) >= settings->low_delay_s);
}

static bool is_ordered_off(const struct supply *supply) {
    for (size_t i = 0; i < supply->count; i++)
        if (client_flag(supply->members[i], "DischargeEnabled") &&
            !says(supply->members[i], "Mode", "safe"))
            return false;
    return true;
}

/* Since NUT 2.8.1 a lasting OFF shuts hosts down, so it is not said of one that runs on the mains
 * while its pack recovers. */
static bool is_off(const struct supply *supply, bool on_battery, bool returning) {
    if (client_flag(supply->pack, "DischargeSwitch") || !supply_has(supply, "Afe"))
        return false;
    if (is_ordered_off(supply))
        return on_battery || !returning;
    return on_battery && has_any(supply->pack, "Faults");
}

static unsigned judge(struct status *status, const struct supply *supply,
                      const struct settings *settings, bool returning, usec_t now) {
    const struct client_pack *pack = supply->pack;
    bool on_battery = is_on_battery(status, pack);
    unsigned words = on_battery ? WORD_OB : WORD_OL;

    if (judge_low(status, supply, settings, on_battery, now))
        words |= WORD_LB;
    if (has_any(pack, "Faults") || has_any(pack, "Warnings"))
        words |= WORD_ALARM;
    if (is_flowing(pack, "charging", 1))
        words |= WORD_CHRG;
    if (is_discharging(pack))
        words |= WORD_DISCHRG;
    if (client_number(pack, "StateOfHealth") < WORN_OUT_PERCENT || reports(pack, "cell_dead"))
        words |= WORD_RB;
    if (reports(pack, "discharge_overcurrent") || reports(pack, "discharge_overcurrent_2"))
        words |= WORD_OVER;
    if (is_off(supply, on_battery, returning))
        words |= WORD_OFF;
    return words;
}

void status_init(struct status *status, bool inherited, usec_t now) {
    *status = (struct status){.freshness = inherited ? DATA_LAPSED : DATA_STALE,
                              .current_at = now,
                              .low_since = USEC_NEVER,
                              .delicate = inherited};
}

void status_update(struct status *status, const struct supply *supply,
                   const struct settings *settings, bool returning, usec_t now) {
    if (!supply->current) {
        bool brief = usec_to_s(now - status->current_at) < settings->restart_grace_s;

        status->freshness = status->delicate && brief ? DATA_LAPSED : DATA_STALE;
        return;
    }
    status->words = judge(status, supply, settings, returning, now);
    status->freshness = DATA_CURRENT;
    status->current_at = now;
    /* After any of these, a recent upsmon shuts down on the first poll that finds stale data. */
    status->delicate = status->words & (WORD_OB | WORD_OFF | WORD_ALARM);
}

void status_format(const struct status *status, char *text, size_t size) {
    unsigned words = status->words;

    if (status->freshness != DATA_CURRENT && words)
        words = WORD_ALARM | (words & (WORD_OL | WORD_OB | WORD_LB | WORD_OFF));
    text[0] = '\0';
    for (size_t i = 0; i < ARRAY_SIZE(word_names); i++)
        if (words & BIT(i))
            text_append(text, size, "%s%s", text[0] ? " " : "", word_names[i]);
}
