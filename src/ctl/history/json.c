/* One object on each line, with the names that bmsctl monitor --json has. */
#include <math.h>
#include <string.h>

#include "../output.h"
#include "export.h"

/* Takes the reference, which is NULL if there was no memory. */
static int print_record(json_t *record) {
    _cleanup_json_ json_t *owned = record;

    return owned ? print_json(owned, JSON_COMPACT) : -ENOMEM;
}

static json_t *value_to_json(const struct history_row *row, unsigned channel,
                             enum statistic statistic) {
    return client_number_to_json(round(row->values[channel][statistic] * 1000.0) / 1000);
}

static json_t *values_to_json(const struct export *export, const struct history_row *row,
                              unsigned first, unsigned count, enum statistic statistic) {
    json_t *array = json_array();

    for (unsigned channel = first; channel < first + count; channel++)
        if (export->channels & BIT(channel))
            json_array_append_new(array, value_to_json(row, channel, statistic));
    return array;
}

static json_t *readings_to_json(const struct export *export, const struct history_row *row,
                                enum statistic statistic) {
    return json_pack(
        "{so so so so so so}", "Voltage", value_to_json(row, CHANNEL_PACK_VOLTAGE, statistic),
        "Current", value_to_json(row, CHANNEL_CURRENT, statistic), "StateOfCharge",
        value_to_json(row, CHANNEL_SOC, statistic), "CellVoltages",
        values_to_json(export, row, CHANNEL_CELL, CELLS_MAX, statistic), "Temperatures",
        values_to_json(export, row, CHANNEL_SENSOR, THERMISTORS_MAX, statistic),
        "BoardTemperatures",
        values_to_json(export, row, CHANNEL_BOARD, THERMISTORS_MAX, statistic));
}

static json_t *faults_to_json(const struct history_row *row) {
    char names[sizeof(row->faults)], *rest = names;
    json_t *array = json_array();

    memcpy(names, row->faults, sizeof(names));
    while (rest && *rest)
        json_array_append_new(array, text_to_json(strsep(&rest, " ")));
    return array;
}

int json_print_row(const struct export *export, const struct history_row *row) {
    _cleanup_json_ json_t *means = readings_to_json(export, row, STATISTIC_MEAN);
    _cleanup_json_ json_t *record =
        json_pack("{ss sf so sf sI so sb so sb sb}", "Type", "sample", "Time",
                  (double)row->end.time_ms / 1000, "Pack", text_to_json(export->pack), "Span",
                  (double)row->span_ms / 1000, "Samples", (json_int_t)row->samples, "State",
                  text_to_json(row->state), "Valid", row->valid, "Faults", faults_to_json(row),
                  "ChargeSwitch", row->charge_switch, "DischargeSwitch", row->discharge_switch);

    if (json_object_update(record, means) < 0)
        return -ENOMEM;
    if (export->summaries &&
        (json_object_set_new(record, "Minimum", readings_to_json(export, row, STATISTIC_MIN)) < 0 ||
         json_object_set_new(record, "Maximum", readings_to_json(export, row, STATISTIC_MAX)) < 0))
        return -ENOMEM;
    return print_record(TAKE_PTR(record));
}

int json_print_gap(const struct export *export, int64_t until_ms) {
    return print_record(json_pack("{ss sf so sf}", "Type", "gap", "Time",
                                  (double)export->last.time_ms / 1000, "Pack",
                                  text_to_json(export->pack), "Until", (double)until_ms / 1000));
}

int json_print_event(const struct history_event *event) {
    return print_record(json_pack(
        "{ss sf so so so so sI so so so}", "Type", "event", "Time",
        (double)event->at.time_ms / 1000, "Pack",
        *event->pack ? text_to_json(event->pack) : json_null(), "Name", text_to_json(event->name),
        "Change", text_to_json(event->change), "Severity", text_to_json(event->severity), "Index",
        (json_int_t)event->index, "Value", client_number_to_json(event->value), "Threshold",
        client_number_to_json(event->threshold), "Message", text_to_json(event->message)));
}
