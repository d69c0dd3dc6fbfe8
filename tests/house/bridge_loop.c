#include "bridge_loop.h"

#include "bank_view.h"
#include "mirror.h"
#include "pace.h"

struct bridge_loop {
    struct mirror mirror;
    struct property properties[PROPERTIES_MAX];
    struct interface interface;
    struct view members[SITE_PACKS_MAX];
    struct bank_view views[2];
    unsigned latest;
    struct client_pack bank;

    struct battery battery;
    struct pace pace;
    bool usable, had_bank;
    usec_t read_at, due;
};

static const enum profile profiles[INVERTER_MAKE_COUNT] = {
    [INVERTER_OBEDIENT] = PROFILE_PYLONTECH,
    [INVERTER_SMA] = PROFILE_SMA,
    [INVERTER_VICTRON] = PROFILE_VICTRON,
    [INVERTER_SOC_ONLY] = PROFILE_PYLONTECH,
};

struct bridge_loop *bridge_loop_new(enum inverter_make make) {
    struct bridge_loop *loop = calloc(1, sizeof(*loop));

    assert_non_null(loop);
    mirror_init(&loop->mirror);
    loop->interface = bank_interface(loop->properties);
    loop->mirror.objects[0] = json_object();
    loop->bank =
        (struct client_pack){"bank", "", json_pack("{so}", "Bank", loop->mirror.objects[0])};
    loop->battery = battery_unknown(NAN);
    loop->pace.profile = profiles[make];
    return loop;
}

void bridge_loop_free(struct bridge_loop *loop) {
    if (!loop)
        return;
    json_decref(loop->bank.interfaces);
    mirror_clear(&loop->mirror);
    free(loop);
}

static void copy_bank(struct bridge_loop *loop, const struct site *site) {
    const struct bank_view *before = &loop->views[loop->latest];
    struct bank_view *view = &loop->views[loop->latest ^= 1];
    const struct view *members[SITE_PACKS_MAX];

    for (size_t i = 0; i < site->count; i++) {
        /* The bank takes from these only what their files say. */
        if (!loop->had_bank)
            view_take(&loop->members[i], site->rigs[i].supervisor);
        members[i] = &loop->members[i];
    }
    bank_view_take(view, &site->bank, members);
    mirror_copy(&loop->mirror, 0, &loop->interface, view, loop->had_bank ? before : NULL);
}

static void read_battery(struct bridge_loop *loop, const struct site *site) {
    bool has_bank = site->bank.count > 0;

    if (has_bank)
        copy_bank(loop, site);

    bool usable = battery_update(&loop->battery, has_bank ? &loop->bank : NULL,
                                 has_bank && client_flag(&loop->bank, "Valid"));
    if (loop->usable && !usable)
        pace_restart(&loop->pace);
    loop->usable = usable;
    loop->had_bank = has_bank;
    loop->read_at = site->bank.updated_at;
}

usec_t bridge_loop_step(struct bridge_loop *loop, const struct site *site,
                        struct inverter *inverter) {
    struct can_frame frames[FRAMES_MAX];
    usec_t now = site_now(site);
    bool lost = loop->usable && !site->bank.report.valid;

    if (now < loop->due && !lost)
        return loop->due;
    if (lost || site->bank.updated_at != loop->read_at)
        read_battery(loop, site);

    size_t count = pace_take(&loop->pace, &loop->battery, now, frames);
    for (size_t i = 0; inverter && i < count; i++)
        inverter_receive(inverter, frames[i].can_id, frames[i].data, frames[i].can_dlc, now);

    loop->due = now - now % PACE_TICK + PACE_TICK;
    while (!pace_is_due(&loop->pace, loop->due))
        loop->due += PACE_TICK;
    return loop->due;
}
