#include "battery.h"

#include <math.h>
#include <string.h>

#define COMFORTABLE_C 25
#define FALLBACK_FLOOR_SHARE 0.9
/* Neither empty, which makes inverters force a charge, nor full. */
#define FALLBACK_SOC_PERCENT 50
#define NOT_FULL_MAX_PERCENT 99
/* LiFePO4 falls from its floor to the trip within seconds, so the floor itself is too late. */
#define NEAR_FLOOR_V 0.15
/* Of the rating. An obedient inverter lags a falling limit, and draws a little when stopped. */
#define LAG_SHARE 0.1
#define STANDBY_SHARE 0.02
/* Of the rating: a charge limit that shows the high cell to have room again. */
#define RESUME_SHARE 0.25
/* The step of the protocols' current limits. */
#define LEAST_LIMIT_A 0.1

/* By class. The rest are TROUBLE_OTHER. */
static const struct {
    const char *class;
    unsigned troubles;
    unsigned of_charge; /* in their place, for a fault that stops only the charge */
} meanings[] = {
    {"overvoltage", TROUBLE_HIGH_VOLTAGE},
    {"undervoltage", TROUBLE_LOW_VOLTAGE},
    {"dead_cell", TROUBLE_LOW_VOLTAGE | TROUBLE_INTERNAL},
    {"imbalance", TROUBLE_IMBALANCE},
    {"overcurrent", TROUBLE_DISCHARGE_CURRENT, TROUBLE_CHARGE_CURRENT},
    {"short_circuit", TROUBLE_DISCHARGE_CURRENT | TROUBLE_SHORT_CIRCUIT,
     TROUBLE_CHARGE_CURRENT | TROUBLE_SHORT_CIRCUIT},
    {"overtemperature", TROUBLE_HOT, TROUBLE_HOT_CHARGE},
    {"undertemperature", TROUBLE_COLD, TROUBLE_COLD_CHARGE},
    {"switch", TROUBLE_SWITCH},
    {"start", TROUBLE_SWITCH},
    {"measurement", TROUBLE_INTERNAL},
    {"communication", TROUBLE_NO_DATA},
};

static unsigned meaning_of(const struct client_pack *pack, const char *name) {
    bool of_charge = !client_fault_blocks(pack, name, "discharge");

    for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
        if (strcmp(meanings[i].class, client_fault_class(pack, name)) == 0)
            return of_charge && meanings[i].of_charge ? meanings[i].of_charge
                                                      : meanings[i].troubles;
    return TROUBLE_OTHER;
}

static unsigned troubles_in(const struct client_pack *pack, const char *property) {
    const json_t *names = client_value(pack, property);
    unsigned troubles = 0;

    for (size_t i = 0; i < json_array_size(names); i++)
        troubles |= meaning_of(pack, json_string_value(json_array_get(names, i)));
    return troubles;
}

/* The protocols have room for one temperature, so it is the one that is nearer to trouble. */
static double telling_temperature_c(struct client_extremes cells) {
    return COMFORTABLE_C - cells.min > cells.max - COMFORTABLE_C ? cells.min : cells.max;
}

static bool is_complete(const struct battery *battery) {
    return battery->charge_limit_v > 0 && battery->discharge_limit_v > 0 &&
           battery->charge_limit_a >= 0 && battery->discharge_limit_a >= 0 &&
           battery->voltage_v > 0 && !isnan(battery->current_a) && !isnan(battery->soc_percent);
}

static struct battery read_battery(const struct client_pack *pack) {
    size_t members = json_array_size(client_value(pack, "Packs"));
    size_t online = json_array_size(client_value(pack, "OnlinePacks"));
    struct battery now = {
        .charge_limit_v = client_number(pack, "ChargeVoltageLimit"),
        .charge_limit_a = client_number(pack, "ChargeCurrentLimit"),
        .discharge_limit_a = client_number(pack, "DischargeCurrentLimit"),
        .discharge_limit_v = client_number(pack, "DischargeVoltageLimit"),
        .soc_percent = client_number(pack, "StateOfCharge"),
        .health_percent = client_number(pack, "StateOfHealth"),
        .voltage_v = client_number(pack, "Voltage"),
        .current_a = client_number(pack, "Current"),
        .capacity_ah = client_number(pack, "Capacity"),
        .cell_v = client_extremes(pack, "CellVoltages"),
        .cell_c = client_extremes(pack, "Temperatures"),
        .is_bank = members > 0,
        .modules = members > 0 ? (unsigned)online : 1,
        .modules_offline = members > online ? (unsigned)(members - online) : 0,
        .trips = troubles_in(pack, "Faults"),
        .warnings = troubles_in(pack, "Warnings"),
        .full_charge_requested = client_flag(pack, "FullChargeRequested"),
        .starting = strcmp(client_text(pack, "State"), "starting") == 0,
    };

    now.temperature_c = telling_temperature_c(now.cell_c);
    now.charge_requested =
        client_flag(pack, "ChargeRequested") || (now.trips & TROUBLE_LOW_VOLTAGE);
    if (now.soc_percent > NOT_FULL_MAX_PERCENT && !client_flag(pack, "Full"))
        now.soc_percent = NOT_FULL_MAX_PERCENT;
    return now;
}

/* A false 0 % makes inverters buy power, and stops a surge that the pack can give. So it is kept
 * for an inverter that is seen to pass the limit, when a trip is near. */
static bool must_look_empty(const struct battery *now, const struct client_pack *pack,
                            bool looked_empty) {
    double drawn_a = -now->current_a;
    double rated_a = client_number(pack, "RatedDischargeCurrent");
    double standby_a = STANDBY_SHARE * rated_a;
    double cells = client_number(pack, "CellCount");
    /* A bank's lowest cell may be in a member that stands aside. */
    double low_cell_v =
        now->is_bank && !now->charge_requested ? now->voltage_v / cells : now->cell_v.min;
    bool near_floor = low_cell_v < now->discharge_limit_v / cells + NEAR_FLOOR_V;
    bool forbidden = now->discharge_limit_a < LEAST_LIMIT_A;

    if ((now->trips & TROUBLE_LOW_VOLTAGE) || (forbidden && drawn_a > standby_a) ||
        (near_floor && drawn_a > now->discharge_limit_a + LAG_SHARE * rated_a))
        return true;
    /* Empty cells recover their voltage at rest, but have no more to give. */
    return looked_empty && (now->charge_requested || (forbidden && now->current_a <= standby_a));
}

/* An inverter with a charge voltage of its own would take one high cell to its trip. */
static bool must_look_full(const struct battery *now, const struct client_pack *pack,
                           bool looked_full) {
    double rated_a = client_number(pack, "RatedChargeCurrent"), standby_a = STANDBY_SHARE * rated_a;
    bool at_top = now->cell_v.max > now->charge_limit_v / client_number(pack, "CellCount");
    bool warned = (now->warnings | now->trips) & TROUBLE_HIGH_VOLTAGE;

    if ((at_top && now->current_a > 2 * now->charge_limit_a + standby_a) ||
        (warned && now->current_a > now->charge_limit_a + standby_a / 4))
        return true;
    return looked_full && now->charge_limit_a < RESUME_SHARE * rated_a &&
           now->current_a > -standby_a;
}

struct battery battery_unknown(double fallback_v) {
    return (struct battery){
        .charge_limit_v = fallback_v,
        .discharge_limit_v = FALLBACK_FLOOR_SHARE * fallback_v,
        .soc_percent = FALLBACK_SOC_PERCENT,
        .health_percent = NAN,
        .voltage_v = fallback_v,
        .temperature_c = NAN,
        .capacity_ah = NAN,
        .cell_v = {NAN, NAN},
        .cell_c = {NAN, NAN},
        .trips = TROUBLE_NO_DATA,
    };
}

bool battery_update(struct battery *battery, const struct client_pack *pack, bool current) {
    struct battery now = read_battery(pack);

    if (current && is_complete(&now)) {
        now.must_look_empty = must_look_empty(&now, pack, battery->must_look_empty);
        now.must_look_full = must_look_full(&now, pack, battery->must_look_full);
        *battery = now;
        return true;
    }

    /* A pack without readings still knows the voltages that its file allows. */
    if (now.charge_limit_v > 0 && now.discharge_limit_v > 0) {
        battery->charge_limit_v = now.charge_limit_v;
        battery->discharge_limit_v = now.discharge_limit_v;
        battery->voltage_v =
            isnan(battery->voltage_v)
                ? (now.discharge_limit_v + now.charge_limit_v) / 2
                : clamp(battery->voltage_v, now.discharge_limit_v, now.charge_limit_v);
    }
    battery->charge_limit_a = battery->discharge_limit_a = battery->current_a = 0;
    battery->cell_v = battery->cell_c = (struct client_extremes){NAN, NAN};
    battery->charge_requested = battery->full_charge_requested = false;
    battery->trips = now.trips | TROUBLE_NO_DATA;
    battery->warnings = now.warnings;
    battery->starting = now.starting;
    return false;
}

void battery_soften_trips(struct battery *battery) {
    if (battery->charge_limit_a >= LEAST_LIMIT_A || battery->discharge_limit_a >= LEAST_LIMIT_A) {
        battery->warnings |= battery->trips;
        battery->trips = 0;
    }
}
