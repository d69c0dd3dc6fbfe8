/* Method calls, and their failures in words. */
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "internal.h"

#define CALL_TIMEOUT_S 25
/* The slowest method, FindCurrentOffset, takes 16 supervision cycles. */
#define CALL_TIMEOUT_CYCLES 20

static const struct {
    const char *name;
    const char *text;
} explanations[] = {
    {SD_BUS_ERROR_SERVICE_UNKNOWN, "bmsd is not running; start it with 'systemctl start bmsd'"},
    {SD_BUS_ERROR_NAME_HAS_NO_OWNER, "bmsd is not running; start it with 'systemctl start bmsd'"},
    {SD_BUS_ERROR_NO_REPLY, "bmsd does not answer; see 'systemctl status bmsd'"},
    {SD_BUS_ERROR_TIMEOUT, "bmsd does not answer; see 'systemctl status bmsd'"},
    {SD_BUS_ERROR_UNKNOWN_OBJECT, "the pack is gone from bmsd; see 'journalctl -u bmsd'"},
};

static const char *explain_denial(const char *interface) {
    const char *name = interface_short_name(interface);

    if (!name)
        return "the system bus does not let us read io.bmsd1; install bmsd's bus policy";
    if (strstr(name, "Service"))
        return "only root may do this; run it with sudo";
    return "only root and group bmsd may command bmsd; use sudo, or join the group with "
           "'sudo usermod -aG bmsd $USER' and log in again";
}

int explain_failure(const sd_bus_error *failure, int code, const char *interface,
                    struct error *error) {
    for (size_t i = 0; i < ARRAY_SIZE(explanations); i++)
        if (sd_bus_error_has_name(failure, explanations[i].name))
            return error_set(error, code, "%s", explanations[i].text);

    if (sd_bus_error_has_name(failure, SD_BUS_ERROR_ACCESS_DENIED) ||
        sd_bus_error_has_name(failure, SD_BUS_ERROR_INTERACTIVE_AUTHORIZATION_REQUIRED))
        return error_set(error, code, "%s", explain_denial(interface));
    if (failure && failure->message)
        return error_set(error, code, "%s", failure->message);
    return error_set(error, code, "cannot talk to bmsd: %s", strerror(-code));
}

int method_call_new(sd_bus *bus, sd_bus_message **message, const char *path, const char *interface,
                    const char *member) {
    int r = sd_bus_message_new_method_call(bus, message, BUS_NAME, path, interface, member);

    /* A look at the packs must not start a daemon that its operator has stopped. */
    return r < 0 ? r : sd_bus_message_set_auto_start(*message, false);
}

int client_call(struct client *client, const struct client_pack *pack, const char *method,
                json_t **reply, struct error *error, const char *types, ...) {
    _cleanup_message_ sd_bus_message *call = NULL, *answer = NULL;
    _cleanup_bus_error_ sd_bus_error failure = SD_BUS_ERROR_NULL;
    char name[INTERFACE_SIZE], interface[sizeof(INTERFACE_PREFIX) + INTERFACE_SIZE];
    const char *member = member_split(pack, method, name);
    double period_s = fmax(client_number(pack, "Period"), 0);
    va_list arguments;

    if (client_absence(client))
        return error_set(error, -ENOTCONN, "%s", client_absence(client));
    if (pack && !json_object_get(pack->interfaces, name) && client_is_bank(pack))
        return error_set(error, -EOPNOTSUPP, "the bank has no chips; name one of its packs");
    if (pack && !json_object_get(pack->interfaces, name))
        return error_set(error, -EOPNOTSUPP, "pack %s has no chip that offers %s", pack->name,
                         method);

    snprintf(interface, sizeof(interface), INTERFACE_PREFIX "%s", name);
    int r =
        method_call_new(client->bus, &call, pack ? pack->path : MANAGER_PATH, interface, member);
    if (r >= 0) {
        va_start(arguments, types);
        r = sd_bus_message_appendv(call, types, arguments);
        va_end(arguments);
        if (r == -EINVAL)
            return error_set(error, r, "an argument of %s is not valid UTF-8 text", method);
    }
    if (r >= 0)
        r = sd_bus_call(client->bus, call, SECONDS(CALL_TIMEOUT_S + CALL_TIMEOUT_CYCLES * period_s),
                        &failure, &answer);
    if (r >= 0 && reply)
        r = message_to_json(answer, reply);
    return r < 0 ? explain_failure(&failure, r, interface, error) : 0;
}
