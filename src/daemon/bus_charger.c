#include "bus_charger.h"

#include <string.h>

#define AT(member) offsetof(struct view, charger.member)

static int get_fault_names(sd_bus *bus, const char *path, const char *interface,
                           const char *property, sd_bus_message *reply, void *member,
                           sd_bus_error *error) {
    return sd_bus_message_append_strv(reply, member);
}

static bool same_fault_names(const void *a, const void *b) {
    return memcmp(a, b, CHARGER_FAULTS_MAX * sizeof(const char *)) == 0;
}

static const struct bus_type bus_fault_names = {"as", get_fault_names, same_fault_names};

const struct property charger_properties[] = {
    {"Chip", &bus_word, AT(chip)},
    {"Device", &bus_text, AT(device)},
    {"Phase", &bus_word, AT(report.phase)},
    {"Converter", &bus_word, AT(report.converter)},
    {"ChipFaults", &bus_fault_names, AT(report.faults)},
    {"ChargeVoltageSetting", &bus_double, AT(report.set_charge_v)},
    {"ChargeCurrentSetting", &bus_double, AT(report.set_charge_a)},

    {"InputVoltage", &bus_double, AT(report.input_v)},
    {"InputCurrent", &bus_double, AT(report.input_a)},
    {"InputCurrentLimit", &bus_double, AT(report.input_limit_a)},
    {"InputLimited", &bus_bool, AT(report.input_limited)},
    {"SystemVoltage", &bus_double, AT(report.system_v)},
    {"BatteryVoltage", &bus_double, AT(report.battery_v)},
    {"BatteryCurrent", &bus_double, AT(report.battery_a)},

    {"BatteryTemperature", &bus_double, AT(report.thermistor_c)},
    {"TemperatureZone", &bus_word, AT(report.zone)},
    {"AuxiliaryTemperature", &bus_double, AT(report.auxiliary_c)},
    {"DieTemperature", &bus_double, AT(report.die_c)},

    {"Sourcing", &bus_bool, AT(report.sourcing)},
    {"SourceEndedBy", &bus_word, AT(report.source_ended_by)},
    {"SourceVoltageSetting", &bus_double, AT(report.set_source_v)},
    {"SourceCurrentSetting", &bus_double, AT(report.set_source_a)},
    {"SourceVoltage", &bus_double, AT(report.output_v)},
    {"SourceCurrent", &bus_double, AT(report.output_a)},

    {"Answering", &bus_bool, AT(answering)},
    {"Interrupts", &bus_counter, AT(interrupts)},
    {"Retries", &bus_counter, AT(retries)},
    {"Reprogrammings", &bus_counter, AT(reprogrammings)},
};

void view_take_charger(struct view *view, const struct supervisor *supervisor) {
    const struct device_config *device = &supervisor->config.charger;

    view->charger.chip = device->chip->name;
    memcpy(view->charger.device, device->device, sizeof(view->charger.device));
    view->charger.report = supervisor->charger.report;
    view->charger.answering = supervisor->charger.answers;
    view->charger.interrupts = supervisor->charger.interrupts;
    view->charger.retries = supervisor->links.charger->retries;
    view->charger.reprogrammings = supervisor->charger.reprogrammings;
}

bool has_charger(const struct view *view) {
    return view->charger.chip;
}
