#include "bus_interfaces.h"

#include "bus_charger.h"
#include "bus_gauge.h"
#include "bus_methods.h"

#define AT(member) offsetof(struct view, member)

static const struct property pack_properties[] = {
    {"Name", &bus_text, AT(name)},
    {"Chemistry", &bus_word, AT(chemistry)},
    {"CellCount", &bus_unsigned, AT(cells)},
    {"Capacity", &bus_double, AT(capacity_ah)},
    {"RatedChargeCurrent", &bus_double, AT(rated_charge_a)},
    {"RatedDischargeCurrent", &bus_double, AT(rated_discharge_a)},
    {"Period", &bus_double, AT(period_s)},
    {"SurgeTime", &bus_double, AT(surge_s)},
    {"FeedsHost", &bus_bool, AT(feeds_host)},
    {"Storage", &bus_bool, AT(storage)},

    {"State", &bus_word, AT(state)},
    {"BankState", &bus_word, AT(bank_state)},
    {"Valid", &bus_bool, AT(valid)},
    {"Mode", &bus_word, AT(mode)},
    {"Mains", &bus_word, AT(mains)},
    {"ChargeEnabled", &bus_bool, AT(charge_enabled)},
    {"DischargeEnabled", &bus_bool, AT(discharge_enabled)},
    {"DischargePaused", &bus_bool, AT(discharge_paused)},
    {"ChargeSwitch", &bus_bool, AT(charge_switch)},
    {"DischargeSwitch", &bus_bool, AT(discharge_switch)},
    {"ChargeSwitchState", &bus_word, AT(charge.state)},
    {"DischargeSwitchState", &bus_word, AT(discharge.state)},
    {"ChargeSwitchReason", &bus_text, AT(charge.reason)},
    {"DischargeSwitchReason", &bus_text, AT(discharge.reason)},
    {"Faults", &bus_faults, AT(faults)},
    {"LatchedFaults", &bus_faults, AT(latched)},
    {"Warnings", &bus_faults, AT(warnings)},
    {"FaultClasses", &bus_fault_classes, AT(troubles)},
    {"FaultBlocks", &bus_fault_blocks, AT(troubles)},
    {"Balancing", &bus_cells, AT(balancing)},

    {"Voltage", &bus_double, AT(voltage_v)},
    {"TerminalVoltage", &bus_double, AT(terminal_v)},
    {"Current", &bus_double, AT(current_a)},
    {"Power", &bus_double, AT(power_w)},
    {"CellVoltages", &bus_numbers, AT(cell_v)},
    {"Temperatures", &bus_numbers, AT(cell_c)},
    {"BoardTemperatures", &bus_numbers, AT(board_c)},

    {"ChargeCurrentLimit", &bus_double, AT(limits.charge_a)},
    {"DischargeCurrentLimit", &bus_double, AT(limits.discharge_a)},
    {"ChargeVoltageLimit", &bus_double, AT(limits.charge_v)},
    {"DischargeVoltageLimit", &bus_double, AT(limits.discharge_v)},
    {"Full", &bus_bool, AT(limits.full)},
    {"ChargeStage", &bus_word, AT(charge_stage)},
    {"ChargeRequested", &bus_bool, AT(limits.charge_requested)},
    {"FullChargeRequested", &bus_bool, AT(limits.full_charge_requested)},
    {"Heating", &bus_bool, AT(heating)},

    {"StateOfCharge", &bus_double, AT(estimate.soc_percent)},
    {"StateOfChargeSource", &bus_word, AT(estimate.source)},
    {"StateOfChargeUncertainty", &bus_double, AT(estimate.soc_uncertainty_percent)},
    {"StateOfHealth", &bus_double, AT(estimate.health_percent)},
    {"CellStatesOfCharge", &bus_numbers, AT(estimate.cell_soc_percent)},
    {"CellStatesOfHealth", &bus_numbers, AT(estimate.cell_health_percent)},
    {"CellResistances", &bus_numbers, AT(estimate.cell_ohm)},
    {"RemainingCharge", &bus_double, AT(estimate.remaining_ah)},
    {"RemainingEnergy", &bus_double, AT(estimate.remaining_wh)},
    {"TimeToEmpty", &bus_double, AT(estimate.time_to_empty_s)},
    {"TimeToFull", &bus_double, AT(estimate.time_to_full_s)},
    {"Runtime", &bus_double, AT(estimate.runtime_s)},
    {"AvailableChargePower", &bus_double, AT(estimate.charge_power_w)},
    {"AvailableDischargePower", &bus_double, AT(estimate.discharge_power_w)},
    {"Cycles", &bus_double, AT(estimate.cycles)},
    {"ChargeIn", &bus_double, AT(estimate.counters.charge_in_ah)},
    {"ChargeOut", &bus_double, AT(estimate.counters.charge_out_ah)},
    {"EnergyIn", &bus_double, AT(estimate.counters.energy_in_wh)},
    {"EnergyOut", &bus_double, AT(estimate.counters.energy_out_wh)},
};

_Static_assert(ARRAY_SIZE(pack_properties) <= PROPERTIES_MAX, "the longest table must fit");

static const struct property afe_properties[] = {
    {"Chip", &bus_word, AT(afe.chip)},
    {"Device", &bus_text, AT(afe.device)},
    {"Armed", &bus_bool, AT(afe.armed)},
    {"DieTemperature", &bus_double, AT(afe.die_c)},
    {"CellCurrents", &bus_numbers, AT(afe.cell_current_a)},
    {"Rails", &bus_named_numbers, AT(afe.rails_v)},
    {"Gpios", &bus_named_numbers, AT(afe.gpios)},
    {"LoadPresent", &bus_bool, AT(afe.load_present)},
    {"ChargerPresent", &bus_bool, AT(afe.charger_present)},
    {"Interrupts", &bus_counter, AT(afe.interrupts)},
    {"Retries", &bus_counter, AT(afe.retries)},
    {"CrcErrors", &bus_counter, AT(afe.crc_errors)},
    {"Reprogrammings", &bus_counter, AT(afe.reprogrammings)},
    {"LostCounts", &bus_counter, AT(afe.lost_counts)},
    {"Accumulating", &bus_bool, AT(afe.accumulating)},
    {"AccumulatedCharge", &bus_double, AT(afe.accumulated_ah)},
};

static const struct property service_properties[] = {
    {"Acts", &bus_acts, AT(afe.acts)},
};

static bool has_afe(const struct view *view) {
    return view->afe.chip;
}

#define TABLE(table) table, ARRAY_SIZE(table)

const struct interface interfaces[INTERFACE_COUNT] = {
    {PACK_INTERFACE, pack_methods, TABLE(pack_properties)},
    {"io.bmsd1.Afe", afe_methods, TABLE(afe_properties), has_afe},
    {"io.bmsd1.Gauge", gauge_methods, TABLE(gauge_properties), has_gauge},
    {"io.bmsd1.GaugeService", gauge_service_methods, .fitted = has_gauge},
    {"io.bmsd1.Charger", charger_methods, TABLE(charger_properties), has_charger},
    {"io.bmsd1.Service", service_methods, TABLE(service_properties), has_afe},
};

sd_bus_vtable *interface_make_vtable(const struct interface *interface) {
    sd_bus_vtable *vtable = calloc(interface->property_count + 2, sizeof(*vtable));
    size_t count = 0;

    if (!vtable)
        return NULL;
    vtable[count++] = (sd_bus_vtable)SD_BUS_VTABLE_START(0);
    for (size_t i = 0; i < interface->property_count; i++) {
        const struct property *row = &interface->properties[i];

        vtable[count++] =
            (sd_bus_vtable)SD_BUS_PROPERTY(row->name, row->type->signature, row->type->get,
                                           row->offset, SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE);
    }
    vtable[count] = (sd_bus_vtable)SD_BUS_VTABLE_END;
    return vtable;
}

bool interface_is_fitted(const struct interface *interface, const struct view *view) {
    return !interface->fitted || interface->fitted(view);
}

void interface_compare(const struct interface *interface, const struct view *a,
                       const struct view *b, struct property_set *changed) {
    if (!interface_is_fitted(interface, a) || !interface_is_fitted(interface, b))
        return;
    for (size_t i = 0; i < interface->property_count; i++) {
        const struct property *row = &interface->properties[i];

        if (!row->type->equal((const char *)a + row->offset, (const char *)b + row->offset))
            changed->any = changed->has[i] = true;
    }
}
