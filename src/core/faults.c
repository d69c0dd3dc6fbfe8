#include <math.h>
#include <string.h>

#include "internal.h"

#define VOLTS QUANTITY_VOLTAGE
#define AMPERES QUANTITY_CURRENT
#define DEGREES QUANTITY_TEMPERATURE
#define CONDITION QUANTITY_NONE

/* clang-format off */
static const struct {
    struct fault_info info;
    struct observation (*observe)(const struct core *core);
} table[FAULT_COUNT] = {
    [FAULT_CELL_OVERVOLTAGE] =
        {{"cell_overvoltage",           VOLTS,     TRIP_ABOVE, CHARGE,    "cell"},   highest_cell_v},
    [FAULT_CELL_UNDERVOLTAGE] =
        {{"cell_undervoltage",          VOLTS,     TRIP_BELOW, DISCHARGE, "cell"},   lowest_cell_v},
    [FAULT_CELL_DEAD] =
        {{"cell_dead",                  VOLTS,     TRIP_BELOW, BOTH,      "cell"},   lowest_cell_v},
    [FAULT_CELL_MISMATCH] =
        {{"cell_mismatch",              VOLTS,     TRIP_ABOVE, BOTH,      "cell",
          "'s spread of"},                                                     cell_spread_v},
    [FAULT_PACK_OVERVOLTAGE] =
        {{"pack_overvoltage",           VOLTS,     TRIP_ABOVE, CHARGE},              stack_v},
    [FAULT_PACK_UNDERVOLTAGE] =
        {{"pack_undervoltage",          VOLTS,     TRIP_BELOW, DISCHARGE},           stack_v},
    [FAULT_CHARGE_OVERCURRENT] =
        {{"charge_overcurrent",         AMPERES,   TRIP_ABOVE, CHARGE},              charge_a},
    [FAULT_DISCHARGE_OVERCURRENT] =
        {{"discharge_overcurrent",      AMPERES,   TRIP_ABOVE, DISCHARGE},           discharge_a},
    [FAULT_DISCHARGE_OVERCURRENT_2] =
        {{"discharge_overcurrent_2",    AMPERES,   TRIP_ABOVE, DISCHARGE},           discharge_a},
    [FAULT_CHARGE_SHORT_CIRCUIT] =
        {{"charge_short_circuit",       AMPERES,   TRIP_ABOVE, CHARGE},              charge_a},
    [FAULT_DISCHARGE_SHORT_CIRCUIT] =
        {{"discharge_short_circuit",    AMPERES,   TRIP_ABOVE, DISCHARGE},           discharge_a},
    [FAULT_CHARGE_OVERTEMPERATURE] =
        {{"charge_overtemperature",     DEGREES,   TRIP_ABOVE, CHARGE,    "sensor"}, hottest_cell_c},
    [FAULT_CHARGE_UNDERTEMPERATURE] =
        {{"charge_undertemperature",    DEGREES,   TRIP_BELOW, CHARGE,    "sensor"}, coldest_cell_c},
    [FAULT_DISCHARGE_OVERTEMPERATURE] =
        {{"discharge_overtemperature",  DEGREES,   TRIP_ABOVE, DISCHARGE, "sensor"}, hottest_cell_c},
    [FAULT_DISCHARGE_UNDERTEMPERATURE] =
        {{"discharge_undertemperature", DEGREES,   TRIP_BELOW, DISCHARGE, "sensor"}, coldest_cell_c},
    [FAULT_BOARD_OVERTEMPERATURE] =
        {{"board_overtemperature",      DEGREES,   TRIP_ABOVE, BOTH,      "sensor"}, hottest_board_c},
    [FAULT_AFE_OVERTEMPERATURE] =
        {{"afe_overtemperature",        DEGREES,   TRIP_ABOVE, BOTH},                die_c},
    [FAULT_OPEN_WIRE] =
        {{"open_wire",                  CONDITION, TRIP_ABOVE, BOTH,      "wire"},   wire_open},
    [FAULT_SWITCH_FAILURE] =
        {{"switch_failure",             CONDITION, TRIP_ABOVE, BOTH},                switch_disobeys},
    [FAULT_CHARGE_SOFT_START] =
        {{"charge_soft_start",          CONDITION, TRIP_ABOVE, CHARGE,
          .cause = "too much current came in while the switch was closing"},         only_chip_can_tell},
    [FAULT_DISCHARGE_SOFT_START] =
        {{"discharge_soft_start",       CONDITION, TRIP_ABOVE, DISCHARGE,
          .cause = "a load or short drew too much while the switch was closing"},    only_chip_can_tell},
    [FAULT_SENSOR_FAILURE] =
        {{"sensor_failure",             CONDITION, TRIP_ABOVE, BOTH,      "sensor"}, sensor_broken},
    [FAULT_AFE_FAILURE] =
        {{"afe_failure",                CONDITION, TRIP_ABOVE, BOTH},                afe_untrusted},
    /* A chip that cannot be reached cannot be told to open. on_host_loss decides. */
    [FAULT_COMMUNICATION] =
        {{"communication",              CONDITION, TRIP_ABOVE, 0},                   afe_silent},

    [FAULT_AFE_RESET] =   {{"afe_reset"}},
    [FAULT_ALERT_LINE] =  {{"alert_line"}},
    [FAULT_WEAK_CELL] =   {{"weak_cell", .part = "cell"}},
    [FAULT_SAVED_STATE] = {{"saved_state"}},
    [FAULT_SHIP_FAILED] = {{"ship_failed"}},
    [FAULT_GAUGE_FAILURE] = {{"gauge_failure"}},
    [FAULT_GAUGE_DISAGREES] = {{"gauge_disagrees"}},
    [FAULT_CHARGER_FAILURE] = {{"charger_failure"}},
    [FAULT_CHARGER_RESET] = {{"charger_reset"}},
    [FAULT_BANK_WINDOW] = {{"bank_window"}},
    [FAULT_LIMIT_IGNORED] = {{"limit_ignored"}},
};
/* clang-format on */

const struct fault_info *fault_info(enum fault fault) {
    return &table[fault].info;
}

int fault_from_name(const char *name) {
    for (int fault = 0; fault < FAULT_COUNT; fault++)
        if (strcmp(table[fault].info.name, name) == 0)
            return fault;
    return -ENOENT;
}

/* A fault may outlive its sensor, which the operator has taken out of the pack file. It then has no
 * cause, and ends in its usual way. */
struct observation fault_observe(const struct core *core, enum fault fault) {
    struct observation seen = table[fault].observe(core);

    if (seen.absent)
        seen.value = table[fault].info.sense == TRIP_ABOVE ? -INFINITY : INFINITY;
    return seen;
}

unsigned faults_block(fault_set faults) {
    unsigned blocked = 0;

    for (; faults; faults &= faults - 1)
        blocked |= table[__builtin_ctzll(faults)].info.blocks;
    return blocked;
}

const char *quantity_unit(enum quantity quantity) {
    static const char *const units[] = {
        [CONDITION] = "", [VOLTS] = "V", [AMPERES] = "A", [DEGREES] = "C"};

    return units[quantity];
}

const struct level_keys *level_keys(enum fault fault) {
    static const struct level_keys keys[] = {
        [CONDITION] = {"warn", "trip", "release", "hardware"},
        [VOLTS] = {"warn_v", "trip_v", "release_v", "hardware_v"},
        [AMPERES] = {"warn_a", "trip_a", "release_a", "hardware_a"},
        [DEGREES] = {"warn_c", "trip_c", "release_c", "hardware_c"},
    };

    return &keys[table[fault].info.quantity];
}

void event_format(const struct event *event, char *text, size_t size) {
    const struct fault_info *info = fault_info(event->fault);
    const char *unit = quantity_unit(info->quantity);
    const char *joint = ":";

    snprintf(text, size, "%s %s%s", info->name, event->warning ? "warning " : "",
             event->raised ? "raised" : "cleared");
    if (event->by_chip)
        text_append(text, size, " by the chip");
    if (event->detail[0]) {
        text_append(text, size, ": %s", event->detail);
        return;
    }
    if (event->index) {
        text_append(text, size, ": %s %u", info->part, event->index);
        joint = isnan(event->value) ? "," : info->joint ? info->joint : " at";
    }
    if (!isnan(event->value)) {
        text_append(text, size, "%s %.4g %s", joint, event->value, unit);
        joint = ",";
    }
    if (!isnan(event->threshold))
        text_append(text, size, "%s limit %.4g %s", joint, event->threshold, unit);
}
