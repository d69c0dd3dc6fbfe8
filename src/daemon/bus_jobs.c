#include "bus_jobs.h"

#include <string.h>

#include "bus_methods.h"
#include "manager.h"

struct request;

struct request_kind {
    int (*run)(struct supervisor *supervisor, struct job *job);
    int (*append)(sd_bus_message *reply, const struct request *request); /* NULL: no results */
    bool changes_chip; /* so it is logged, with its outcome */
    bool for_charger;
};

struct request {
    struct job job; /* first, so that either pointer is the other */
    const struct request_kind *kind;
    struct pack *pack;
    const struct chip *chip;
    sd_bus_message *call;
};

/* `field` is "NAME:HIGH:LOW" or "NAME:BIT". */
static int append_field(sd_bus_message *reply, char *field, uint16_t word) {
    char *bits = strchrnul(field, ':');

    if (*bits)
        *bits++ = '\0';
    unsigned long high = strtoul(bits, &bits, 10);
    unsigned long low = *bits == ':' ? strtoul(bits + 1, NULL, 10) : high;
    return sd_bus_message_append(reply, "(sq)", field, (int)((word & (BIT(high + 1) - 1)) >> low));
}

static int append_register(sd_bus_message *reply, const struct register_info *info, uint16_t word) {
    const char *rest = info->fields ? info->fields : "";
    char field[64];

    int r = sd_bus_message_open_container(reply, 'r', "qsqa(sq)");
    if (r >= 0)
        r = sd_bus_message_append(reply, "qsq", info->address, info->name, word);
    if (r >= 0)
        r = sd_bus_message_open_container(reply, 'a', "(sq)");
    while (r >= 0 && (rest = parse_list_item(rest, field, sizeof(field))))
        r = append_field(reply, field, word);
    if (r >= 0)
        r = sd_bus_message_close_container(reply);
    return r < 0 ? r : sd_bus_message_close_container(reply);
}

static int append_registers(sd_bus_message *reply, const struct request *request) {
    const struct register_info *registers = request->chip->registers;
    int r = sd_bus_message_open_container(reply, 'a', "(qsqa(sq))");

    for (size_t i = 0; r >= 0 && i < REGISTERS_MAX && registers[i].name; i++)
        r = append_register(reply, &registers[i], request->job.result.registers[i]);
    return r < 0 ? r : sd_bus_message_close_container(reply);
}

static int append_offset(sd_bus_message *reply, const struct request *request) {
    return sd_bus_message_append(reply, "d", request->job.result.current_offset_a);
}

static int append_preview(sd_bus_message *reply, const struct request *request) {
    const struct afe_preview *preview = &request->job.result.preview;

    return sd_bus_message_append(reply, "si", preview->text, preview->writes_left);
}

static int send_results(const struct request *request) {
    _cleanup_(sd_bus_message_unrefp) sd_bus_message *reply = NULL;

    int r = sd_bus_message_new_method_return(request->call, &reply);
    if (r >= 0 && request->kind->append)
        r = request->kind->append(reply, request);
    return r < 0 ? r : sd_bus_send(NULL, reply, NULL);
}

static void log_outcome(const struct request *request, int result) {
    const struct job *job = &request->job;
    char subject[sizeof(job->name) + 8];

    if (job->run == job_write_register)
        snprintf(subject, sizeof(subject), "0x%02x, 0x%04x", job->address, job->value);
    else if (job->run == job_set_source)
        snprintf(subject, sizeof(subject), "%s, %g V, %g A", job->source.on ? "on" : "off",
                 job->source.voltage_v, job->source.current_a);
    else if (job->run == job_set_gpio)
        snprintf(subject, sizeof(subject), "%s, %s", job->name, job->value ? "high" : "low");
    else
        snprintf(subject, sizeof(subject), "%s", job->name);
    log_say(request->pack->manager->log, LOG_NOTICE, request->pack->name, "%s(%s): %s",
            sd_bus_message_get_member(request->call), subject,
            result < 0 ? job->error.text : "done");
}

static void finish(struct job *job, int result) {
    struct request *request = (struct request *)job;

    if (request->kind->changes_chip)
        log_outcome(request, result);

    if (result < 0)
        bus_fail(request->call, result, &job->error);
    else if (sd_bus_message_get_expect_reply(request->call) && (result = send_results(request)) < 0)
        sd_bus_reply_method_errno(request->call, result, NULL);
    sd_bus_message_unref(request->call);
    free(request);
}

/* `arguments` is a job with nothing else filled in. */
static int submit_job(sd_bus_message *call, struct pack *pack, const struct request_kind *kind,
                      const struct job *arguments) {
    const struct pack_config *config = &pack->supervisor->config;
    _cleanup_free_ struct request *request = malloc(sizeof(*request));
    if (!request)
        return -ENOMEM;
    *request = (struct request){
        .job = *arguments,
        .kind = kind,
        .pack = pack,
        .chip = kind->for_charger ? config->charger.chip : config->afe.chip,
    };

    struct job *job = &request->job;
    job->run = kind->run;
    job->done = finish;
    job->for_companion = kind->for_charger;

    int r = supervisor_submit(pack->supervisor, job);
    if (r < 0)
        return bus_fail(call,
                        error_set(&job->error, r, "another call waits for the chip; try again"),
                        &job->error);
    TAKE_PTR(request)->call = sd_bus_message_ref(call);
    pack_run(pack);
    return 1;
}

static int submit(sd_bus_message *call, struct pack *pack, const struct request_kind *kind,
                  const char *name, unsigned address, uint16_t value) {
    struct job job = {.address = address, .value = value};

    if (strlen(name) >= sizeof(job.name))
        return bus_fail(call, error_set(&job.error, -EINVAL, "the chip has nothing of that name"),
                        &job.error);
    snprintf(job.name, sizeof(job.name), "%s", name);
    return submit_job(call, pack, kind, &job);
}

int method_set_gpio(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_set_gpio, NULL, true};
    const char *name;
    int high;

    int r = sd_bus_message_read(call, "sb", &name, &high);
    return r < 0 ? r : submit(call, userdata, &kind, name, 0, high != 0);
}

int method_find_current_offset(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_find_current_offset, append_offset};

    return submit(call, userdata, &kind, "", 0, 0);
}

int method_read_registers(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_read_registers, append_registers};

    return submit(call, userdata, &kind, "", 0, 0);
}

int method_write_register(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_write_register, NULL, true};
    uint16_t address, value;

    int r = sd_bus_message_read(call, "qq", &address, &value);
    return r < 0 ? r : submit(call, userdata, &kind, "", address, value);
}

int method_preview(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_preview_act, append_preview};
    const char *act;

    int r = sd_bus_message_read(call, "s", &act);
    return r < 0 ? r : submit(call, userdata, &kind, act, 0, 0);
}

int method_commit(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_commit_act, NULL, true};
    struct pack *pack = userdata;
    const char *act, *confirmation;

    int r = sd_bus_message_read(call, "ss", &act, &confirmation);
    if (r < 0)
        return r;
    if (strcmp(confirmation, pack->name) == 0)
        return submit(call, pack, &kind, act, 0, 0);
    return bus_refuse_unconfirmed(call, pack->name);
}

int method_set_source(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_set_source, NULL, true, .for_charger = true};
    struct job job = {0};
    int on;

    int r = sd_bus_message_read(call, "bdd", &on, &job.source.voltage_v, &job.source.current_a);
    if (r < 0)
        return r;
    job.source.on = on;
    return submit_job(call, userdata, &kind, &job);
}

int method_read_charger_registers(sd_bus_message *call, void *userdata, sd_bus_error *unused) {
    static const struct request_kind kind = {job_read_charger_registers, append_registers,
                                             .for_charger = true};

    return submit(call, userdata, &kind, "", 0, 0);
}
