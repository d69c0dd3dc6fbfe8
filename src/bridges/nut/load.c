#include "load.h"

#include <math.h>
#include <string.h>

#define RETRY SECONDS(1)
/* Long enough for our copy of a pack to show the cut. */
#define SETTLE SECONDS(5)
/* By then the machines that were to be cut off may be running again. */
#define OVERDUE MINUTES(1)

static usec_t after(usec_t now, double delay_s) {
    return now + (usec_t)(delay_s * 1e6);
}

static void record(const struct load *load) {
    struct error error;

    if (order_save(load, &error) < 0)
        bridge_log(LOG_WARNING, "%s: %s", load->name, error.text);
}

static void finish(struct load *load) {
    if (load->order == ORDER_NONE)
        return;
    load->order = ORDER_NONE;
    json_array_clear(load->restore);
    record(load);
}

static int set_discharge(const struct load *load, const struct client_pack *pack, bool on,
                         struct error *error) {
    int r = client_call(load->client, pack, "SetDischarge", NULL, error, "b", on);

    if (r >= 0)
        bridge_log(LOG_NOTICE, "%s: turned the load %s", pack->name, on ? "on" : "off");
    return r;
}

static int require_data(const struct supply *supply, struct error *error) {
    if (supply->current)
        return 0;
    return error_set(error, -ENODATA, "bmsd has no current data; see 'bmsctl status'");
}

/* An order counts only once it is on disk. */
static int adopt(struct load *load, enum order order, usec_t due, struct error *error) {
    struct load plan = *load;

    plan.order = order;
    plan.due = due;
    int r = order_save(&plan, error);
    if (r >= 0)
        *load = plan;
    return r;
}

/* bmsd remembers the cut, and the host may die of it, so the way back is on disk first. */
static int plan_return(struct load *load, const struct supply *supply, struct error *error) {
    for (size_t i = 0; i < supply->count; i++)
        if (client_flag(supply->members[i], "DischargeEnabled") &&
            !client_json_lists(load->restore, supply->members[i]->name) &&
            json_array_append_new(load->restore, json_string(supply->members[i]->name)) < 0)
            return error_set(error, -ENOMEM, "out of memory");

    return adopt(load, ORDER_RETURN, USEC_NEVER, error);
}

static int cut(struct load *load, const struct supply *supply, enum order order, usec_t now,
               struct error *error) {
    int r = order == ORDER_CYCLE ? plan_return(load, supply, error) : 0;
    if (r < 0)
        return r;

    /* A call that fails may yet have been carried out, so a return stays planned. */
    load->cut_at = now;
    r = set_discharge(load, supply->pack, false, error);
    if (r >= 0 && order == ORDER_STAY_OFF)
        finish(load);
    return r;
}

int load_turn_off(struct load *load, const struct supply *supply, enum order order, double delay_s,
                  usec_t now, struct error *error) {
    int r = require_data(supply, error);
    if (r < 0 || (order == ORDER_CYCLE && load->order == ORDER_RETURN))
        return r;
    if (delay_s == 0)
        return cut(load, supply, order, now, error);

    r = adopt(load, order, after(now, delay_s), error);
    if (r < 0)
        return r;
    bridge_log(LOG_NOTICE, "%s: the load goes off in %g s", load->name, delay_s);
    return 0;
}

int load_turn_on(struct load *load, const struct supply *supply, struct error *error) {
    int r = require_data(supply, error);

    if (r >= 0)
        r = set_discharge(load, supply->pack, true, error);
    if (r >= 0)
        finish(load);
    return r;
}

static bool is_counting_down(const struct load *load) {
    return load->order == ORDER_STAY_OFF || load->order == ORDER_CYCLE;
}

void load_stop(struct load *load) {
    if (!is_counting_down(load))
        return;
    bridge_log(LOG_NOTICE, "%s: the shutdown is called off", load->name);
    if (json_array_size(load->restore) == 0) {
        finish(load);
        return;
    }
    load->order = ORDER_RETURN;
    load->due = USEC_NEVER;
    record(load);
}

static const struct client_pack *restored_pack(const struct load *load, size_t index) {
    const char *name = json_string_value(json_array_get(load->restore, index));

    return name ? client_pack_named(load->client, name) : NULL;
}

/* A pack that an operator has turned on is theirs again, to turn off for good if they like. */
static void release_packs_that_are_on(struct load *load) {
    size_t before = json_array_size(load->restore);

    for (size_t i = before; i-- > 0;)
        if (client_flag(restored_pack(load, i), "DischargeEnabled"))
            json_array_remove(load->restore, i);

    if (json_array_size(load->restore) == 0)
        finish(load);
    else if (json_array_size(load->restore) < before)
        record(load);
}

static int restore(struct load *load, struct error *error) {
    for (size_t i = 0; i < json_array_size(load->restore); i++) {
        const struct client_pack *pack = restored_pack(load, i);

        int r = pack ? set_discharge(load, pack, true, error) : 0;
        if (r < 0)
            return r;
    }
    finish(load);
    return 0;
}

/* Only mains that is known to be absent keeps the load off. */
static void await_mains(struct load *load, const struct supply *supply, usec_t now) {
    if (strcmp(client_text(supply->pack, "Mains"), "offline") == 0)
        load->due = USEC_NEVER;
    else if (load->due == USEC_NEVER)
        load->due = after(now, load->settings->start_delay_s);
    if (now >= load->cut_at + SETTLE)
        release_packs_that_are_on(load);
}

void load_tick(struct load *load, const struct supply *supply, usec_t now) {
    struct error error;

    if (is_counting_down(load) && now > load->due + OVERDUE) {
        bridge_log(LOG_WARNING, "%s: the load could not be turned off in time", load->name);
        load_stop(load);
    }
    if (!supply->current)
        return;
    if (load->order == ORDER_RETURN)
        await_mains(load, supply, now);
    if (load->order == ORDER_NONE || now < load->due)
        return;

    enum order order = load->order;
    int r = is_counting_down(load) ? cut(load, supply, order, now, &error) : restore(load, &error);
    if (r >= 0) {
        bridge_alarm_clear(&load->alarm, "%s: the load can be switched again", load->name);
        return;
    }
    bridge_alarm_raise(&load->alarm, "%s: cannot switch the load: %s", load->name, error.text);
    load->order = order; /* a cut is tried again, though the disk already has its return */
    load->due = now + RETRY;
}

double load_timer_s(const struct load *load, bool on, usec_t now) {
    if (!(on ? load->order == ORDER_RETURN : is_counting_down(load)) || load->due == USEC_NEVER)
        return -1;
    return load->due > now ? ceil(usec_to_s(load->due - now)) : 0;
}

void load_resume(struct load *load) {
    struct error error;

    load->restore = json_array();
    if (order_read(load, &error) < 0)
        bridge_log(LOG_WARNING, "%s: a pending order is lost: %s; check that the load is on",
                   load->name, error.text);
}

void load_clear(struct load *load) {
    json_decref(TAKE_PTR(load->restore));
}
