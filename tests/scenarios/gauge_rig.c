#include "gauge_rig.h"

struct error gauge_section(const char *chip, const char *more) {
    struct error section;

    error_set(&section, 0, "[gauge]\nchip = %s\ndevice = /dev/i2c-1\n%s", chip, more);
    return section;
}

void gauge_build(struct rig *rig, const char *chip, const char *more) {
    struct error settings = gauge_section(chip, more);

    if (rig->variant->cells > 16)
        text_append(settings.text, sizeof(settings.text), "\n[pack]\ncells = 16");
    rig_build(rig, settings.text);
}

void gauge_run_up(struct rig *rig) {
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH && gauge_report(rig)->valid, SECONDS(10));
    rig_run(rig, SECONDS(1));
    rig->drops_at_boot = sim_board_discharge_openings(rig->board);
}

void gauge_boot(struct rig *rig, const char *more) {
    gauge_build(rig, "mpf42790", more);
    gauge_run_up(rig);
}

/* The glide of 0.1 % a second, and one execution's worth of a 20 A discharge. */
#define LARGEST_STEP_PERCENT 0.2

void gauge_run_without_a_leap(struct rig *rig, usec_t span) {
    for (usec_t end = rig_now(rig) + span; rig_now(rig) < end;) {
        double before = rig->core->estimate.soc_percent;

        rig_run(rig, MSEC(500));
        assert_near(rig->core->estimate.soc_percent, before, LARGEST_STEP_PERCENT);
    }
}

void gauge_scrap(struct rig *rig) {
    if (!rig->may_violate && sim_board_violations(rig->board) > 0)
        fail_msg("the datasheet forbids: %s", rig_get(rig, "last_violation").text);
    supervisor_free(rig->supervisor);
    sim_board_free(rig->board);
    *rig = (struct rig){.variant = rig->variant};
}

double gauge_number(const struct rig *rig, const char *format, ...) {
    char key[64] = "gauge.";
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(key + strlen(key), sizeof(key) - strlen(key), format, arguments);
    va_end(arguments);
    return strtod(rig_get(rig, key).text, NULL);
}

unsigned gauge_word(const struct rig *rig, unsigned address) {
    return (unsigned)(gauge_number(rig, "register.0x%04x", address) +
                      256 * gauge_number(rig, "register.0x%04x", address + 1));
}

int gauge_ask(struct rig *rig, enum gauge_verb verb, const char *argument,
              struct gauge_answer *answer) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    struct job job = {.run = job_ask_gauge, .for_companion = true, .gauge = &answer->request};

    if ((verb == GAUGE_WRITE_SETTINGS || verb == GAUGE_RESTORE) &&
        ini_file_parse(&file, "given.ini", argument, strlen(argument), &answer->error) < 0)
        fail_msg("%s", answer->error.text);
    answer->request = (struct gauge_request){verb, argument, &file};

    int r = rig_job(rig, &job);
    answer->request.file = NULL;
    answer->error = job.error;
    return r;
}

double gauge_item(const struct gauge_answer *answer, const char *name) {
    for (unsigned i = 0; i < answer->request.count; i++)
        if (strcmp(answer->request.items[i].name, name) == 0)
            return answer->request.items[i].value;
    return NAN;
}
