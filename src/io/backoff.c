#include "backoff.h"

/* Adapters that wait in vain for a free bus report EBUSY, EAGAIN or EIO as often as ETIMEDOUT. */
#define SLOW_FAILURE MSEC(250)
/* A bus that has not asked for this long loses its place in the queue. */
#define PLACE_KEPT SECONDS(5)
/* After this long without a time-out, the next one counts as a bus's first. */
#define FORGIVEN_AFTER MINUTES(1)
/* More than the longest cycle, so that a pack has asked by then. */
#define HEAD_START SECONDS(2)

/* A bus that has timed out only once is most likely well again, and its chip's watchdog is running.
 * So it does not queue, and those that are known to hang give it a head start. */
bool backoff_allows(struct backoff *backoff, struct bus_health *bus, usec_t now) {
    const struct bus_health *next = backoff->next;

    if (bus->backoff == 0)
        return true;
    if (now < bus->timed_out_at + bus->backoff)
        return false;
    if (bus->once)
        return now >= backoff->calm_until;

    bus->asked_at = now;
    if (!next || bus->timed_out_at < next->timed_out_at || now > next->asked_at + PLACE_KEPT)
        backoff->next = bus;
    return backoff->next == bus && now >= usec_max(backoff->calm_until, backoff->queue_held_until);
}

int backoff_record(struct backoff *backoff, struct bus_health *bus, int result, usec_t start,
                   usec_t end) {
    backoff_forget(backoff, bus);
    if (result != -ETIMEDOUT && (result >= 0 || end - start < SLOW_FAILURE)) {
        bus->backoff = 0;
        return result;
    }

    bus->once =
        bus->backoff == 0 && (bus->timed_out_at == 0 || end - bus->timed_out_at >= FORGIVEN_AFTER);
    bus->timed_out_at = end;
    bus->backoff = usec_min(usec_max(2 * bus->backoff, BACKOFF_MIN), BACKOFF_MAX);
    backoff->calm_until = end + usec_max(end - start, BACKOFF_MIN);
    if (bus->once)
        backoff->queue_held_until = backoff->calm_until + HEAD_START;
    return -ETIMEDOUT;
}

void backoff_forget(struct backoff *backoff, const struct bus_health *bus) {
    if (backoff->next == bus)
        backoff->next = NULL;
}
