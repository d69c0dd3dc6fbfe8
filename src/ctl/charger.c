/* bmsctl charger and source, and the charger's line in bmsctl status. */
#include <math.h>
#include <string.h>

#include "bmsd/parse.h"
#include "ctl.h"
#include "output.h"

/* The coarsest steps that a setting is rounded down by. */
#define SOURCE_STEP_V 0.02
#define SOURCE_STEP_A 0.05

static double number(const struct client_pack *pack, const char *property) {
    char name[64];

    snprintf(name, sizeof(name), "Charger.%s", property);
    return client_number(pack, name);
}

static struct phrase volts(const struct client_pack *pack, const char *property) {
    return with_unit(number(pack, property), 2, "V");
}

static struct phrase amperes(const struct client_pack *pack, const char *property) {
    return with_unit(number(pack, property), 2, "A");
}

/* "constant_current" reads better as two words. */
static struct phrase in_words(const struct client_pack *pack, const char *property) {
    struct phrase phrase;

    snprintf(phrase.text, sizeof(phrase.text), "%s", client_text(pack, property));
    for (char *c = phrase.text; (c = strchr(c, '_'));)
        *c = ' ';
    return phrase;
}

static void add_faults(struct row *row, const struct client_pack *pack) {
    const json_t *names = client_value(pack, "Charger.ChipFaults");

    for (size_t i = 0; i < json_array_size(names); i++)
        row_add(row, STYLE_FAULT, "%s", json_string_value(json_array_get(names, i)));
}

static void add_input(struct row *row, const struct client_pack *pack, const char *label) {
    row_add(row, STYLE_PLAIN, "%s%s", label, volts(pack, "InputVoltage").text);
    row_add(row, STYLE_PLAIN, "%s of %s", amperes(pack, "InputCurrent").text,
            amperes(pack, "InputCurrentLimit").text);
    if (client_flag(pack, "Charger.InputLimited"))
        row_add(row, STYLE_WARNING, "at its limit");
}

static void add_source(struct row *row, const struct client_pack *pack) {
    row_add(row, STYLE_PLAIN, "giving %s of %s", volts(pack, "SourceVoltage").text,
            volts(pack, "SourceVoltageSetting").text);
    row_add(row, STYLE_PLAIN, "%s of %s", amperes(pack, "SourceCurrent").text,
            amperes(pack, "SourceCurrentSetting").text);
}

void print_charger_line(const struct client_pack *pack) {
    if (!client_value(pack, "Charger.Chip"))
        return;

    struct row row = row_labelled("Charger", ", ");
    if (!client_flag(pack, "Charger.Answering")) {
        row_add(&row, STYLE_WARNING, "does not answer");
    } else if (client_flag(pack, "Charger.Sourcing")) {
        row_add(&row, STYLE_PLAIN, "source mode");
        add_source(&row, pack);
    } else {
        row_add(&row, STYLE_PLAIN, "%s", in_words(pack, "Charger.Phase").text);
        add_input(&row, pack, "input ");
    }
    add_faults(&row, pack);
    row_end(&row);
}

static void print_power(const struct client_pack *pack) {
    struct row row = row_labelled("Charge", ", ");

    row_add(&row, STYLE_HEADING, "%s", in_words(pack, "Charger.Phase").text);
    row_add(&row, STYLE_PLAIN, "set to %s and %s", volts(pack, "ChargeVoltageSetting").text,
            amperes(pack, "ChargeCurrentSetting").text);
    row_end(&row);

    row = row_labelled("Input", ", ");
    row_add(&row, STYLE_PLAIN, "mains %s", client_text(pack, "Mains"));
    if (!client_flag(pack, "Charger.Sourcing"))
        add_input(&row, pack, "");
    row_end(&row);

    row = row_labelled("Battery", ", ");
    row_add(&row, STYLE_PLAIN, "%s", volts(pack, "BatteryVoltage").text);
    row_add(&row, STYLE_PLAIN, "%s", amperes(pack, "BatteryCurrent").text);
    row_end(&row);

    row = row_labelled("System", ", ");
    row_add(&row, STYLE_PLAIN, "%s", volts(pack, "SystemVoltage").text);
    row_add(&row, STYLE_PLAIN, "converter %s", in_words(pack, "Charger.Converter").text);
    row_end(&row);

    row = row_labelled("Source", ", ");
    if (client_flag(pack, "Charger.Sourcing"))
        add_source(&row, pack);
    else
        row_add(&row, STYLE_PLAIN, "off");
    if (*client_text(pack, "Charger.SourceEndedBy"))
        row_add(&row, STYLE_PLAIN, "ended by %s", in_words(pack, "Charger.SourceEndedBy").text);
    row_end(&row);
}

static void print_health(const struct client_pack *pack) {
    double battery_c = number(pack, "BatteryTemperature");
    double auxiliary_c = number(pack, "AuxiliaryTemperature");
    struct row row = row_labelled("Temperature", ", ");

    if (!isnan(battery_c))
        row_add(&row, STYLE_PLAIN, "battery %s (%s)", with_unit(battery_c, 1, "C").text,
                client_text(pack, "Charger.TemperatureZone"));
    if (!isnan(auxiliary_c))
        row_add(&row, STYLE_PLAIN, "auxiliary %s", with_unit(auxiliary_c, 1, "C").text);
    row_add(&row, STYLE_PLAIN, "chip %s", with_unit(number(pack, "DieTemperature"), 0, "C").text);
    row_end(&row);

    row = row_labelled("Faults", ", ");
    if (!client_flag(pack, "Charger.Answering"))
        row_add(&row, STYLE_WARNING, "it does not answer");
    add_faults(&row, pack);
    row_end(&row);

    row = row_labelled("Counts", ", ");
    row_add(&row, STYLE_PLAIN, "%.0f interrupts", number(pack, "Interrupts"));
    row_add(&row, STYLE_PLAIN, "%.0f retries", number(pack, "Retries"));
    row_add(&row, STYLE_PLAIN, "%.0f reprogrammings", number(pack, "Reprogrammings"));
    row_end(&row);
}

static int open_charger(struct request *request, struct error *error) {
    int r = request_open_pack(request, error);

    if (r >= 0 && !client_value(request->pack, "Charger.Chip"))
        return error_set(error, -EOPNOTSUPP, "pack %s has no [charger] in its pack file",
                         request->pack->name);
    return r;
}

int charger_run(struct request *request, struct error *error) {
    if (request->operand_count > 0 && strcmp(request->operands[0], "registers") != 0)
        return error_set(error, -EUSAGE,
                         "charger takes only 'registers'; to permit or forbid charging, say: "
                         "bmsctl charge on|off");

    int r = open_charger(request, error);
    if (r < 0)
        return r;
    if (request->operand_count > 0)
        return print_registers(request, "Charger.ReadRegisters", error);
    if (request->json)
        return print_report(json_incref(json_object_get(request->pack->interfaces, "Charger")),
                            error);

    print_styled(STYLE_HEADING, "%s: ", request->pack->name);
    printf("%s on %s\n", client_text(request->pack, "Charger.Chip"),
           client_text(request->pack, "Charger.Device"));
    print_power(request->pack);
    print_health(request->pack);
    return 0;
}

struct output {
    bool on;
    double voltage_v, current_a;
};

/* The chip's own ranges are for bmsd to know. These only tell 5,000 from 5000. */
static int parse_output(const struct request *request, struct output *output, struct error *error) {
    int r = request_on_off(request, 0, error);

    if (r < 0)
        return r;
    output->on = r;
    if (request->operand_count != (output->on ? 3 : 1))
        return error_set(error, -EUSAGE,
                         "say: bmsctl source on VOLTS AMPERES, or bmsctl source off");
    if (!output->on)
        return 0;
    if (parse_number(request->operands[1], (struct range){0, 100, "V"}, &output->voltage_v, error) <
        0)
        return error_prefix(error, -EUSAGE, "the voltage '%.64s' ", request->operands[1]);
    if (parse_number(request->operands[2], (struct range){0, 100, "A"}, &output->current_a, error) <
        0)
        return error_prefix(error, -EUSAGE, "the current '%.64s' ", request->operands[2]);
    return 0;
}

static bool is_set(const struct client_pack *pack, const void *wanted) {
    const struct output *output = wanted;

    return fabs(number(pack, "SourceVoltageSetting") - output->voltage_v) < SOURCE_STEP_V - 1e-6 &&
           fabs(number(pack, "SourceCurrentSetting") - output->current_a) < SOURCE_STEP_A - 1e-6;
}

static int report_output(struct request *request, const struct output *output,
                         struct error *error) {
    int r = request_await(request, is_set, output, error);
    const struct client_pack *pack = request->pack;

    if (r < 0)
        return r;
    if (r == 0)
        return error_set(error, -EIO, "%s: the output did not stay on; see 'bmsctl charger'",
                         pack->name);
    printf("%s: the output is on, at %s and up to %s.\n", pack->name,
           volts(pack, "SourceVoltageSetting").text, amperes(pack, "SourceCurrentSetting").text);
    return 0;
}

int source_run(struct request *request, struct error *error) {
    struct output output = {0};

    int r = parse_output(request, &output, error);
    if (r >= 0)
        r = open_charger(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "Charger.SetSource", NULL, error, "bdd",
                        output.on, output.voltage_v, output.current_a);
    if (r < 0)
        return r;
    if (output.on)
        return report_output(request, &output, error);
    printf("%s: the output is off.\n", request->pack->name);
    return 0;
}
