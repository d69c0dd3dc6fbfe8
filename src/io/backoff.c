#include "backoff.h"

/* Adapters that wait in vain for a free bus report EBUSY, EAGAIN or EIO as often as ETIMEDOUT. */
#define SLOW_FAILURE MSEC(250)
/* A bus that has not asked for this long loses its place in the queue. */
#define PLACE_KEPT SECONDS(5)

/* A bus that has timed out only once is most likely well again, and its chip's watchdog is running.
 * So it goes before those that are known to hang, and otherwise the one tried longest ago does. */
static bool goes_before(const struct bus_health *a, const struct bus_health *b) {
    bool a_once = a->backoff == BACKOFF_MIN, b_once = b->backoff == BACKOFF_MIN;

    return a_once != b_once ? a_once : a->timed_out_at < b->timed_out_at;
}

static void ask(struct backoff *backoff, struct bus_health *bus, usec_t now) {
    const struct bus_health *next = backoff->next;

    bus->asked_at = now;
    if (!next || goes_before(bus, next) || now > next->asked_at + PLACE_KEPT)
        backoff->next = bus;
}

bool backoff_allows(struct backoff *backoff, struct bus_health *bus, usec_t now) {
    if (bus->backoff == 0)
        return true;
    if (now < bus->timed_out_at + bus->backoff)
        return false;

    ask(backoff, bus, now);
    return backoff->next == bus && now >= backoff->calm_until;
}

int backoff_record(struct backoff *backoff, struct bus_health *bus, int result, usec_t start,
                   usec_t end) {
    backoff_forget(backoff, bus);
    if (result != -ETIMEDOUT && (result >= 0 || end - start < SLOW_FAILURE)) {
        bus->backoff = 0;
        return result;
    }

    bus->timed_out_at = end;
    bus->backoff = usec_min(usec_max(2 * bus->backoff, BACKOFF_MIN), BACKOFF_MAX);
    backoff->calm_until = end + usec_max(end - start, BACKOFF_MIN);
    if (bus->backoff == BACKOFF_MIN)
        ask(backoff, bus, end);
    return -ETIMEDOUT;
}

void backoff_forget(struct backoff *backoff, const struct bus_health *bus) {
    if (backoff->next == bus)
        backoff->next = NULL;
}
