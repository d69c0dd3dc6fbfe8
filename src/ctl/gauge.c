/* bmsctl gauge: its commands. What it shows is in gauge_show.c. */
#include <string.h>

#include "bmsd/text.h"
#include "ctl.h"
#include "output.h"

#define FILE_BYTES_MAX 32768

/* `file` gives the form that import and restore read. */
static int print_items(const json_t *reply, bool file, struct error *error) {
    json_t *item;
    size_t i;

    json_array_foreach(json_array_get(reply, 0), i, item) {
        const char *name, *unit;
        double value;

        if (json_unpack(item, "[sFs]", &name, &value, &unit) < 0)
            return error_set(error, -EBADMSG, "bmsd sent values in a form that we do not know");
        printf(file ? "%s = %.10g" : "%-22s %.10g", name, value);
        printf("%s%s\n", !*unit ? "" : file ? " ; " : " ", unit);
    }
    return 0;
}

static int print_items_as_json(const json_t *reply, struct error *error) {
    const json_t *items = json_array_get(reply, 0);
    json_t *object = json_object();

    for (size_t i = 0; i < json_array_size(items); i++) {
        const json_t *item = json_array_get(items, i);

        json_object_set(object, json_string_value(json_array_get(item, 0)),
                        json_array_get(item, 1));
    }
    return print_report(object, error);
}

static int fetch_items(struct request *request, const char *method, const char *section,
                       struct error *error) {
    _cleanup_json_ json_t *reply = NULL;

    int r = client_call(request->client, request->pack, method, &reply, error, "");
    if (r < 0)
        return r;
    if (request->json)
        return print_items_as_json(reply, error);
    if (section)
        printf("; From the %s of pack %s. The names are the datasheet's.\n[%s]\n",
               client_text(request->pack, "Gauge.Chip"), request->pack->name, section);
    return print_items(reply, section, error);
}

static int show_log(struct request *request, const char *unused, struct error *error) {
    return fetch_items(request, "Gauge.ReadLog", NULL, error);
}

static int export_settings(struct request *request, const char *unused, struct error *error) {
    return fetch_items(request, "Gauge.ExportSettings", "settings", error);
}

static int back_up(struct request *request, const char *unused, struct error *error) {
    return fetch_items(request, "Gauge.Backup", "learned", error);
}

/* D-Bus carries only UTF-8. The lines keep their numbers, for bmsd's messages. */
static int read_text(const char *path, char text[FILE_BYTES_MAX], struct error *error) {
    _cleanup_fclose_ FILE *file = fopen(path, "re");
    struct text_reader reader;
    size_t used = 0;
    bool cut = false;
    int r;

    if (!file)
        return error_set(error, -errno, "cannot open %s: %s", path, strerror(errno));
    text_reader_init(&reader, file);
    while ((r = text_read_line(&reader, text + used, FILE_BYTES_MAX - used, &cut)) > 0) {
        used += strlen(text + used);
        if (cut || used + 8 > FILE_BYTES_MAX)
            return error_set(error, -EFBIG, "%s is over %d bytes; is it the right file?", path,
                             FILE_BYTES_MAX);
        text[used++] = '\n';
    }
    text[used] = '\0';
    if (r < 0)
        return error_set(error, r, "%s cannot be read as text; is it the right file?", path);
    return 0;
}

/* A file's name may be in any encoding. */
static const char *origin_of(const char *path) {
    _cleanup_json_ json_t *text = json_string(path);

    return text ? path : "the file";
}

static int import_settings(struct request *request, const char *path, struct error *error) {
    _cleanup_json_ json_t *reply = NULL;
    char text[FILE_BYTES_MAX];

    int r = read_text(path, text, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "GaugeService.ImportSettings", &reply,
                        error, "ss", origin_of(path), text);
    if (r < 0)
        return r;
    printf("%s: imported. 'bmsctl gauge store' makes it outlast a loss of power.\n",
           request->pack->name);
    if (json_array_size(json_array_get(reply, 0)) > 0)
        puts("These follow from the pack file, and stay as they were:");
    return print_items(reply, false, error);
}

static int report_done(const struct request *request, int result, const char *outcome) {
    if (result >= 0)
        printf("%s: %s.\n", request->pack->name, outcome);
    return result;
}

static int restore(struct request *request, const char *path, struct error *error) {
    char text[FILE_BYTES_MAX];

    int r = read_text(path, text, error);
    if (r < 0)
        return r;
    puts("This replaces what the gauge has learned, and bmsd's own copy of it.");
    r = request_confirm(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "GaugeService.Restore", NULL, error, "sss",
                        origin_of(path), text, request->pack->name);
    return report_done(request, r, "what the gauge had learned is restored");
}

static int store(struct request *request, const char *unused, struct error *error) {
    puts("This writes the gauge's present settings over those in its flash memory.");

    int r = request_confirm(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "GaugeService.Store", NULL, error, "s",
                        request->pack->name);
    return report_done(request, r, "the gauge's settings are stored");
}

static int set_leds(struct request *request, const char *pattern, struct error *error) {
    int r = client_call(request->client, request->pack, "Gauge.SetLeds", NULL, error, "s", pattern);

    return report_done(request, r, "the LEDs are set");
}

static const char *const resets[] = {"charge", "health", "currents", "learned", "log", "all", NULL};

static int reset(struct request *request, const char *unused, struct error *error) {
    static const char *const losses[] = {
        NULL,
        "the cells' health, which takes many cycles to learn",
        "the currents and the charge voltage that it has learned",
        "its state of charge and all that it has learned",
        "its lifetime log",
        "its state of charge, all that it has learned, and its lifetime log",
    };
    int index = request_choice(request, 1, resets, error);

    if (index < 0)
        return index;
    if (!losses[index])
        return report_done(
            request,
            client_call(request->client, request->pack, "Gauge.ResetCharge", NULL, error, ""),
            "the gauge starts again from the cells' voltages");

    printf("The gauge will forget\n  %s.\n", losses[index]);
    int r = request_confirm(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "GaugeService.Erase", NULL, error, "ss",
                        resets[index], request->pack->name);
    return report_done(request, r, "the gauge is reset");
}

static int show(struct request *request, const char *unused, struct error *error) {
    if (request->json)
        return print_report(json_incref(json_object_get(request->pack->interfaces, "Gauge")),
                            error);
    gauge_print(request->pack);
    return 0;
}

static const struct command {
    const char *name, *operand;
    int (*run)(struct request *request, const char *operand, struct error *error);
} commands[] = {
    {"show", NULL, show},
    {"log", NULL, show_log},
    {"leds", "auto|off|LIST", set_leds},
    {"reset", "charge|health|currents|learned|log|all", reset},
    {"export", NULL, export_settings},
    {"import", "FILE", import_settings},
    {"store", NULL, store},
    {"backup", NULL, back_up},
    {"restore", "FILE", restore},
};

int gauge_run(struct request *request, struct error *error) {
    const char *names[ARRAY_SIZE(commands) + 1] = {0};

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
        names[i] = commands[i].name;

    int index = request->operand_count ? request_choice(request, 0, names, error) : 0;
    if (index < 0)
        return index;
    const struct command *command = &commands[index];
    const char *operand = request->operand_count > 1 ? request->operands[1] : NULL;
    if (command->operand && !operand)
        return error_set(error, -EUSAGE, "a word is missing from: bmsctl gauge %s %s",
                         command->name, command->operand);
    if (operand && !command->operand)
        return error_set(error, -EUSAGE, "gauge %s does not expect '%.64s'", command->name,
                         operand);
    if (request->json && command->run != show && command->run != show_log)
        return request_refuse_json(request, error);

    int r = request_open_pack(request, error);
    if (r < 0)
        return r;
    if (!client_value(request->pack, "Gauge.Chip"))
        return error_set(error, -EOPNOTSUPP,
                         "pack %s has no fuel gauge; [gauge] in its file adds one",
                         request->pack->name);
    return command->run(request, operand, error);
}
