#include "pack.h"

#include <math.h>
#include <string.h>

#include "manager.h"

#define TIMER_ACCURACY 1 /* microsecond; 0 would mean 250 ms */

static void schedule(struct pack *pack, usec_t time) {
    sd_event_source_set_time(pack->timer, time);
    sd_event_source_set_enabled(pack->timer, SD_EVENT_ONESHOT);
}

static void pass_on_events(void *userdata) {
    struct pack *pack = userdata;
    struct core *core = &pack->supervisor->core;

    pack->had_events |= core->event_count > 0;

    for (unsigned i = 0; i < core->event_count; i++) {
        bus_send_event(pack->manager->bus, pack, &core->events[i]);
        log_event(pack->manager->log, pack->name, &core->events[i]);
    }
    core_forget_events(core);
}

static void refresh_view(struct pack *pack) {
    const struct view before = pack->view;

    view_take(&pack->view, pack->supervisor);
    for (size_t i = 0; i < INTERFACE_COUNT; i++) {
        bool fitted = interface_is_fitted(&interfaces[i], &pack->view);

        interface_compare(&interfaces[i], &pack->view, &before, &pack->changed[i]);
        if (fitted == interface_is_fitted(&interfaces[i], &before))
            continue;
        pack->changed[i] = (struct property_set){0};
        bus_refit(pack->manager->bus, pack->path, &interfaces[i], fitted);
    }
}

void pack_saved(struct pack *pack, const struct disk_request *answer) {
    keeper_take_answer(&pack->keeper, answer);
    pack_run(pack);
}

void pack_run(struct pack *pack) {
    struct supervisor *supervisor = pack->supervisor;

    pack->had_events = false;
    wiring_share_quiet(pack->wiring);
    schedule(pack, supervisor_run(supervisor));
    wiring_share_quiet(pack->wiring);
    refresh_view(pack);
    pass_on_events(pack);
    bank_object_follow(pack->manager, pack, pack->had_events,
                       supervisor->cycles != pack->published_cycles);
    keeper_follow(&pack->keeper, !wiring_is_contested(pack->wiring));

    if (supervisor->cycles != pack->published_cycles) {
        pack->published_cycles = supervisor->cycles;
        wiring_listen(pack->wiring);
        for (size_t i = 0; i < INTERFACE_COUNT; i++)
            bus_publish(pack->manager->bus, pack->path, &interfaces[i], &pack->changed[i]);
    }
}

static int on_timer(sd_event_source *source, uint64_t time, void *userdata) {
    pack_run(userdata);
    return 0;
}

static int on_interrupt(sd_event_source *source, int fd, uint32_t events, void *userdata) {
    struct pack *pack = userdata;

    if (wiring_take_edges(pack->wiring, pack->supervisor))
        pack_run(pack);
    return 0;
}

static void log_setup(const struct pack *pack, const struct pack_setup *setup) {
    const struct pack_config *config = &setup->config;
    struct log *log = pack->manager->log;

    log_say(log, LOG_INFO, pack->name, "supervising %u %s cells of %g Ah", config->settings.cells,
            chemistry_name(config->settings.chemistry), config->settings.capacity_ah);
    for (const char *note = setup->review.notes; *note;) {
        size_t length = strcspn(note, "\n");

        log_say(log, LOG_INFO, pack->name, "%.*s", (int)length, note);
        note += length + (note[length] == '\n');
    }
}

static int start_supervisor(struct pack *pack, struct pack_setup *setup, struct links links) {
    struct restored *restored = &setup->restored;
    const struct manager *manager = pack->manager;
    const bool whole = restored->source >= RESTORED_FROM_DISK;

    if (whole && state_fit(&restored->state, &setup->config.settings))
        log_say(manager->log, LOG_NOTICE, pack->name,
                "the saved state is of other cells; its estimate is given up, and its latched "
                "faults and commands are kept");

    int r = supervisor_new(&pack->supervisor, &setup->config, links,
                           restored->source != RESTORED_NOTHING ? &restored->state.memory : NULL,
                           whole ? state_age_s(&restored->state, io_wall_clock_s()) : NAN);
    if (r < 0)
        return r;
    pack->keeper = (struct keeper){
        pack->name, &pack->supervisor->core, manager->log, {manager->disk}, {manager->copier}};
    keeper_start(&pack->keeper, restored);
    return 0;
}

int pack_new(struct pack **pack, struct manager *manager, struct pack_setup *setup,
             struct wiring *wiring, usec_t start) {
    char object[PACK_NAME_SIZE];

    struct pack *new = calloc(1, sizeof(*new));
    if (!new)
        return -ENOMEM;
    new->manager = manager;
    memcpy(new->name, setup->config.name, sizeof(new->name));
    config_object_name(&setup->config, object);
    snprintf(new->path, sizeof(new->path), PACKS_PATH "/%s", object);
    log_setup(new, setup);

    int r = start_supervisor(new, setup, wiring_links(wiring));
    if (r >= 0)
        r = sd_event_add_time(manager->event, &new->timer, CLOCK_MONOTONIC, start, TIMER_ACCURACY,
                              on_timer, new);
    if (r >= 0)
        r = sd_event_source_set_priority(new->timer, PRIORITY_PACK);
    if (r >= 0)
        r = wiring_attach(wiring, manager->event, PRIORITY_INTERRUPT, on_interrupt, new);
    if (r < 0) {
        pack_free(new);
        return r;
    }
    new->wiring = wiring;
    supervisor_start_at(new->supervisor, start);
    view_take(&new->view, new->supervisor);
    new->supervisor->early_events = (struct event_taker){pass_on_events, new};
    *pack = new;
    return 0;
}

void pack_free(struct pack *pack) {
    if (pack->supervisor)
        supervisor_stop(pack->supervisor);
    supervisor_free(pack->supervisor);
    sd_event_source_disable_unref(pack->timer);
    wiring_free(pack->wiring);
    free(pack);
}

int pack_reconfigure(struct pack *pack, const struct pack_setup *setup, struct wiring **wiring) {
    struct wiring *old = pack->wiring;

    wiring_inherit(*wiring, old);
    int r = wiring_attach(*wiring, pack->manager->event, PRIORITY_INTERRUPT, on_interrupt, pack);
    if (r >= 0)
        r = supervisor_reconfigure(pack->supervisor, &setup->config, wiring_links(*wiring));
    if (r < 0)
        return r;

    pack->wiring = *wiring;
    *wiring = old;
    log_setup(pack, setup);
    refresh_view(pack);
    schedule(pack, io_now());
    return 0;
}
