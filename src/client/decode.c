/* Any D-Bus value as JSON. Recursion is bounded, because D-Bus nests at most 64 deep. */
#include <math.h>

#include "internal.h"

static int read_value(sd_bus_message *message, json_t **value);

json_t *client_number_to_json(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

double client_number_from_json(const json_t *value) {
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static int read_basic(sd_bus_message *message, char type, json_t **value) {
    union {
        int b;
        uint8_t y;
        int16_t n;
        uint16_t q;
        int32_t i;
        uint32_t u;
        int64_t x;
        double d;
        const char *s;
    } basic = {.x = 0};

    int r = sd_bus_message_read_basic(message, type, &basic);
    if (r < 0)
        return r;

    switch (type) {
    case SD_BUS_TYPE_BOOLEAN:
        *value = json_boolean(basic.b);
        break;
    case SD_BUS_TYPE_BYTE:
        *value = json_integer(basic.y);
        break;
    case SD_BUS_TYPE_INT16:
        *value = json_integer(basic.n);
        break;
    case SD_BUS_TYPE_UINT16:
        *value = json_integer(basic.q);
        break;
    case SD_BUS_TYPE_INT32:
    case SD_BUS_TYPE_UNIX_FD:
        *value = json_integer(basic.i);
        break;
    case SD_BUS_TYPE_UINT32:
        *value = json_integer(basic.u);
        break;
    case SD_BUS_TYPE_INT64:
    case SD_BUS_TYPE_UINT64: /* counters, which never reach the sign bit */
        *value = json_integer(basic.x);
        break;
    case SD_BUS_TYPE_DOUBLE:
        *value = client_number_to_json(basic.d);
        break;
    default:
        *value = json_string(basic.s);
    }
    return *value ? 0 : -ENOMEM;
}

int message_to_json(sd_bus_message *message, json_t **arguments) {
    _cleanup_json_ json_t *array = json_array();
    int r;

    while ((r = sd_bus_message_at_end(message, false)) == 0) {
        json_t *item = NULL;

        r = read_value(message, &item);
        if (r < 0)
            return r;
        if (json_array_append_new(array, item) < 0)
            return -ENOMEM;
    }
    if (r < 0)
        return r;
    *arguments = TAKE_PTR(array);
    return 0;
}

static json_t *object_from_pairs(const json_t *pairs) {
    _cleanup_json_ json_t *object = json_object();

    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        const char *key = json_string_value(json_array_get(pair, 0));

        if (json_object_set(object, key, json_array_get(pair, 1)) < 0)
            return NULL;
    }
    return TAKE_PTR(object);
}

static int read_value(sd_bus_message *message, json_t **value) {
    _cleanup_json_ json_t *items = NULL;
    const char *contents = NULL;
    char type;

    int r = sd_bus_message_peek_type(message, &type, &contents);
    if (r < 0)
        return r;
    if (!contents)
        return read_basic(message, type, value);

    /* JSON has only text for keys. Any other dictionary stays a list of pairs. */
    bool is_object = type == SD_BUS_TYPE_ARRAY && contents[0] == SD_BUS_TYPE_DICT_ENTRY_BEGIN &&
                     (contents[1] == SD_BUS_TYPE_STRING || contents[1] == SD_BUS_TYPE_OBJECT_PATH);

    r = sd_bus_message_enter_container(message, type, contents);
    if (r >= 0)
        r = message_to_json(message, &items);
    if (r >= 0)
        r = sd_bus_message_exit_container(message);
    if (r < 0)
        return r;

    if (is_object)
        *value = object_from_pairs(items);
    else
        *value = json_incref(type == SD_BUS_TYPE_VARIANT ? json_array_get(items, 0) : items);
    return *value ? 0 : -ENOMEM;
}
