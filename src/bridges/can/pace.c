#include "pace.h"

#define SET_PERIOD SECONDS(1)

bool pace_is_due(const struct pace *pace, usec_t now) {
    return now >= pace->frame_at && (pace->next > 0 || now >= pace->set_at);
}

size_t pace_take(struct pace *pace, const struct battery *battery, usec_t now,
                 struct can_frame frames[FRAMES_MAX]) {
    usec_t gap = profile_info(pace->profile)->gap;

    /* With every discharge switch open, the host lives on the inverter's charge current. A zero
     * limit at each start would cut its power before a switch could close. */
    if (!pace_is_due(pace, now) || battery->starting)
        return 0;

    size_t count = frames_encode(pace->profile, battery, frames);
    /* The set may have shrunk since its last frame. */
    if (pace->next >= count)
        pace->next = 0;
    if (pace->next == 0)
        pace->set_at = now + SET_PERIOD - PACE_TICK / 2;
    if (gap == 0)
        return count;

    frames[0] = frames[pace->next++];
    if (pace->next == count)
        pace->next = 0;
    pace->frame_at = now + gap;
    return 1;
}

void pace_restart(struct pace *pace) {
    pace->next = 0;
    pace->set_at = 0;
}
