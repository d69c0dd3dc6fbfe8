#include "bmsd/supervisor.h"

#include <math.h>
#include <string.h>

/* More edges than this in a cycle are a faulty line. The cycle's own status read stands in. */
#define ALERTS_PER_CYCLE_MAX 16
#define ALERT_STUCK_CYCLES 4
/* A job that goes on longer than this has lost its chip. */
#define JOB_CALLS_MAX 64

static const struct afe_ops *afe_ops(const struct supervisor *supervisor) {
    return supervisor->config.afe.chip->afe;
}

static usec_t now_of(const struct supervisor *supervisor) {
    return link_now(supervisor->links.afe);
}

static void finish_job(struct supervisor *supervisor, int result) {
    struct job *job = TAKE_PTR(supervisor->job);

    if (!job)
        return;
    if (result < 0 && !job->error.text[0])
        error_set(&job->error, result, "%s",
                  result == -ECANCELED ? "the pack was reloaded or stopped" : link_explain(result));
    job->done(job, result);
}

static void start_afresh(struct supervisor *supervisor, void *afe, struct links links) {
    free(supervisor->afe);
    supervisor->afe = afe;
    supervisor->links = links;
    supervisor->step = STEP_WAITING;
    supervisor->reachable = supervisor->must_apply = supervisor->alert_pending = false;
    supervisor->next_cycle = now_of(supervisor);
    afe_ops(supervisor)->init(afe, &supervisor->config, links.afe);
}

int supervisor_new(struct supervisor **supervisor, const struct pack_config *config,
                   struct links links, const struct core_memory *memory, double down_s) {
    _cleanup_free_ struct supervisor *made = calloc(1, sizeof(*made));
    _cleanup_free_ void *afe = calloc(1, config->afe.chip->state_size);

    if (!made || !afe)
        return -ENOMEM;
    made->config = *config;
    start_afresh(made, TAKE_PTR(afe), links);
    core_init(&made->core, &made->config.settings, memory, down_s, now_of(made));
    *supervisor = TAKE_PTR(made);
    return 0;
}

void supervisor_start_at(struct supervisor *supervisor, usec_t start) {
    supervisor->next_cycle = start;
}

void supervisor_free(struct supervisor *supervisor) {
    if (!supervisor)
        return;
    finish_job(supervisor, -ECANCELED);
    free(supervisor->afe);
    free(supervisor);
}

/* A new driver adopts the chip just as after a restart, so there is one path to get right. */
int supervisor_reconfigure(struct supervisor *supervisor, const struct pack_config *config,
                           struct links links) {
    const struct pack_settings *old = &supervisor->config.settings;
    bool same_cells =
        config->settings.cells == old->cells && config->settings.chemistry == old->chemistry;
    bool shipped = supervisor->step == STEP_SHIPPED;
    struct core_memory memory;
    void *afe = calloc(1, config->afe.chip->state_size);

    if (!afe)
        return -ENOMEM;
    finish_job(supervisor, -ECANCELED);
    core_remember(&supervisor->core, &memory);
    memory.has_estimate = false;

    supervisor->config = *config;
    start_afresh(supervisor, afe, links);
    if (same_cells)
        core_reconfigure(&supervisor->core, &supervisor->config.settings);
    else
        core_init(&supervisor->core, &supervisor->config.settings, &memory, NAN,
                  now_of(supervisor));
    if (shipped && same_cells)
        supervisor->step = STEP_SHIPPED;
    return 0;
}

/* A trip that the chip reports must reach the core even if the line that should tell of it fails,
 * and it does, by polling. So this is only a warning. */
static void check_alert_line(struct supervisor *supervisor) {
    const struct pin *pins = supervisor->config.afe.chip->pins;
    struct link *link = supervisor->links.afe;
    const char *trouble = NULL;

    for (unsigned pin = 0; pins[pin].key && !trouble; pin++) {
        int level = pins[pin].kind == PIN_INTERRUPT ? link->ops->get_pin(link, pin) : -ENODEV;

        if (level > 0)
            trouble = "the line stays asserted; the chip is polled meanwhile";
        else if (level < 0 && level != -ENODEV)
            trouble = "the line cannot be read; the chip is polled meanwhile";
    }
    if (supervisor->alerts_this_cycle > ALERTS_PER_CYCLE_MAX)
        trouble = "the line rattles; the chip is polled meanwhile";

    supervisor->alert_stuck_cycles = trouble ? supervisor->alert_stuck_cycles + 1 : 0;
    core_warn(&supervisor->core, FAULT_ALERT_LINE,
              supervisor->alert_stuck_cycles >= ALERT_STUCK_CYCLES ? trouble : NULL);
}

static void end_cycle(struct supervisor *supervisor) {
    supervisor->step = STEP_WAITING;
    supervisor->cycles++;
    supervisor->alerts_this_cycle = 0;
}

static void begin_cycle(struct supervisor *supervisor, usec_t now) {
    usec_t period = MSEC(supervisor->config.settings.period_ms);

    /* Cycles that were missed are not made up for, and one that starts early moves the grid. */
    bool on_time = now >= supervisor->next_cycle && now - supervisor->next_cycle < period / 2;
    supervisor->next_cycle = (on_time ? supervisor->next_cycle : now) + period;
    supervisor->sample = (struct sample){0};
    supervisor->step = STEP_MEASURING;
    supervisor->step_wake = 0;
}

/* The chip wants a new start. That is done at once, but only once between two good cycles. */
static void lose_chip(struct supervisor *supervisor, int error) {
    if (error == -ESTALE && supervisor->reachable && !supervisor->hurried) {
        supervisor->next_cycle = now_of(supervisor);
        supervisor->hurried = true;
    }
    supervisor->reachable = supervisor->must_apply = false;
    if (supervisor->step == STEP_IDLING)
        end_cycle(supervisor);
}

static void take_status(struct supervisor *supervisor, const struct afe_status *status) {
    supervisor->reprogrammings += status->reprogrammed;
    supervisor->must_apply = true;
    supervisor->apply_wake = 0;
}

static void measure(struct supervisor *supervisor) {
    int r =
        afe_ops(supervisor)->measure(supervisor->afe, &supervisor->sample, &supervisor->step_wake);

    if (r == -EAGAIN)
        return;
    if (r < 0) {
        core_miss(&supervisor->core, link_explain(r), now_of(supervisor));
        lose_chip(supervisor, r);
        finish_job(supervisor, r);
        end_cycle(supervisor);
        return;
    }
    supervisor->reachable = true;
    take_status(supervisor, &supervisor->sample.status);
    check_alert_line(supervisor);
    core_sample(&supervisor->core, &supervisor->sample, now_of(supervisor));
    supervisor->step = STEP_IDLING;
    supervisor->step_wake = 0;
}

/* An interrupt that comes while the last is being cleared keeps the line asserted, with no edge. */
static bool line_still_asserted(const struct supervisor *supervisor) {
    const struct pin *pins = supervisor->config.afe.chip->pins;
    struct link *link = supervisor->links.afe;

    for (unsigned pin = 0; pins[pin].key; pin++)
        if (pins[pin].kind == PIN_INTERRUPT && link->ops->get_pin(link, pin) > 0)
            return true;
    return false;
}

static void read_status(struct supervisor *supervisor) {
    struct afe_status status = {0};
    bool again = supervisor->alert_repeated;

    supervisor->alert_pending = supervisor->alert_repeated = false;
    int r = afe_ops(supervisor)->alert(supervisor->afe, &status);
    if (r < 0) {
        lose_chip(supervisor, r);
        return;
    }
    take_status(supervisor, &status);
    core_alert(&supervisor->core, &status, now_of(supervisor));
    if (!again && line_still_asserted(supervisor))
        supervisor->alert_pending = supervisor->alert_repeated = true;
}

static void apply(struct supervisor *supervisor) {
    const struct decision *decision = &supervisor->core.decision;
    int r = afe_ops(supervisor)->apply(supervisor->afe, decision, &supervisor->apply_wake);

    if (r == -EAGAIN)
        return;
    if (r < 0) {
        lose_chip(supervisor, r);
        return;
    }
    /* What is published of the switches is read back, and should not lag a cycle. */
    if (decision->close != supervisor->applied.close)
        supervisor->alert_pending = true;
    supervisor->applied = *decision;
    supervisor->must_apply = false;
}

static void run_job(struct supervisor *supervisor) {
    struct job *job = supervisor->job;
    int r = job->run(supervisor, job);

    if (r != -EAGAIN || ++job->calls == JOB_CALLS_MAX)
        finish_job(supervisor, r == -EAGAIN ? -ETIMEDOUT : r);
}

static void ship(struct supervisor *supervisor) {
    struct error error;
    int r = afe_ops(supervisor)->ship(supervisor->afe, &error);

    end_cycle(supervisor);
    if (r < 0) {
        core_warn(&supervisor->core, FAULT_SHIP_FAILED, error.text);
        (void)core_set_mode(&supervisor->core, MODE_SAFE, now_of(supervisor), &error);
        return;
    }
    supervisor->step = STEP_SHIPPED;
    supervisor->reachable = supervisor->alert_pending = false;
    core_shipped(&supervisor->core, now_of(supervisor));
}

/* The job goes first, while the chip has no task running. It gets one call a cycle. */
static void idle(struct supervisor *supervisor) {
    struct core *core = &supervisor->core;

    if (supervisor->job && supervisor->job_cycle != supervisor->cycles + 1) {
        supervisor->job_cycle = supervisor->cycles + 1;
        run_job(supervisor);
        return;
    }
    if (core->orders.mode == MODE_SHIP && !(core->status.closed | core->status.closing)) {
        ship(supervisor);
        return;
    }

    int r = afe_ops(supervisor)
                ->idle(supervisor->afe, &core->decision, supervisor->next_cycle,
                       &supervisor->step_wake);
    if (r == 0) {
        supervisor->hurried = false;
        end_cycle(supervisor);
    } else if (r != -EAGAIN) {
        lose_chip(supervisor, r);
    }
}

/* Traffic on the bus could wake the chip, so there is none. The cycles still count, as a sign of
 * life. An alert means that something else has woken it. */
static usec_t stay_shipped(struct supervisor *supervisor, usec_t now) {
    struct error ignored;

    if (supervisor->alert_pending)
        (void)core_set_mode(&supervisor->core, MODE_SAFE, now, &ignored);
    if (supervisor->core.orders.mode != MODE_SHIP) {
        begin_cycle(supervisor, now);
        return now;
    }
    finish_job(supervisor, -EHOSTDOWN);
    if (now >= supervisor->next_cycle) {
        begin_cycle(supervisor, now);
        end_cycle(supervisor);
        supervisor->step = STEP_SHIPPED;
    }
    return supervisor->next_cycle;
}

static bool decision_changed(const struct decision *a, const struct decision *b) {
    return a->close != b->close || a->spared != b->spared || a->standby != b->standby ||
           a->detect_load != b->detect_load || a->detect_charger != b->detect_charger;
}

struct action {
    void (*run)(struct supervisor *supervisor);
    usec_t due;
};

static void start_cycle(struct supervisor *supervisor) {
    begin_cycle(supervisor, now_of(supervisor));
}

/* A decision that waits is carried out before more news is fetched. */
static struct action most_urgent(const struct supervisor *supervisor) {
    if (supervisor->reachable &&
        (supervisor->must_apply ||
         decision_changed(&supervisor->core.decision, &supervisor->applied)))
        return (struct action){apply, supervisor->apply_wake};
    if (supervisor->reachable && supervisor->alert_pending)
        return (struct action){read_status, 0};
    if (supervisor->step == STEP_WAITING)
        return (struct action){start_cycle, supervisor->next_cycle};
    return (struct action){supervisor->step == STEP_MEASURING ? measure : idle,
                           supervisor->step_wake};
}

usec_t supervisor_run(struct supervisor *supervisor) {
    uint64_t cycles = supervisor->cycles;

    for (;;) {
        usec_t now = now_of(supervisor);

        if (supervisor->step == STEP_SHIPPED)
            return stay_shipped(supervisor, now);

        struct action action = most_urgent(supervisor);
        usec_t due = usec_max(action.due, supervisor->links.afe->quiet_until);

        /* However late this pack runs, the others get their turn between two of its cycles. */
        if (now < due || (action.run == start_cycle && supervisor->cycles != cycles))
            return due;
        action.run(supervisor);
    }
}

bool supervisor_alert(struct supervisor *supervisor) {
    supervisor->interrupts++;
    if (++supervisor->alerts_this_cycle > ALERTS_PER_CYCLE_MAX)
        return false;
    supervisor->alert_pending = true;
    return true;
}

int supervisor_set_mode(struct supervisor *supervisor, enum pack_mode mode, struct error *error) {
    const struct afe_ops *ops = afe_ops(supervisor);

    if (mode == MODE_STANDBY && !supervisor->config.plan.can_standby)
        return error_set(error, -EOPNOTSUPP, "the %s has no standby as it is set up here",
                         supervisor->config.afe.chip->name);
    if (mode == MODE_SHIP && ops->can_ship && ops->can_ship(&supervisor->config, error) < 0)
        return -EOPNOTSUPP;
    core_warn(&supervisor->core, FAULT_SHIP_FAILED, NULL);
    return core_set_mode(&supervisor->core, mode, now_of(supervisor), error);
}

int supervisor_submit(struct supervisor *supervisor, struct job *job) {
    if (supervisor->job)
        return -EBUSY;
    job->calls = 0;
    job->error.text[0] = '\0';
    supervisor->job = job;
    return 0;
}

void supervisor_extras(const struct supervisor *supervisor, struct afe_extras *extras) {
    afe_ops(supervisor)->extras(supervisor->afe, extras);
    if (supervisor->core.valid)
        return;
    extras->load_present = extras->charger_present = false;
    for (size_t i = 0; extras->rails_v[i].name; i++)
        extras->rails_v[i].value = NAN;
    for (size_t i = 0; extras->gpios[i].name; i++)
        extras->gpios[i].value = NAN;
}
