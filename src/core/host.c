/* A pack that feeds bmsd's own host.
 *
 * A switch that bmsd opens stays open, since bmsd dies with it. A switch that the chip opens closes
 * again when the cause has gone. So bmsd raises the fault, has it saved, and hands it over: the
 * chip's backstop moves in to the level of the trip. */
#include <math.h>

#include "internal.h"

/* A disk that takes longer than this does not hold a cut up. */
#define SAVE_PATIENCE SECONDS(2)
/* Beyond the backstop's own delay, before bmsd takes it that the chip will not act. */
#define CHIP_PATIENCE_S 5
/* Of discharge on readings that cannot be trusted. Hosts are told to shut down at its start. */
#define LATE_CUT_S 300
/* Times a backstop's level, for the tolerance of its comparator. */
#define SURELY_PAST 1.1
#define HOST_CUT_WARNING_TIME MINUTES(10)

fault_set host_threats(const struct core *core) {
    bool can_cut = core->settings->load.feeds_host && !core->settings->bare;

    return can_cut ? faults_blocking(core->faults, DISCHARGE) : 0;
}

void host_take_save(struct core *core, const struct core_memory *memory) {
    core->host.saved_faults = memory->host_cut;
    core->host.saved_latches = memory->latched;
    core->host.saved_order =
        memory->orders.mode == MODE_SAFE || (memory->orders.disabled & DISCHARGE);
}

void host_init(struct core *core, const struct core_memory *memory, usec_t now) {
    char detail[DETAIL_SIZE];

    core->host = (struct host_watch){.unsaved_since = USEC_NEVER, .started_at = now};
    if (!memory)
        return;
    host_take_save(core, memory);
    if (!memory->host_cut)
        return;
    snprintf(detail, sizeof(detail), "%s was cutting this host's power when bmsd last ran",
             fault_info((enum fault)__builtin_ctzll(memory->host_cut))->name);
    core_warn(core, FAULT_HOST_CUT, detail);
}

bool host_awaits_save(const struct core *core, usec_t now) {
    return core->host.unsaved_since != USEC_NEVER && now - core->host.unsaved_since < SAVE_PATIENCE;
}

static bool is_spared(const struct core *core, enum fault fault) {
    return (core->settings->left_to_chip & FAULT_BIT(fault)) ||
           fault_info(fault)->host == BMSD_CUTS_LATE;
}

fault_set faults_that_open(const struct core *core, unsigned which) {
    fault_set faults = faults_blocking(core->faults, which);

    if (which != DISCHARGE || !core->settings->load.feeds_host)
        return faults;
    for (fault_set rest = faults & ~core->latched & ~core->host.overdue; rest; rest &= rest - 1)
        if (is_spared(core, (enum fault)__builtin_ctzll(rest)))
            faults &= ~FAULT_BIT(__builtin_ctzll(rest));
    return faults;
}

/* With frozen converters, only the chip's comparator still tells of a discharge. */
static bool has_waited_long_enough(struct core *core, enum fault fault, usec_t now) {
    const struct protection *protection = &core->settings->protections[fault];
    struct debounce *unheeded = &core->guards[fault].unheeded;
    unsigned flow = core_valid(core) ? core->flow : core->status.flow;
    bool discharging = (core->status.closed & DISCHARGE) && flow == DISCHARGE;

    if (fault_info(fault)->host == BMSD_CUTS_LATE)
        return debounce(unheeded, discharging, LATE_CUT_S, now);
    return debounce(
        unheeded,
        discharging && !core->status.tripped &&
            guard_is_past(fault, fault_observe(core, fault).value, protection->hardware),
        protection->hardware_delay_s + CHIP_PATIENCE_S, now);
}

static void watch_overdue(struct core *core, fault_set threats, usec_t now) {
    core->host.overdue &= threats;
    for (; threats; threats &= threats - 1) {
        enum fault fault = (enum fault)__builtin_ctzll(threats);

        if (is_spared(core, fault) && has_waited_long_enough(core, fault, now))
            core->host.overdue |= FAULT_BIT(fault);
    }
}

/* A backstop stays moved in while the host boots, and would cut a declared surge. So the first
 * over-current backstop stays out if the chip is sure to act there. A chip that has no second one
 * uses it for both levels. */
static fault_set to_hand_over(const struct core *core, fault_set threats, bool cut) {
    const struct protection *protections = core->settings->protections;
    double backstop_a = protections[FAULT_DISCHARGE_OVERCURRENT].hardware;

    if ((threats & FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT_2)) &&
        isnan(protections[FAULT_DISCHARGE_OVERCURRENT_2].hardware))
        threats |= FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT);
    if (cut || current_toward(core, DISCHARGE) > SURELY_PAST * backstop_a)
        threats &= ~FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT);
    return threats;
}

void host_update(struct core *core, usec_t now) {
    struct host_watch *host = &core->host;
    fault_set threats = host_threats(core), *handed_over = &core->decision.handed_over;
    bool order_unsaved =
        core->settings->load.feeds_host && (ordered_open(core) & DISCHARGE) && !host->saved_order;
    bool unsaved = order_unsaved || (threats & ~host->saved_faults) ||
                   (threats & core->latched & ~host->saved_latches);
    bool cut = core->status.held_open & DISCHARGE;
    fault_set due = to_hand_over(core, threats, cut);

    host->unsaved_since = unsaved ? usec_min(host->unsaved_since, now) : USEC_NEVER;
    watch_overdue(core, threats, now);

    /* An overload seems to have gone while the chip has it cut off, so that ends no handover. */
    if (!cut)
        *handed_over &= due;
    if (cut || !host_awaits_save(core, now))
        *handed_over |= due;
    *handed_over &= core->settings->left_to_chip;

    if (now - host->started_at >= HOST_CUT_WARNING_TIME)
        core_warn(core, FAULT_HOST_CUT, NULL);
}
