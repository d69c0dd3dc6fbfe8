/* bmsctl registers */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "ctl.h"
#include "output.h"

#define FIELD_INDENT 6

static void print_fields(const json_t *fields) {
    struct row row = row_begin("", FIELD_INDENT, "  ");
    const json_t *field;
    size_t i;

    json_array_foreach(fields, i, field) row_add(&row, STYLE_PLAIN, "%s=%" JSON_INTEGER_FORMAT,
                                                 json_string_value(json_array_get(field, 0)),
                                                 json_integer_value(json_array_get(field, 1)));
    row_end(&row);
}

static json_t *register_to_json(int address, const char *name, int value, const json_t *fields) {
    json_t *by_name = json_object();

    for (size_t i = 0; i < json_array_size(fields); i++) {
        const json_t *field = json_array_get(fields, i);

        json_object_set(by_name, json_string_value(json_array_get(field, 0)),
                        json_array_get(field, 1));
    }
    return json_pack("{si ss si so}", "Address", address, "Name", name, "Value", value, "Fields",
                     by_name);
}

int print_registers(struct request *request, const char *method, struct error *error) {
    _cleanup_json_ json_t *reply = NULL;
    _cleanup_json_ json_t *list = json_array();
    json_t *entry;
    size_t i;

    int r = client_call(request->client, request->pack, method, &reply, error, "");
    if (r < 0)
        return r;

    json_array_foreach(json_array_get(reply, 0), i, entry) {
        const char *name;
        int address, value;
        json_t *fields;

        if (json_unpack(entry, "[isio]", &address, &name, &value, &fields) < 0)
            return error_set(error, -EBADMSG, "bmsd sent registers in a form that we do not know");
        if (request->json) {
            json_array_append_new(list, register_to_json(address, name, value, fields));
            continue;
        }
        print_styled(STYLE_HEADING, "0x%02X  %-24s 0x%04X", address, name, value);
        putchar('\n');
        if (json_array_size(fields) > 0)
            print_fields(fields);
    }
    return request->json ? print_report(TAKE_PTR(list), error) : 0;
}

/* Stricter than parse_number(), which would take a mistyped hexadecimal 1E2 for a hundred. */
static int parse_word(const char *what, const char *text, struct error *error) {
    bool hexadecimal = strncasecmp(text, "0x", 2) == 0;
    char *end;
    unsigned long value = strtoul(text, &end, hexadecimal ? 16 : 10);

    if (!isdigit((unsigned char)text[0]) || *end || value > UINT16_MAX)
        return error_set(error, -EUSAGE,
                         "the %s '%.64s' is not a whole number from 0 to 0xFFFF; write it like 26 "
                         "or 0x1A",
                         what, text);
    return (int)value;
}

static int write_register(struct request *request, struct error *error) {
    if (request->operand_count != 3 || strcmp(request->operands[0], "set") != 0)
        return error_set(error, -EUSAGE, "to write one, say: bmsctl registers set ADDRESS VALUE");
    if (request->json)
        return request_refuse_json(request, error);

    int address = parse_word("address", request->operands[1], error);
    if (address < 0)
        return address;
    int value = parse_word("value", request->operands[2], error);
    if (value < 0)
        return value;

    int r = request_open_pack(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "Service.WriteRegister", NULL, error, "qq",
                        address, value);
    if (r >= 0)
        printf("%s: wrote 0x%04X to register 0x%02X.\n", request->pack->name, value, address);
    return r;
}

int registers_run(struct request *request, struct error *error) {
    if (request->operand_count > 0)
        return write_register(request, error);

    int r = request_open_pack(request, error);
    return r < 0 ? r : print_registers(request, "Afe.ReadRegisters", error);
}
