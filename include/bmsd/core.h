/* The supervision logic of one pack: samples in, decisions and events out. No I/O, no clock, no
 * allocation. Callers may read struct core, and change it only through these functions. */
#pragma once

#include "bmsd/estimator.h"
#include "bmsd/sample.h"
#include "bmsd/settings.h"
#include "bmsd/switch.h"

#define EVENTS_MAX 48

enum pack_state {
    STATE_STARTING,
    STATE_SAFE,
    STATE_PRECHARGING,
    STATE_IDLE,
    STATE_CHARGING,
    STATE_DISCHARGING,
    STATE_STANDBY,
    STATE_FAULT,
    STATE_OFFLINE,
};

enum pack_mode {
    MODE_ACTIVE,
    MODE_SAFE,    /* both switches open */
    MODE_STANDBY, /* the chip saves power until current flows */
    MODE_SHIP,    /* both switches open and the chip shut down */
};

const char *pack_state_name(enum pack_state state);
extern const char *const pack_mode_names[]; /* ended by NULL */

enum readings_state {
    READINGS_AWAITED, /* no cycle has ended yet */
    READINGS_OVERDUE, /* the first one brought none */
    READINGS_FRESH,
    READINGS_LATE, /* one cycle brought none. The old ones are still shown, but permit nothing. */
    READINGS_LOST,
};

struct guard {
    bool warning, active;
    bool latched;  /* it waits for an operator */
    bool doubtful; /* an open wire may have caused it */
    struct debounce warn_change, trip_change;
    struct debounce unheeded; /* the host's switch stays closed, and the harm goes on */
    usec_t raised_at, cleared_at;
    unsigned recoveries; /* in a row */
};

/* Blends the coulomb counter, which is exact but late, with the sampled current. */
struct meter {
    double ahead_as; /* credited from samples, and not yet covered by the counter */
    bool synchronised;
    uint64_t lost_counts;
};

/* In the order of a charge. The three in the middle are shown as absorption. */
enum charge_stage {
    STAGE_BULK,
    STAGE_TAPERING,      /* a cell is at the charge voltage, and the current falls */
    STAGE_BALANCING,     /* the voltage is held while the high cells are bled */
    STAGE_AWAITING_BANK, /* this pack is full, and holds the voltage for one that is not */
    STAGE_FLOAT,
};

const char *charge_stage_name(enum charge_stage stage);

struct limits {
    double charge_a, discharge_a, charge_v, discharge_v;
    double charge_goal_a, discharge_goal_a; /* what the first two are climbing to */
    double ramped_a[2];                     /* how far they have come; it outlasts a dead bus */
    enum charge_stage stage;
    bool topped;                /* a cell is at the charge voltage, and the current has tapered */
    bool full;                  /* the stage is one of the last two */
    bool charge_requested;      /* nearly empty */
    bool full_charge_requested; /* not full for too long */
    bool started;
    bool resumed; /* these are the first after a dead bus, and the switches are still closed */
    struct debounce ignored;
};

struct regimen {
    double absorbed_s; /* in STAGE_BALANCING */
    double lowered_v;  /* how far a cell's voltage has glided toward float */
    enum {
        GLIDE_LEADING,
        GLIDE_FOLLOWING, /* it stays above the stack, since the inverter may be exporting */
    } glide;
    double peak_percent;  /* the highest state of charge since bulk */
    double empty_percent; /* the state of charge from which a requested charge counts */
    double since_full_s;
    usec_t counted_at; /* up to when that is counted */
    bool terminated;   /* by the charger, since the last readings */
    struct debounce tapered, sagged, held_back, emptied;
};

enum heater_state {
    HEATER_WARM,
    HEATER_WAITING, /* for energy to spare */
    HEATER_TRYING,  /* on, to see whether the pack has to feed it */
    HEATER_ON,
    HEATER_TIMED_OUT,
};

struct heater {
    enum heater_state state;
    usec_t since;
    double goal_c;     /* for the coldest cell */
    double heated_s;   /* since the cells were last warm */
    unsigned failures; /* trials in a row */
    double offer_a;    /* what a charger may give, though the cells may take none */
    double others_a;   /* was on offer for other members' heaters when the trial began */
    struct debounce quiet, drained;
};

/* A spell in which the pack gives more charge than it gets, steadily or in pulses. */
struct drain {
    bool active;
    usec_t began_at, last_at; /* of the first and the latest discharge */
    usec_t steady_since;      /* the present discharge has had no pause */
    double net_as;            /* what the pack has lost in all */
    double drawn_as, pause_s; /* the net charge and the longest pause, which both fade */
};

struct mains_watch {
    enum mains sensed, inferred;
    struct drain drain;
    struct debounce rested, charged;
};

/* The currents that runtimes are worked out from. */
struct load_average {
    double drain_a;  /* the mean of the present drain */
    double weight_s; /* behind that mean; 0 while the load may still be surging */
    double usual_a;  /* what an outage would draw; 0 until it has been seen */
};

/* The reasons to cut the host that are on the disk, or have had their chance to get there. */
struct host_watch {
    fault_set saved_faults, saved_latches;
    bool saved_order;
    usec_t unsaved_since; /* USEC_NEVER while all are */
    fault_set overdue;    /* bmsd no longer waits for the chip or the hosts */
    usec_t started_at;
};

/* What the bank's arbiter says to a member that is about to close a switch. */
struct bank_grant {
    unsigned withheld;
    double bus_v;  /* as other members hold it; NaN if none does */
    bool in_doubt; /* a member that cannot be read may be on the bus */
};

/* A pack's part in its bank. */
struct member {
    struct bank_grant grant;
    unsigned shed;         /* the switches that it opens, to stand aside for the others */
    unsigned handing_over; /* the direction that it leaves to a successor; else 0 */
    bool invited;          /* to take the charge over from the members above it */
    bool apart;       /* it is too far from the others to close more than its discharge switch */
    double earlier_a; /* its current in the readings before the present ones */
    usec_t shed_at, invited_at, apart_until;
    struct debounce holding_back[2], waiting;
};

struct precharge {
    double gap_v;  /* across the resistor, as last measured */
    double zero_a; /* the current that was read before it began */
    usec_t measured_at;
    usec_t judged_at;  /* the time of the last readings that were looked at */
    usec_t counted_at; /* up to when its heat is counted */
    usec_t cool_at;    /* from when it may be used again */
};

/* What an operator has asked for. */
struct orders {
    unsigned disabled; /* switches */
    bool paused;       /* the discharge is disabled only until a client sees the mains return */
    enum pack_mode mode;
    bool accumulating;
    double accumulated_ah;
};

/* How far a restored order to open the discharge switch holds. Its end may never have been saved.
 */
enum off_trust {
    OFF_CERTAIN,
    OFF_UNLESS_LOADED, /* it lapses if the switch is found closed, and carrying a load */
    OFF_UNLESS_CLOSED, /* it lapses if the switch is found closed */
};

/* What outlives the daemon. */
struct core_memory {
    struct orders orders;
    fault_set latched;
    fault_set standing; /* slow faults that have not reached their release; doubtful latches too */
    fault_set host_cut; /* the faults that have cut the host, or are about to */
    double load_a;      /* of an outage; 0 for unknown */
    double since_full_s;
    double owed_ah[CELLS_MAX]; /* counts only with has_estimate */
    unsigned recoveries[PROTECTION_COUNT];
    bool has_estimate;
    struct estimator_saved estimate;
    struct gauge_learned gauge; /* counts only with has_estimate */
};

struct core {
    const struct pack_settings *settings;

    /* To publish. Without core_valid(), the readings are NaN and the current limits 0. */
    enum pack_state state;
    enum readings_state readings_state;
    struct readings readings;
    struct afe_status status;
    fault_set faults, latched, warnings;
    struct switch_machine switches[2]; /* see core_switch() */
    struct limits limits;
    struct orders orders;
    enum off_trust off_trust; /* certain from the first status on */
    struct decision decision;
    struct estimate estimate;
    double runtime_s; /* at the load of an outage, on the mains too */
    struct meter meter;

    struct event events[EVENTS_MAX]; /* since core_forget_events() */
    unsigned event_count;

    usec_t guarded_at;
    char silence[DETAIL_SIZE]; /* why the last cycle got no answer; empty if it got one */
    struct estimator estimator;
    struct regimen regimen;
    struct heater heater;
    double owed_ah[CELLS_MAX]; /* what each cell has yet to be bled of */
    struct guard guards[PROTECTION_COUNT];
    fault_set to_resume; /* memory.standing, until the switches are known */
    struct precharge precharge;
    struct host_watch host;
    struct load_average load;
    unsigned flow;  /* CHARGE, DISCHARGE or 0, with hysteresis */
    usec_t busy_at; /* when the pack last did anything but idle */
    usec_t reprogrammed_at;
    bool terminals_fell;            /* they have been low since the pack last fed them */
    struct debounce terminals_held; /* up, with no help from the pack */
    usec_t disconnected_at;         /* when the discharge switch was last found to have opened */
    struct {
        usec_t checked_at;
        unsigned failures; /* checks in a row */
        int open;
    } wires;
    double moved_as; /* between the last two readings */
    struct mains_watch mains;
    const struct bank *bank; /* NULL for a pack on its own */
    struct member member;
    struct {
        struct gauge_report report;
        bool in_use;    /* it is the source of estimate.soc_percent */
        bool restarted; /* since the last readings */
        double offset_percent;
        double own_remaining_ah; /* by the built-in estimate */
        struct debounce disagreement;
    } gauge;
};

static inline bool core_fresh(const struct core *core) {
    return core->readings_state == READINGS_FRESH;
}

static inline bool core_valid(const struct core *core) {
    return core_fresh(core) || core->readings_state == READINGS_LATE;
}

/* `which` is CHARGE or DISCHARGE. */
static inline const struct switch_machine *core_switch(const struct core *core, unsigned which) {
    return &core->switches[which == DISCHARGE];
}

/* Why the switch is not simply closed, for a person. Empty if it is. */
void core_switch_reason(const struct core *core, unsigned which, char *text, size_t size);

/* `memory` may be NULL. `down_s` is the time since it was saved, or NaN. */
void core_init(struct core *core, const struct pack_settings *settings,
               const struct core_memory *memory, double down_s, usec_t now);
/* May follow core_init(). */
void core_doubt_off(struct core *core, enum off_trust trust);
void core_remember(const struct core *core, struct core_memory *memory);
/* The attempt to save `memory` has ended, well or badly. A cut of the host waits for this. */
void core_saved(struct core *core, const struct core_memory *memory, usec_t now);

/* Takes new settings for the same number of cells, and keeps its faults and switches. It
 * must join its bank again. */
void core_reconfigure(struct core *core, const struct pack_settings *settings);
/* For a core that takes another's place: sends the events that end what stood in that one alone. */
void core_succeed(struct core *core, fault_set faults, fault_set warnings);

/* One of these two ends every cycle. */
void core_sample(struct core *core, const struct sample *sample, usec_t now);
void core_miss(struct core *core, const char *cause, usec_t now);

/* News from the chip between samples. */
void core_alert(struct core *core, const struct afe_status *status, usec_t now);

/* What the other chips say. MAINS_UNKNOWN leaves it to be inferred from the current. */
void core_take_gauge(struct core *core, const struct gauge_report *report);
void core_sense_mains(struct core *core, enum mains mains);
/* What the load would draw from the pack, as a charger that is carrying it can tell. */
void core_sense_load(struct core *core, double load_a);
void core_charger_terminated(struct core *core);

enum mains core_mains(const struct core *core);
const char *mains_name(enum mains mains);

/* The chip has been shut down, and no sample will come until it is woken. */
void core_shipped(struct core *core, usec_t now);

/* Raises or clears a warning whose cause the core cannot see. `detail` is NULL to clear it. */
void core_warn(struct core *core, enum fault fault, const char *detail);

void core_forget_events(struct core *core);

/* An operator's commands. None closes a switch that a protection holds open. */
void core_enable(struct core *core, unsigned switches, bool enabled, usec_t now);
/* Disables a discharge that is enabled, and marks that as a pause until core_enable() sets it. */
void core_pause(struct core *core, usec_t now);
int core_set_mode(struct core *core, enum pack_mode mode, usec_t now, struct error *error);
/* Clears what it can. -EBUSY names the causes that persist; -ENODATA: no valid readings. */
int core_clear_faults(struct core *core, usec_t now, struct error *error);

enum accumulator_command {
    ACCUMULATOR_START,
    ACCUMULATOR_STOP,
    ACCUMULATOR_RESET,
};

void core_accumulate(struct core *core, enum accumulator_command command);
