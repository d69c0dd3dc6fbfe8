/* A seeded campaign of whole UPS installations, with nobody there. The judge sees the simulated
 * board, what has happened to it and what its host does, but never bmsd's view of them. */
#pragma once

#include "nut.h"
#include "rig.h"
#include "upsmon.h"
#include "watch.h"

/* design.c: what was built. */

enum load_shape {
    LOAD_STEADY,
    LOAD_PULSED,
    LOAD_SURGING,
};

struct design {
    struct variant variant;
    char file[1024]; /* what its pack file adds to the variant's */
    bool has_tpb76016;
    bool small;    /* a charger chip and an adapter, rather than a supply on the terminals */
    bool has_line; /* a GPIO line shows the mains */
    bool has_gauge;
    bool own_supply;                 /* bmsd has a host of its own, which never loses power */
    bool cuts_load;                  /* that host sends shutdown.return when the others shut down */
    double resistor_ohm, resistor_w; /* of the precharge; 0 for none */

    double rated_charge_a, rated_discharge_a;
    double cell_ah[CELLS_MAX];
    enum load_shape shape;
    double base_a, mean_a, peak_a; /* of the load */
    double surge_a, surge_s;       /* as declared */
    double supply_a;               /* of a sound supply or adapter, at the pack's voltage */
    enum upsmon_version nut_version;
};

/* world.c: what happens to it. */

enum happening {
    HAPPENING_SOURCE,
    HAPPENING_SURGE,
    HAPPENING_OVERLOAD,
    HAPPENING_SHORT,
    HAPPENING_WEATHER,
    HAPPENING_BUS,
    HAPPENING_CRASH,
    HAPPENING_DISK,
    HAPPENING_COUNT,
};

/* What a failure of the source waits for, before its last stretch. */
enum outage_end {
    ENDS_ON_TIME,
    ENDS_AFTER_WARNING,
    ENDS_AFTER_EMPTY,
};

struct world {
    bool under_way[HAPPENING_COUNT];
    usec_t due[HAPPENING_COUNT], next;

    bool mains;
    double source_a; /* the most that the supply or adapter can give now */
    enum outage_end outage_end;
    double extra_a; /* of a surge or an overload */
    bool blind;     /* the chip that measures the pack cannot be reached */
    const char *dead_bus;
    double temperature_c, weather_c;
    usec_t drift_at, drift_step;
    bool protector_open; /* of a pack with no front end */
};

/* host.c: the computer among the load, and bmsd. */

enum host_state {
    HOST_DEAD,
    HOST_BOOTING,
    HOST_UP,
    HOST_STOPPING, /* upsmon has decided, and the services still run */
    HOST_UNMOUNTING,
    HOST_CUTTING,   /* the driver's last call, with a bmsd and a bridge of its own */
    HOST_LINGERING, /* POWEROFF_WAIT */
};

struct host {
    enum host_state state;
    usec_t since, due;
    unsigned drops;
    struct upsmon upsmon;
    struct nut *nut; /* NULL while the bridge does not run */
    usec_t nut_due;
    usec_t restart_at;      /* of a bmsd that has crashed */
    usec_t bmsd_since;      /* USEC_NEVER while it does not run */
    bool asked_for_cut;     /* in this shutdown, and the bridge took it */
    usec_t cut_asked_at;    /* the last time; USEC_NEVER for none */
    struct rig_copy stored; /* set aside while the last call works on a copy */
};

/* The judges. */

enum outcome {
    OUTCOME_SAFETY,
    OUTCOME_POWER_RETURNS,
    OUTCOME_WARNED,
    OUTCOME_NO_FALSE_ALARM,
    OUTCOME_HOSTS_RETURN,
    OUTCOME_GENTLE,
    OUTCOME_DIODES,
    OUTCOME_FULL,
    OUTCOME_COUNT,
};

/* The situations in which an outcome was really at stake. */
enum trial {
    TRIAL_BACKSTOP,
    TRIAL_RESISTOR,
    TRIAL_TAKEOVER,
    TRIAL_RESTART,
    TRIAL_WARNING,
    TRIAL_BLIND_WARNING,
    TRIAL_SHUTDOWN,
    TRIAL_RIDDEN_OUT,
    TRIAL_HOST_RETURN,
    TRIAL_CLOSING,
    TRIAL_DIODE,
    TRIAL_CHARGING,
    TRIAL_FILLED,
    TRIAL_BALANCING,
    TRIAL_COUNT,
};

/* The board at one look. */
struct truth {
    usec_t now;
    double elapsed_s; /* since the last look */
    double low_v, high_v, current_a;
    double low_percent, high_percent;
    double left_ah;    /* in the emptiest cell */
    bool powered;      /* the load */
    bool source_sound; /* it can carry the load, with at most a loan from the pack in a peak */
    bool abused;       /* by an overload or a short */
};

struct service_judge {
    bool empty, too_hot, too_cold, cut_ordered, stranded, moved_in;
    unsigned closed;
    usec_t overloaded_at;
    usec_t cause_at;       /* when the pack last had a reason not to feed the load */
    usec_t sound_since;    /* of the source; USEC_NEVER while it is not */
    usec_t supplied_since; /* the source has been there for bmsd to see */
    usec_t attended_since; /* by bmsd, on a working bus */
    usec_t short_of_time_since, blind_since, blind_at, threat_at, up_at;
    unsigned drops;
    bool was_powered, was_sound, restarted, awaits_host, told;
    bool line_will_show; /* the end of the source's last failure */
    bool return_hidden;  /* by the dead bus, for as long as that lasts */
    bool justly_told;    /* since the source was last sound */
};

struct pack_judge {
    struct watch watch;
    bool resistor_tried;
};

struct charge_judge {
    usec_t disturbed_at, fill_by, window_at;
    unsigned bottom; /* the lowest cell at the start of the window */
    uint32_t high;   /* those that have stood well above it since */
    double cell_ah[CELLS_MAX];
    bool hungry; /* all through the window */
};

struct run {
    uint64_t seed, random;
    bool verbose;
    struct rig rig;
    struct design design;
    struct world world;
    struct host host;

    struct service_judge service;
    struct pack_judge pack;
    struct charge_judge charge;
    unsigned broken; /* a bit for each outcome */
    uint64_t trials[TRIAL_COUNT], happenings;
};

/* run.c */
void run_seed(struct run *run, usec_t span);
double between(struct run *run, double low, double high);
/* As likely in each decade. */
usec_t lasting(struct run *run, double low_s, double high_s);
bool chance(struct run *run, double share);
void tell(const struct run *run, const char *format, ...) _printf_(2, 3);
/* Sets a key of the simulator, and tells of it. */
void change(struct run *run, const char *format, ...) _printf_(2, 3);
/* Reports the first breach of each outcome in a run. */
void breach(struct run *run, enum outcome outcome, const char *format, ...) _printf_(3, 4);

void design_build(struct run *run);

void world_start(struct run *run);
void world_step(struct run *run);
void world_follow(struct run *run, const struct truth *truth);
bool world_load_powered(const struct run *run);

void host_start(struct run *run);
void host_step(struct run *run);
void host_crash_bmsd(struct run *run);
void host_end(struct run *run);

/* Each judge looks twice a second. judge_pack_closely() follows every step of the board. */
void judge_service_start(struct run *run);
void judge_service(struct run *run, const struct truth *truth);
void judge_pack(struct run *run, const struct truth *truth);
void judge_pack_closely(struct run *run);
void judge_charge(struct run *run, const struct truth *truth);
