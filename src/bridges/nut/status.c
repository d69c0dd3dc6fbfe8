#include "status.h"

#include <math.h>

#define WORN_OUT_PERCENT 70
/* By then every upsmon has polled, and knows that the mains is back: three of its default polls. */
#define ALL_CLEAR_TIME SECONDS(15)
/* After any of these, a recent upsmon takes a poll that fails for a dead UPS, and shuts down. */
#define CRITICAL_WHEN_LOST (WORD_OB | WORD_OFF | WORD_ALARM)

static const char *const word_names[] = {"ALARM",   "OL", "OB",   "LB", "CHRG",
                                         "DISCHRG", "RB", "OVER", "OFF"};

static bool reports(const struct client_pack *pack, const char *class, enum stops stops) {
    return pack_reports(pack, "Warnings", class, stops) ||
           pack_reports(pack, "Faults", class, stops);
}

/* bmsd is there, and says that it has no readings. */
static bool is_blind(const struct supply *supply) {
    return supply->pack && !client_flag(supply->pack, "Valid");
}

/* Unknown mains never raises a false all-clear, and causes no shutdown of a host that is not
 * living on the pack. */
static bool is_on_battery(const struct status *status, const struct supply *supply,
                          bool discharging) {
    const struct client_pack *pack = supply->pack;
    bool was_on_battery = status->words & WORD_OB;

    if (!supply->current && !is_blind(supply))
        return was_on_battery;
    if (pack_says(pack, "Mains", "offline"))
        return true;
    /* A bmsd that has just started trusts its mains line, and has yet to notice a dead supply. */
    if (pack_says(pack, "Mains", "online"))
        return was_on_battery && (discharging || pack_says(pack, "State", "starting"));
    return was_on_battery || discharging;
}

static bool is_ordered_off(const struct supply *supply) {
    for (size_t i = 0; i < supply->count; i++)
        if (client_flag(supply->members[i], "DischargeEnabled") &&
            !pack_says(supply->members[i], "Mode", "safe"))
            return false;
    return true;
}

static bool is_off(const struct supply *supply, bool on_battery, bool returning) {
    if (client_flag(supply->pack, "DischargeSwitch") || !supply_has(supply, "Afe"))
        return false;
    if (is_ordered_off(supply))
        return on_battery || !returning;
    return on_battery && pack_reports(supply->pack, "Faults", NULL, STOPS_DISCHARGE);
}

static unsigned words_of_readings(const struct supply *supply, bool on_battery, bool returning) {
    const struct client_pack *pack = supply->pack;
    bool troubled = pack_has_any(pack, "Faults") || pack_has_any(pack, "Warnings");
    unsigned words = troubled ? WORD_ALARM : 0;

    if (pack_is_charging(pack))
        words |= WORD_CHRG;
    if (client_number(pack, "StateOfHealth") < WORN_OUT_PERCENT ||
        (troubled && reports(pack, "dead_cell", STOPS_DISCHARGE)))
        words |= WORD_RB;
    if (troubled && reports(pack, "overcurrent", STOPS_DISCHARGE))
        words |= WORD_OVER;
    if (is_off(supply, on_battery, returning))
        words |= WORD_OFF;
    return words;
}

static unsigned judge(struct status *status, const struct supply *supply,
                      const struct settings *settings, bool returning, usec_t now) {
    struct low_battery *low = &status->low;
    bool discharging = supply->current && pack_is_discharging(supply->pack);
    bool on_battery = is_on_battery(status, supply, discharging);

    low_battery_update(low, supply, settings, on_battery || discharging, now);
    /* A low pack cannot wait for bmsd to give up on the mains, which a file may make slow. It does
     * wait out a surge, even if empty: no host could shut down before that is over. */
    on_battery |= low->is_low && low_battery_drain_lasts(low, now);

    unsigned words = discharging ? WORD_DISCHRG : 0;
    if (supply->current)
        words |= words_of_readings(supply, on_battery, returning);
    else if (on_battery)
        words |= WORD_ALARM | (status->words & WORD_OFF);

    /* Cells recover as hosts shut down, which must not call the shutdown off for the others. Once
     * the output has been off and is back, no host is left of those that were told. */
    bool restarted = status->words & ~words & WORD_OFF;
    bool still_low = (status->words & WORD_LB) && !restarted;
    if (on_battery)
        return words | WORD_OB | (low->is_low || still_low ? WORD_LB : 0U);
    /* A bridge that is killed, or an upsd that restarts, has no chance to take these back. */
    if (!settings->alarms_on_mains)
        words &= ~(unsigned)CRITICAL_WHEN_LOST;
    return words | WORD_OL;
}

static enum freshness judge_freshness(const struct status *status, const struct supply *supply,
                                      const struct settings *settings, usec_t now) {
    bool in_grace = usec_to_s(now - status->heard_at) < settings->restart_grace_s;

    if (supply->current)
        return DATA_CURRENT;
    if (!status->words)
        return status->freshness == DATA_LAPSED && in_grace ? DATA_LAPSED : DATA_STALE;
    if (status->words & WORD_OB)
        return is_blind(supply) ? DATA_CURRENT : in_grace ? DATA_LAPSED : DATA_STALE;
    if (now >= status->all_clear_at)
        return DATA_STALE;
    return is_blind(supply) ? DATA_CURRENT : DATA_LAPSED;
}

void status_init(struct status *status, bool inherited, usec_t now) {
    *status = (struct status){.freshness = inherited ? DATA_LAPSED : DATA_STALE,
                              .heard_at = now,
                              .all_clear_at = inherited ? now + ALL_CLEAR_TIME : 0};
    low_battery_init(&status->low, now);
}

void status_update(struct status *status, const struct supply *supply,
                   const struct settings *settings, bool returning, usec_t now) {
    bool knows_mains = is_blind(supply) && !pack_says(supply->pack, "Mains", "unknown");

    if (supply->current || knows_mains || status->words)
        status->words = judge(status, supply, settings, returning, now);
    if (supply->current || (is_blind(supply) && status->words))
        status->heard_at = now;
    if (status->words & CRITICAL_WHEN_LOST)
        status->all_clear_at = now + ALL_CLEAR_TIME;
    status->freshness = judge_freshness(status, supply, settings, now);
}

void status_format(const struct status *status, char *text, size_t size) {
    text[0] = '\0';
    for (size_t i = 0; i < ARRAY_SIZE(word_names); i++)
        if (status->words & BIT(i))
            text_append(text, size, "%s%s", text[0] ? " " : "", word_names[i]);
}
