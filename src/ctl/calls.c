/* bmsctl clear, reload, calibrate, accumulator and gpio: the verbs that are a single call. */
#include <math.h>

#include "ctl.h"
#include "output.h"

static bool has_no_faults(const struct client_pack *pack, const void *unused) {
    return json_array_size(client_value(pack, "Faults")) == 0;
}

int clear_run(struct request *request, struct error *error) {
    int r = request_open_pack(request, error);

    if (r >= 0)
        r = client_call(request->client, request->pack, "ClearFaults", NULL, error, "");
    if (r >= 0)
        r = request_await(request, has_no_faults, NULL, error);
    if (r < 0)
        return r;
    if (r == 0)
        return error_set(error, -EBUSY, "%s has a fault again; see 'bmsctl status'",
                         request->pack->name);
    printf("%s: no faults.\n", request->pack->name);
    return 0;
}

int reload_run(struct request *request, struct error *error) {
    int r = request_connect(request, (struct client_handlers){0}, error);

    if (r >= 0)
        r = client_call(request->client, NULL, "Manager.Reload", NULL, error, "");
    if (r >= 0)
        puts("bmsd has read its pack files again.");
    return r;
}

int calibrate_run(struct request *request, struct error *error) {
    _cleanup_json_ json_t *reply = NULL;

    int r = request_open_pack(request, error);
    if (r < 0)
        return r;
    if (isatty(STDERR_FILENO))
        fputs("Measuring for 16 cycles ...\n", stderr);
    r = client_call(request->client, request->pack, "Afe.FindCurrentOffset", &reply, error, "");
    if (r < 0)
        return r;

    double offset_a = client_number_from_json(json_array_get(reply, 0));
    if (isnan(offset_a))
        return error_set(error, -ENODATA, "bmsd found no offset; see 'bmsctl status'");
    if (request->json)
        return print_report(json_pack("{sf}", "CurrentOffset", offset_a), error);
    printf("; Put this under [afe] in the file of pack %s, then run 'bmsctl reload'.\n"
           "current_offset_a = %s\n",
           request->pack->name, with_unit(offset_a, 4, "").text);
    return 0;
}

static int print_accumulator(struct request *request, struct error *error) {
    int r = request_open_pack(request, error);

    if (r < 0)
        return r;
    if (request->json)
        return print_report(json_pack("{sO? sO?}", "AccumulatedCharge",
                                      client_value(request->pack, "Afe.AccumulatedCharge"),
                                      "Accumulating",
                                      client_value(request->pack, "Afe.Accumulating")),
                            error);
    printf("%s: %s, %s\n", request->pack->name,
           with_unit(client_number(request->pack, "Afe.AccumulatedCharge"), 6, "Ah").text,
           client_flag(request->pack, "Afe.Accumulating") ? "running" : "stopped");
    return 0;
}

int accumulator_run(struct request *request, struct error *error) {
    static const char *const words[] = {"start", "stop", "reset", NULL};
    static const struct {
        const char *method, *outcome;
    } actions[] = {
        {"Afe.StartAccumulator", "running"},
        {"Afe.StopAccumulator", "stopped"},
        {"Afe.ResetAccumulator", "back at zero"},
    };

    if (request->operand_count == 0)
        return print_accumulator(request, error);
    if (request->json)
        return request_refuse_json(request, error);

    int index = request_choice(request, 0, words, error);
    int r = index < 0 ? index : request_open_pack(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, actions[index].method, NULL, error, "");
    if (r >= 0)
        printf("%s: the accumulator is %s.\n", request->pack->name, actions[index].outcome);
    return r;
}

static int print_gpios(struct request *request, struct error *error) {
    const char *name;
    json_t *value;

    int r = request_open_pack(request, error);
    if (r < 0)
        return r;

    json_t *gpios = client_value(request->pack, "Afe.Gpios");
    if (request->json)
        return print_report(gpios ? json_incref(gpios) : json_object(), error);
    if (json_object_size(gpios) == 0)
        printf("%s: no spare pins are in use; the pack file sets them up.\n", request->pack->name);
    json_object_foreach(gpios, name, value) {
        if (json_is_number(value))
            printf("%-10s %.4g\n", name, json_number_value(value));
        else
            printf("%-10s unknown\n", name);
    }
    return 0;
}

int gpio_run(struct request *request, struct error *error) {
    if (request->operand_count == 0)
        return print_gpios(request, error);
    if (request->json)
        return request_refuse_json(request, error);

    const char *name = request->operands[0];
    int high = request_on_off(request, 1, error);
    int r = high < 0 ? high : request_open_pack(request, error);
    if (r >= 0)
        r = client_call(request->client, request->pack, "Afe.SetGpio", NULL, error, "sb", name,
                        high);
    if (r >= 0)
        printf("%s: %s is %s.\n", request->pack->name, name, high ? "on" : "off");
    return r;
}
