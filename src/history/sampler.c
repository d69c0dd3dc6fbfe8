#include <math.h>
#include <string.h>

#include "bmsd/history.h"

#define PATROL MSEC(500)
#define QUIET_CYCLES 2
/* Longer than the quiet of the slowest pack, and one patrol. */
#define GAP_MS 5000

struct sampler {
    struct sampler_handlers handlers;
    struct client *client;
    sd_event_source *patrol;
    json_t *last_ticks; /* by pack name; a pack that is missing is in a gap */
};

static void put_value(struct history_row *row, unsigned channel, double value) {
    row->channels |= BIT(channel);
    for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++)
        row->values[channel][statistic] = (float)value;
}

static void put_array(struct history_row *row, unsigned first, unsigned room, const json_t *array) {
    for (unsigned i = 0; i < room; i++) {
        put_value(row, first + i, client_number_from_json(json_array_get(array, i)));
        if (i >= json_array_size(array))
            row->channels &= ~BIT(first + i);
    }
}

static void read_pack(const struct client_pack *pack, struct history_row *row) {
    const json_t *faults = client_value(pack, "Faults");

    row->valid = client_flag(pack, "Valid");
    row->charge_switch = client_flag(pack, "ChargeSwitch");
    row->discharge_switch = client_flag(pack, "DischargeSwitch");
    snprintf(row->state, sizeof(row->state), "%s", client_text(pack, "State"));
    for (size_t i = 0; json_is_string(json_array_get(faults, i)); i++)
        history_row_add_fault(row, json_string_value(json_array_get(faults, i)));

    put_value(row, CHANNEL_CURRENT, client_number(pack, "Current"));
    put_value(row, CHANNEL_PACK_VOLTAGE, client_number(pack, "Voltage"));
    put_value(row, CHANNEL_SOC, row->valid ? client_number(pack, "StateOfCharge") : NAN);
    put_array(row, CHANNEL_CELL, CELLS_MAX, client_value(pack, "CellVoltages"));
    put_array(row, CHANNEL_SENSOR, THERMISTORS_MAX, client_value(pack, "Temperatures"));
    put_array(row, CHANNEL_BOARD, THERMISTORS_MAX, client_value(pack, "BoardTemperatures"));
}

static void take_sample(struct sampler *sampler, const struct client_pack *pack) {
    const json_t *last = json_object_get(sampler->last_ticks, pack->name);
    int64_t last_ms = json_integer_value(last);
    struct history_row row = {.end = moment_now(), .samples = 1};

    /* Signals that queued up while we were busy come within one millisecond. */
    if (row.end.tick_ms <= last_ms)
        row.end.tick_ms = last_ms + 1;
    row.after_gap = !last || row.end.tick_ms - last_ms > GAP_MS;
    row.span_ms = row.after_gap ? 0 : row.end.tick_ms - last_ms;
    read_pack(pack, &row);
    json_object_set_new(sampler->last_ticks, pack->name, json_integer(row.end.tick_ms));
    sampler->handlers.row(sampler->handlers.userdata, pack->name, &row);
}

static void on_packs_changed(void *userdata) {
    struct sampler *sampler = userdata;
    const char *name;
    json_t *unused;
    void *next;

    json_object_foreach_safe(sampler->last_ticks, next, name, unused) {
        if (!client_pack_named(sampler->client, name))
            json_object_del(sampler->last_ticks, name);
    }
}

static void on_properties_changed(void *userdata, const struct client_pack *pack,
                                  const char *interface) {
    if (strcmp(interface, "Pack") == 0)
        take_sample(userdata, pack);
}

static void on_event(void *userdata, const struct client_pack *pack,
                     const struct client_event *heard) {
    const struct sampler *sampler = userdata;
    struct history_event event = {
        .at = moment_now(),
        .index = heard->index,
        .value = heard->value,
        .threshold = heard->threshold,
    };

    if (!sampler->handlers.event)
        return;
    if (isfinite(heard->time_s))
        event.at.time_ms = llround(heard->time_s * 1000);
    snprintf(event.pack, sizeof(event.pack), "%s", pack->name);
    snprintf(event.name, sizeof(event.name), "%s", heard->name);
    snprintf(event.change, sizeof(event.change), "%s", heard->change);
    snprintf(event.severity, sizeof(event.severity), "%s", heard->severity);
    snprintf(event.message, sizeof(event.message), "%s", heard->message);
    sampler->handlers.event(sampler->handlers.userdata, &event);
}

static int on_patrol(sd_event_source *source, uint64_t due, void *userdata) {
    struct sampler *sampler = userdata;

    for (size_t i = 0; i < client_pack_count(sampler->client); i++) {
        const struct client_pack *pack = client_pack_at(sampler->client, i);
        int64_t last_ms = json_integer_value(json_object_get(sampler->last_ticks, pack->name));
        double quiet_s = (double)(moment_now().tick_ms - last_ms) / 1000;

        if (client_flag(pack, "Valid") && !client_is_current(sampler->client, pack))
            json_object_del(sampler->last_ticks, pack->name);
        else if (quiet_s >= QUIET_CYCLES * client_number(pack, "Period"))
            take_sample(sampler, pack);
    }

    int r = sd_event_source_set_time_relative(source, PATROL);
    return r < 0 ? r : sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

int sampler_new(struct sampler **result, sd_event *loop, struct sampler_handlers handlers,
                struct error *error) {
    _cleanup_(sampler_freep) struct sampler *sampler = calloc(1, sizeof(*sampler));
    const struct client_handlers own = {on_packs_changed, on_properties_changed, on_event, sampler};

    if (sampler)
        *sampler = (struct sampler){.handlers = handlers, .last_ticks = json_object()};
    if (!sampler || !sampler->last_ticks)
        return error_set(error, -ENOMEM, "out of memory");

    int r = client_new(&sampler->client, loop, own, error);
    if (r < 0)
        return r;
    r = sd_event_add_time(loop, &sampler->patrol, CLOCK_MONOTONIC, 0, MSEC(10), on_patrol, sampler);
    /* After the signals that wait, which are newer than the client's copy. */
    if (r >= 0)
        r = sd_event_source_set_priority(sampler->patrol, SD_EVENT_PRIORITY_NORMAL + 1);
    if (r < 0)
        return error_set(error, r, "cannot start a timer: %s", strerror(-r));
    *result = TAKE_PTR(sampler);
    return 0;
}

void sampler_freep(struct sampler **sampler) {
    if (!*sampler)
        return;
    sd_event_source_disable_unref((*sampler)->patrol);
    client_free((*sampler)->client);
    json_decref((*sampler)->last_ticks);
    free(TAKE_PTR(*sampler));
}

const struct client *sampler_client(const struct sampler *sampler) {
    return sampler->client;
}
