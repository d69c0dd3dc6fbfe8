/* Feeds the fuel gauge, in whatever time supervision leaves over. */
#include "internal.h"

static const struct gauge_ops *gauge_ops(const struct supervisor *supervisor) {
    return supervisor->config.gauge.chip->gauge;
}

void gauge_start(struct supervisor *supervisor) {
    supervisor->gauge.wake = USEC_NEVER;
    if (supervisor->config.gauge.chip)
        gauge_ops(supervisor)
            ->init(supervisor->gauge.driver, &supervisor->config, supervisor->links.gauge);
}

void gauge_cycle(struct supervisor *supervisor) {
    struct core *core = &supervisor->core;
    struct gauge_report report = {0};

    if (supervisor->config.gauge.chip) {
        const struct gauge_feed feed = {
            .readings = core->valid && core->misses == 0 ? &core->readings : NULL,
            .charge_as = core->moved_as,
            .bled = supervisor->sample.bled,
            .full = core->limits.topped,
        };

        gauge_ops(supervisor)->feed(supervisor->gauge.driver, &feed);
        gauge_ops(supervisor)->report(supervisor->gauge.driver, &report);
        supervisor->gauge.wake = 0;
    }
    core_take_gauge(core, &report);
}

static void work(struct supervisor *supervisor) {
    supervisor->gauge.wake = gauge_ops(supervisor)->work(supervisor->gauge.driver);
}

struct action gauge_next(const struct supervisor *supervisor) {
    return (struct action){supervisor->config.gauge.chip ? work : NULL, supervisor->gauge.wake};
}
