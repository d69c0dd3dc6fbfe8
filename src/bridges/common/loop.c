#include "loop.h"

#include <signal.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <time.h>

#define TICK_ACCURACY MSEC(1)

struct ticker {
    usec_t period;
    int (*tick)(void *userdata, usec_t now);
    void *userdata;
};

static int exit_on(sd_event *loop, int number) {
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, number);
    if (sigprocmask(SIG_BLOCK, &set, NULL) < 0)
        return -errno;
    return sd_event_add_signal(loop, NULL, number, NULL, NULL);
}

int loop_new(sd_event **loop, struct error *error) {
    signal(SIGPIPE, SIG_IGN);

    int r = sd_event_new(loop);
    if (r >= 0)
        r = exit_on(*loop, SIGTERM);
    if (r >= 0)
        r = exit_on(*loop, SIGINT);
    if (r >= 0)
        r = sd_event_set_watchdog(*loop, true);
    return r < 0 ? error_set(error, r, "cannot set up the event loop: %s", strerror(-r)) : 0;
}

int bridge_loop(sd_event *loop, struct error *error) {
    sd_notify(false, "READY=1");
    int r = sd_event_loop(loop);
    sd_notify(false, "STOPPING=1");
    return r < 0 ? error_set(error, r, "cannot go on: %s", strerror(-r)) : 0;
}

static int on_tick(sd_event_source *source, uint64_t due, void *userdata) {
    const struct ticker *ticker = userdata;
    uint64_t now;

    int r = sd_event_now(sd_event_source_get_event(source), CLOCK_MONOTONIC, &now);
    if (r < 0)
        return r;
    due += ticker->period;
    r = sd_event_source_set_time(source, due > now ? due : now + ticker->period);
    return r < 0 ? r : ticker->tick(ticker->userdata, now);
}

int bridge_every(sd_event *loop, sd_event_source **source, usec_t period,
                 int (*tick)(void *userdata, usec_t now), void *userdata, struct error *error) {
    _cleanup_free_ struct ticker *ticker = malloc(sizeof(*ticker));

    if (!ticker)
        return error_set(error, -ENOMEM, "out of memory");
    *ticker = (struct ticker){period, tick, userdata};

    int r = sd_event_add_time(loop, source, CLOCK_MONOTONIC, 0, TICK_ACCURACY, on_tick, ticker);
    if (r >= 0)
        r = sd_event_source_set_enabled(*source, SD_EVENT_ON);
    if (r >= 0)
        r = sd_event_source_set_priority(*source, SD_EVENT_PRIORITY_NORMAL + 1);
    if (r >= 0)
        r = sd_event_source_set_exit_on_failure(*source, true);
    if (r >= 0)
        r = sd_event_source_set_destroy_callback(*source, free);
    if (r < 0)
        return error_set(error, r, "cannot start a timer: %s", strerror(-r));
    TAKE_PTR(ticker);
    return 0;
}
