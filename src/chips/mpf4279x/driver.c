/* The chips' rows, and the running of programs: waking the gauge, trying again, and giving up. */
#include <math.h>

#include "mpf4279x.h"

#define PIECE_BYTES 32
#define TRIES_MAX 8
#define WAKE_TIME MSEC(5)
#define RESET_PULSE MSEC(1)
#define START_TIME MSEC(130)
#define POLL_INTERVAL MSEC(50)
#define POLL_INTERVAL_WITH_IRQ MSEC(250)

#define FAILURES_TO_WARN 3
#define FAILURES_BETWEEN_RESETS 64
#define RETRY_SOON SECONDS(1)
#define RETRY_LATER SECONDS(4)
#define RETRY_UNFIT MINUTES(1)
/* Each try at a hung bus stalls the daemon for the adapter's time-out. */
#define RETRY_HUNG_MIN SECONDS(30)
#define RETRY_HUNG_DOUBLINGS 4

/* A line that is not wired, or does not work, shows as a gauge that does not answer. */
static bool set_pin(struct mpf4279x *chip, unsigned pin, bool active) {
    return chip->link->ops->set_pin(chip->link, pin, active) == 0;
}

static void init(void *gauge, const struct pack_config *config, struct link *link) {
    struct mpf4279x *chip = gauge;

    chip->config = config;
    chip->options = options_of(config);
    chip->link = link;
    chip->is_42791 = config->gauge.chip->keys == mpf42791_keys;
    chip->has_leds = config->gauge.chip->keys != mpf4279x_keys;
    chip->report.capacity_ah = NAN;
    mpf4279x_want_settings(chip);
    /* A reload may come in the middle of a pulse. */
    set_pin(chip, PIN_WAKE, false);
}

static bool begin_pulse(struct mpf4279x *chip, unsigned pin, usec_t length) {
    chip->pulsing = set_pin(chip, pin, true);
    chip->pulsed_pin = pin;
    if (chip->pulsing)
        chip->wake = link_now(chip->link) + length;
    return chip->pulsing;
}

static void end_pulse(struct mpf4279x *chip) {
    chip->pulsing = false;
    set_pin(chip, chip->pulsed_pin, false);
    if (chip->pulsed_pin == PIN_RESET)
        chip->wake = link_now(chip->link) + START_TIME;
}

static void go_to(struct mpf4279x *chip, step_fn *const *step) {
    chip->program = step && *step ? step : NULL;
    chip->step = (__typeof__(chip->step)){.began = link_now(chip->link)};
    chip->tries = 0;
}

static void end_request(struct mpf4279x *chip, int result) {
    chip->request.state = REQUEST_DONE;
    chip->request.result = result;
    chip->request.error = chip->complaint;
}

/* One whose caller has given up must not be carried out behind their back. */
static bool request_is_ready(const struct mpf4279x *chip) {
    usec_t two_cycles = 2 * MSEC(chip->config->settings.period_ms);

    return chip->request.state == REQUEST_WAITING &&
           link_now(chip->link) - chip->request.asked_at < two_cycles &&
           !(chip->request.after_execution && chip->fresh);
}

/* Without readings there is nothing to feed, and the bus may be the reason. */
static void choose_program(struct mpf4279x *chip) {
    bool execute = chip->due && chip->fresh;
    bool serve = request_is_ready(chip);

    if (!chip->fed || !(execute || serve) || (chip->hangs > 0 && chip->tripping))
        return;
    if (!chip->connected) {
        set_pin(chip, PIN_WAKE, false);
        set_pin(chip, PIN_RESET, false);
        set_pin(chip, PIN_ENABLE, true);
        go_to(chip, mpf4279x_connect);
    } else if (serve && (!execute || chip->failures > 0)) {
        chip->request.state = REQUEST_RUNNING;
        go_to(chip, chip->request.program);
    } else {
        go_to(chip, mpf4279x_execute);
    }
}

static bool is_hung(int error) {
    return error == -ETIMEDOUT;
}

static bool is_own_complaint(int error) {
    return error == -EUNFIT || error == -ESTUCK || error == -EODD;
}

static void explain(struct mpf4279x *chip, int error) {
    if (is_own_complaint(error))
        error_prefix(&chip->complaint, error, "the gauge ");
    else if (error == -EBADMSG)
        error_set(&chip->complaint, error,
                  "the gauge's answers are damaged; check the wiring, and [gauge] crc");
    else if (error == -ENXIO || error == -EREMOTEIO)
        error_set(&chip->complaint, error, "the gauge does not answer; check its power%s",
                  chip->config->gauge.pins[PIN_WAKE][0] ? ", address and wiring"
                                                        : " and address, or wire wake_gpio");
    else
        error_set(&chip->complaint, error, "the gauge: %s", link_explain(error));
}

static usec_t rest_after(const struct mpf4279x *chip, int error) {
    if (is_hung(error))
        return RETRY_HUNG_MIN << usec_min(chip->hangs - 1, RETRY_HUNG_DOUBLINGS);
    if (error == -EUNFIT)
        return RETRY_UNFIT;
    return chip->failures < FAILURES_TO_WARN ? RETRY_SOON : RETRY_LATER;
}

/* A reset costs the gauge its state of charge, so it comes late and seldom. */
static bool deserves_reset(const struct mpf4279x *chip, int error) {
    if (is_hung(error))
        return chip->hangs % 2 == 0;
    return error != -EUNFIT && !link_was_refused(error) &&
           chip->failures % FAILURES_BETWEEN_RESETS == FAILURES_TO_WARN + 1;
}

static void start_over(struct mpf4279x *chip) {
    chip->connected = false;
    chip->due = true;
    go_to(chip, NULL);
}

static void give_up(struct mpf4279x *chip, int error) {
    bool was_connecting = !chip->connected;

    explain(chip, error);
    chip->failures++;
    chip->hangs += is_hung(error);
    chip->request.after_execution = false;
    if (chip->request.state == REQUEST_RUNNING ||
        (chip->request.state == REQUEST_WAITING && (was_connecting || is_hung(error))))
        end_request(chip, -EIO);
    start_over(chip);

    if (chip->failures >= FAILURES_TO_WARN || is_hung(error) || error == -EUNFIT) {
        chip->report.valid = false;
        snprintf(chip->report.failure, sizeof(chip->report.failure), "%.*s", DETAIL_SIZE - 1,
                 chip->complaint.text);
    }
    if (!deserves_reset(chip, error) || !begin_pulse(chip, PIN_RESET, RESET_PULSE))
        chip->wake = link_now(chip->link) + rest_after(chip, error);
}

/* A gauge in standby leaves its address unanswered, and that transfer may be enough to wake it.
 * It stands in for the datasheet's bare probe, which many adapters cannot send. */
static void try_again(struct mpf4279x *chip, int error) {
    bool damaged = error == -EBADMSG;

    chip->link->retries += damaged || chip->tries > 1;
    if (damaged)
        return;
    if (begin_pulse(chip, PIN_WAKE, WAKE_TIME))
        chip->link->quiet_until = chip->wake;
    else
        chip->wake = link_now(chip->link) + WAKE_TIME;
}

static void take_error(struct mpf4279x *chip, int error) {
    if (error == -ESTALE) {
        if (chip->request.state == REQUEST_RUNNING)
            chip->request.state = REQUEST_WAITING;
        start_over(chip);
    } else if (link_worth_retrying(error) && !is_own_complaint(error) &&
               ++chip->tries < TRIES_MAX) {
        try_again(chip, error);
    } else {
        give_up(chip, error);
    }
}

/* Returns whether the next step could follow at once. */
static bool run_step(struct mpf4279x *chip) {
    int r = (*chip->program)(chip);

    if (r < 0) {
        take_error(chip, r);
        return false;
    }
    chip->tries = 0;
    if (r == STEP_POLL) {
        chip->polling = true;
        chip->wake =
            link_now(chip->link) +
            (chip->config->gauge.pins[PIN_IRQ][0] ? POLL_INTERVAL_WITH_IRQ : POLL_INTERVAL);
        return false;
    }
    if (r == STEP_DONE)
        go_to(chip, chip->program + 1);
    if (!chip->program && chip->request.state == REQUEST_RUNNING)
        end_request(chip, 0);
    return chip->program;
}

static usec_t work(void *gauge) {
    struct mpf4279x *chip = gauge;

    if (link_now(chip->link) < chip->wake && !chip->polling)
        return chip->wake;
    chip->polling = false;
    chip->wake = 0;
    if (chip->pulsing) {
        end_pulse(chip);
        return chip->wake;
    }

    if (!chip->program)
        choose_program(chip);
    if (!chip->program)
        return USEC_NEVER;
    for (chip->bytes = 0; chip->bytes < PIECE_BYTES && run_step(chip);)
        continue;
    return chip->wake;
}

/* With CE low the gauge saves its log, keeps its state, and draws 6 uA. */
static void ship(void *gauge) {
    struct mpf4279x *chip = gauge;

    if (chip->pulsing)
        end_pulse(chip);
    chip->request.state = REQUEST_NONE;
    chip->fresh = false;
    start_over(chip);
    set_pin(chip, PIN_ENABLE, false);
}

static const struct gauge_ops ops = {
    .plan = mpf4279x_plan,
    .init = init,
    .feed = mpf4279x_feed,
    .work = work,
    .report = mpf4279x_report,
    .request = mpf4279x_request,
    .ship = ship,
};

/* IRQ's level is not documented. It only cuts a wait short, so the wrong one does no harm. */
static const struct pin pins[] = {
    [PIN_IRQ] = {"alert_gpio", PIN_INTERRUPT},
    [PIN_ENABLE] = {"enable_gpio", PIN_OUTPUT},
    [PIN_RESET] = {"reset_gpio", PIN_OPEN_DRAIN, .active_low = true},
    [PIN_WAKE] = {"wake_gpio", PIN_OPEN_DRAIN, .active_low = true, .holds_bus = true},
    {0},
};

/* A part's keys also tell the driver what it has. */
#define MPF4279X(chip_name, most_cells, its_keys)                                                  \
    {                                                                                              \
        .name = (chip_name), .cells_min = 2, .cells_max = (most_cells), .buses = BUS_I2C,          \
        .addressed = true, .crc_optional = true, .address = 0x08, .pins = pins,                    \
        .keys = (its_keys), .state_size = sizeof(struct mpf4279x), .probe = &mpf4279x_prober,      \
        .gauge = &ops,                                                                             \
    }

const struct chip chip_mpf42790 = MPF4279X("mpf42790", 16, mpf4279x_keys_with_leds);
const struct chip chip_mpf42791 = MPF4279X("mpf42791", 16, mpf42791_keys);
const struct chip chip_mpf42792 = MPF4279X("mpf42792", 16, mpf4279x_keys);
const struct chip chip_mpf42795 = MPF4279X("mpf42795", 10, mpf4279x_keys_with_leds);
const struct chip chip_mpf42797 = MPF4279X("mpf42797", 10, mpf4279x_keys);
