/* bmsctl charge, discharge, safe, standby and active. Each reports what the switches then do. */
#include <string.h>

#include "ctl.h"
#include "pack.h"

struct order {
    const char *verb, *activity, *method, *enabled, *closed;
    const char *opposite;
    unsigned direction;
    bool on;
};

static const struct order orders[] = {
    {"charge", "charging", "SetCharge", "ChargeEnabled", "ChargeSwitch", "discharging", CHARGE},
    {"discharge", "discharging", "SetDischarge", "DischargeEnabled", "DischargeSwitch", "charging",
     DISCHARGE},
};

static bool is(const struct client_pack *pack, const char *property, const char *word) {
    return strcmp(client_text(pack, property), word) == 0;
}

static bool switch_is(const struct client_pack *pack, const char *property, const char *position) {
    return strcmp(switch_position(pack, property), position) == 0;
}

static bool obeyed(const struct client_pack *pack, const void *wanted) {
    const struct order *order = wanted;

    return client_flag(pack, order->enabled) == order->on &&
           switch_is(pack, order->closed, order->on ? "closed" : "open");
}

static void print_blockers(const struct client_pack *pack, unsigned directions, const char *label) {
    struct row row = row_begin(label, strlen(label), ", ");
    const json_t *name;
    size_t i;

    json_array_foreach(client_value(pack, "Faults"), i,
                       name) if (fault_blocks(json_string_value(name), directions))
        row_add(&row, STYLE_FAULT, "%s (%s)", json_string_value(name),
                fault_standing(pack, json_string_value(name)));
    row_end(&row);
}

/* Whether it is no use to wait any longer. */
static bool settled(const struct client_pack *pack, const void *wanted) {
    const struct order *order = wanted;

    return obeyed(pack, order) ||
           (order->on && client_flag(pack, order->enabled) &&
            (is_blocked(pack, order->direction) || is(pack, "Mode", "safe")));
}

static void explain_open_switch(const struct client_pack *pack) {
    if (!is(pack, "Mode", "active"))
        printf("The pack is in %s mode; 'bmsctl active' ends it.\n", client_text(pack, "Mode"));
    else if (!client_flag(pack, "Valid"))
        puts("Nothing closes until there are valid readings.");
    else
        printf("The pack is %s; 'bmsctl monitor' follows it.\n", client_text(pack, "State"));
}

static int report_switch(const struct client_pack *pack, const struct order *order,
                         struct error *error) {
    const char *position = switch_position(pack, order->closed);

    if (order->on && is_blocked(pack, order->direction)) {
        /* The switch may be closed all the same, to spare its body diode. */
        printf("%s: %s is on, but a fault still %s.\n", pack->name, order->activity,
               has_switches(pack) && switch_is(pack, order->closed, "open")
                   ? "holds its switch open"
                   : "blocks it");
        print_blockers(pack, order->direction, "Faults: ");
    } else if (!has_switches(pack) && (order->on || obeyed(pack, order))) {
        printf("%s: %s is %s.\n", pack->name, order->activity, order->on ? "on" : "off");
    } else if (obeyed(pack, order)) {
        printf("%s: %s is %s, and its switch is %s.\n", pack->name, order->activity,
               order->on ? "on" : "off", position);
    } else if (order->on) {
        printf("%s: %s is on, but its switch is still %s.\n", pack->name, order->activity,
               position);
        explain_open_switch(pack);
    } else if (spares_diode(pack, order->closed, order->direction)) {
        printf("%s: %s is off.\nIts switch stays closed while the pack is %s, to spare its body "
               "diode.\n",
               pack->name, order->activity, order->opposite);
    } else {
        return error_set(error, -EIO,
                         "%s: %s is off, but its switch is %s and current may flow; see 'bmsctl "
                         "status'",
                         pack->name, order->activity, position);
    }
    return 0;
}

int switch_run(struct request *request, struct error *error) {
    struct order order = orders[strcmp(request->verb->name, orders[0].verb) == 0 ? 0 : 1];

    int r = request_on_off(request, 0, error);
    order.on = r > 0;
    if (r >= 0)
        r = request_open_pack(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, order.method, NULL, error, "b", order.on);
    if (r >= 0)
        r = request_await(request, settled, &order, error);
    return r < 0 ? r : report_switch(request->pack, &order, error);
}

static bool mode_reached(const struct client_pack *pack, const void *wanted) {
    const char *mode = wanted;

    if (!is(pack, "Mode", mode))
        return false;
    if (strcmp(mode, "safe") == 0)
        return switch_is(pack, "ChargeSwitch", "open") &&
               switch_is(pack, "DischargeSwitch", "open");
    if (strcmp(mode, "standby") == 0)
        return is(pack, "State", "standby");
    return !is(pack, "State", "standby") &&
           client_flag(pack, "ChargeSwitch") == client_flag(pack, "ChargeEnabled") &&
           client_flag(pack, "DischargeSwitch") == client_flag(pack, "DischargeEnabled");
}

int mode_run(struct request *request, struct error *error) {
    const char *mode = request->verb->name;

    int r = request_open_pack(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "SetMode", NULL, error, "s", mode);
    if (r >= 0)
        r = request_await(request, mode_reached, mode, error);
    if (r < 0)
        return r;

    const struct client_pack *pack = request->pack;
    printf("%s: %s mode", pack->name, client_text(pack, "Mode"));
    if (has_switches(pack))
        printf("; charge switch %s, discharge switch %s", switch_position(pack, "ChargeSwitch"),
               switch_position(pack, "DischargeSwitch"));
    puts(".");
    for (size_t i = 0; is(pack, "Mode", "active") && i < ARRAY_SIZE(orders); i++)
        if (!client_flag(pack, orders[i].enabled))
            printf("An operator has turned %s off; 'bmsctl %s on' ends that.\n", orders[i].activity,
                   orders[i].verb);
    if (is_blocked(pack, BOTH))
        print_blockers(pack, BOTH, "Faults: ");
    if (r == 0 && strcmp(mode, "active") != 0)
        return error_set(error, -EIO, "%s has not gone into %s mode: it is %s; see 'bmsctl status'",
                         pack->name, mode, client_text(pack, "State"));
    return 0;
}
