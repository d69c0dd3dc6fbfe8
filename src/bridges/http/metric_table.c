/* Every metric of a pack and of the bank. docs/monitoring.md lists them, and a test compares. */
#include "metrics.h"

#define PERCENT .scale = 0.01
#define HOURS_TO_SECONDS .scale = 3600 /* Ah to coulombs, and Wh to joules */
#define WORDS(...) .words = ((const char *const[]){__VA_ARGS__, NULL})

enum {
    MEASURED = METRIC_MEASURED,
    BANK = METRIC_BANK,
    BANK_ONLY = METRIC_BANK_ONLY,
};

/* clang-format off */
#define DIRECTIONS(charge, discharge) \
    {{charge, "charge"}, {discharge, "discharge"}}, .label = "direction"
#define CHIPS(property) \
    {{"Afe." property, "afe"}, {"Gauge." property, "gauge"}, {"Charger." property, "charger"}}, \
    .label = "role"

const struct metric metric_table[] = {
    {"pack_info", "What the pack file says of the pack.",
     {{"Chemistry", "chemistry"}, {"Afe.Chip", "chip"}, {"Afe.Device", "device"}},
     .form = FORM_INFO},
    {"pack_valid", "Whether the readings are current. Without it, they have no samples.",
     {{"Valid"}}, BANK},
    {"pack_state", "1 for the present state.",
     {{"State"}}, BANK, "state", FORM_STATE,
     WORDS("starting", "safe", "precharging", "idle", "charging", "discharging", "standby", "fault",
           "offline")},
    {"pack_mains_online", "Whether the mains is present.",
     {{"Mains"}}, BANK, .form = FORM_EITHER, WORDS("online", "offline")},
    {"pack_full", "Whether charging has ended.",
     {{"Full"}}, BANK | MEASURED},
    {"pack_switch_closed", "Whether the switch is closed, as read back from the chip.",
     DIRECTIONS("ChargeSwitch", "DischargeSwitch"), .flags = BANK | MEASURED},
    {"pack_enabled", "Whether the operator permits the direction.",
     DIRECTIONS("ChargeEnabled", "DischargeEnabled")},

    {"pack_faults", "How many faults stand.",
     {{"Faults"}}, BANK, .form = FORM_COUNT},
    {"pack_fault", "1 while the fault stands.",
     {{"Faults"}}, BANK, "fault", FORM_WORDS},
    {"pack_fault_latched", "1 while the fault waits for an operator to clear it.",
     {{"LatchedFaults"}}, 0, "fault", FORM_WORDS},
    {"pack_warnings", "How many warnings stand.",
     {{"Warnings"}}, BANK, .form = FORM_COUNT},
    {"pack_warning", "1 while the warning stands.",
     {{"Warnings"}}, BANK, "warning", FORM_WORDS},
    {"pack_faults_raised_total", "Faults raised since bmsd-http started, however briefly.",
     {{"Raised.Faults"}}},
    {"pack_warnings_raised_total", "Warnings raised since bmsd-http started, however briefly.",
     {{"Raised.Warnings"}}},

    {"pack_voltage_volts", "Voltage across the stack of cells.",
     {{"Voltage"}}, BANK | MEASURED},
    {"pack_terminal_voltage_volts", "Voltage at the terminals, beyond the switches.",
     {{"TerminalVoltage"}}, MEASURED},
    {"pack_current_amperes", "Current. Positive charges.",
     {{"Current"}}, BANK | MEASURED},
    {"pack_power_watts", "Power. Positive charges.",
     {{"Power"}}, BANK | MEASURED},
    {"pack_current_limit_amperes", "The most current that a charger or a load should pass.",
     DIRECTIONS("ChargeCurrentLimit", "DischargeCurrentLimit"), .flags = BANK},
    {"pack_voltage_limit_volts", "The voltage at which a charger or a load should stop.",
     DIRECTIONS("ChargeVoltageLimit", "DischargeVoltageLimit"), .flags = BANK},

    {"pack_state_of_charge_ratio", "State of charge.",
     {{"StateOfCharge"}}, BANK | MEASURED, PERCENT},
    {"pack_state_of_charge_uncertainty_ratio", "Uncertainty of the state of charge.",
     {{"StateOfChargeUncertainty"}}, MEASURED, PERCENT},
    {"pack_state_of_health_ratio", "Capacity, as a part of the rated one.",
     {{"StateOfHealth"}}, BANK | MEASURED, PERCENT},
    {"pack_rated_capacity_coulombs", "Rated capacity. 3600 C are 1 Ah.",
     {{"Capacity"}}, BANK, HOURS_TO_SECONDS},
    {"pack_remaining_charge_coulombs", "Charge that can still be drawn.",
     {{"RemainingCharge"}}, BANK | MEASURED, HOURS_TO_SECONDS},
    {"pack_remaining_energy_joules", "Energy that can still be drawn. 3600 J are 1 Wh.",
     {{"RemainingEnergy"}}, BANK | MEASURED, HOURS_TO_SECONDS},
    {"pack_time_to_empty_seconds", "Time until empty, while discharging.",
     {{"TimeToEmpty"}}, BANK | MEASURED},
    {"pack_time_to_full_seconds", "Time until full, while charging.",
     {{"TimeToFull"}}, BANK | MEASURED},
    {"pack_available_power_watts", "The most power that the cells can take or give.",
     DIRECTIONS("AvailableChargePower", "AvailableDischargePower"), .flags = MEASURED},
    {"pack_cycles_total", "Equivalent full cycles over the pack's life.",
     {{"Cycles"}}},
    {"pack_charge_coulombs_total", "Charge passed over the pack's life.",
     DIRECTIONS("ChargeIn", "ChargeOut"), HOURS_TO_SECONDS},
    {"pack_energy_joules_total", "Energy passed over the pack's life.",
     DIRECTIONS("EnergyIn", "EnergyOut"), HOURS_TO_SECONDS},

    {"cell_voltage_volts", "Voltage of a cell, counted from 1 at the negative end.",
     {{"CellVoltages"}}, MEASURED, "cell"},
    {"cell_balancing", "Whether the cell is being bled.",
     {{"Balancing"}}, MEASURED, "cell", FORM_CELLS},
    {"cell_state_of_charge_ratio", "State of charge of a cell.",
     {{"CellStatesOfCharge"}}, MEASURED, "cell", PERCENT},
    {"cell_state_of_health_ratio", "Capacity of a cell, as a part of the rated one.",
     {{"CellStatesOfHealth"}}, MEASURED, "cell", PERCENT},
    {"cell_resistance_ohms", "Resistance of a cell.",
     {{"CellResistances"}}, MEASURED, "cell"},
    {"cell_temperature_celsius", "Temperature at a sensor on the cells.",
     {{"Temperatures"}}, MEASURED, "sensor"},
    {"board_temperature_celsius", "Temperature at a sensor on the board.",
     {{"BoardTemperatures"}}, MEASURED, "sensor"},

    {"afe_armed", "Whether the chip's own protections are programmed, enabled and read back.",
     {{"Afe.Armed"}}, MEASURED},
    {"chip_answering", "Whether the last exchange with a gauge or a charger worked.",
     CHIPS("Answering")},
    {"chip_temperature_celsius", "Temperature of a chip's die.",
     CHIPS("DieTemperature")},
    {"chip_retries_total", "Transfers that had to be repeated.",
     CHIPS("Retries")},
    {"chip_crc_errors_total", "Transfers with a bad checksum.",
     CHIPS("CrcErrors")},
    {"chip_reprogrammings_total", "Repairs of settings that a chip had lost.",
     CHIPS("Reprogrammings")},

    {"bank_packs", "How many packs the bank has.",
     {{"Packs"}}, BANK_ONLY, .form = FORM_COUNT},
    {"bank_online_packs", "How many of the bank's packs are valid and connected.",
     {{"OnlinePacks"}}, BANK_ONLY, .form = FORM_COUNT},
    {"bank_cell_voltage_volts", "Voltage of the bank's lowest and highest cell.",
     {{"CellVoltages.0", "min"}, {"CellVoltages.1", "max"}}, BANK_ONLY | MEASURED, "extreme"},
    {"bank_cell_temperature_celsius", "The bank's lowest and highest cell temperature.",
     {{"Temperatures.0", "min"}, {"Temperatures.1", "max"}}, BANK_ONLY | MEASURED, "extreme"},
    {0},
};
/* clang-format on */
