/* What the files of the TPB76016 driver share. docs/chips/tpb76016.md lists the points that the
 * datasheet leaves open, and how each is settled. */
#pragma once

#include "../backstop.h"
#include "../sensing.h"
#include "bmsd/probe.h"
#include "registers.h"

#define CHANNELS 17
#define COMPARATORS_MAX 9
#define RESULT_LSB_V 100e-6
#define BAT_LSB_V 3.2e-3
#define CADC_LSB_V 4e-6
#define SHUNT_FULL_SCALE_V 0.1
#define TSREF_V 3.3
#define THRESHOLD_STEP_V 0.0064
#define WAKE_STEP_V 0.00025
#define PRECHARGE_LEAST_V 6.0
#define PRECHARGE_RELEASE_LEAST_V 12.0
#define PRECHARGE_STEP_V 2.5
#define TERMINALS_LOW_V 4.0     /* on LOAD, which shows the voltage across the open switch */
#define CONVERSION_TIME MSEC(3) /* of one channel */

/* Beside 0 and a negative errno: the chip no longer holds what it was given. */
#define LOST 1

enum {
    PIN_ALERT,
    PIN_CHARGE_OFF,
    PIN_DISCHARGE_OFF,
    PIN_WAKE,
};

/* In each of these, 0 is an open point that is yet to be settled. */
enum read_command {
    READ_UNKNOWN,
    READ_80,
    READ_C0
};
enum data_byte {
    DATA_UNKNOWN,
    DATA_FIRST,
    DATA_SECOND,
    DATA_PAIR
};
enum block_order {
    ORDER_UNKNOWN,
    ORDER_DESCENDING,
    ORDER_ASCENDING,
    ORDER_NONE
};
enum register_control {
    CONTROL_UNKNOWN,
    CONTROL_PER_SWITCH,
    CONTROL_SHARED
};
enum sync_enable {
    SYNC_UNKNOWN,
    SYNC_BY_0,
    SYNC_BY_1
};

enum trim {
    TRIM_STANDALONE,
    TRIM_HOST
};
enum fuse_use {
    FUSE_OFF,
    FUSE_BY_HAND,
    FUSE_AUTOMATIC
};
enum current_recovery {
    RECOVER_ON_REMOVAL,
    RECOVER_BY_TIMER,
    RECOVER_THRICE
}; /* the codes */

struct tpb76016_options {
    enum trim mode;
    bool accept_software_protection, accept_unbounded_balancing;
    uint32_t cell_channels; /* bit N: channel N + 1; 0 for the default */

    enum current_recovery overcurrent_recovery;
    double overcurrent_cooldown_s, load_pulldown_kohm, charge_gate_ua;
    double precharge_below_v, precharge_until_v, predischarge_s;
    double open_wire_v, balance_settle_ms, shutdown_below_v;
    bool open_wire_opens, vregd_5v;
    unsigned voltage_trim;
    unsigned sleep_quiet_ms, sleep_wake_ms;
    double sleep_current_uv;

    enum fuse_use fuse;
    double fuse_cell_v, fuse_temperature_c, fuse_delay_s;

    enum read_command read_command;
    enum data_byte data_byte;
    enum block_order block_order;
    enum register_control register_control;
    enum sync_enable fet_sync_enable;
    bool rdauxa, check_mode;
};

/* One of the chip's protections. */
struct comparator {
    enum fault fault;
    unsigned opens;
    struct ladder levels, delays, releases;
    enum field level, delay, release, alert;
    enum field status[3]; /* eight channels each */
    enum field flag;      /* for a trip that may be over before it is seen */
};

/* Where a protection of a voltage or a temperature lets go. */
enum release {
    RELEASE_UNSET,
    RELEASE_USUAL, /* at the software's release level */
    /* At the software's trip. The chip has tripped on other levels than ours, such as those of a
     * reset, so the cells may never have been past ours. */
    RELEASE_EARLY,
    RELEASE_LAST, /* as late as it can, since closing directly would pass inrush_a */
};

enum phase {
    PHASE_CONNECT,
    PHASE_REFUSED, /* the chip answers, but cannot be used */
    PHASE_BEGIN,
    PHASE_CONVERT,
    PHASE_READ,
};

enum converter {
    VOLTAGE_ADC,
    CURRENT_ADC,
    CONVERTER_COUNT
};

struct tpb76016 {
    const struct pack_config *config;
    const struct tpb76016_options *options;
    struct link *link;
    uint32_t channels;
    bool host;

    enum read_command read_command;
    enum data_byte data_byte;
    enum block_order block_order;
    enum register_control register_control;
    bool sync_enable;
    bool blocks_checked;
    unsigned good_blocks; /* bit N: RDCVA + N agrees with single reads */

    uint8_t seen[REGISTER_COUNT], want[REGISTER_COUNT], owned[REGISTER_COUNT];
    bool adopted, programmed, lost, rewritten;
    int stuck; /* a register that does not take its value, or -1 */

    enum phase phase;
    usec_t ready_at, deadline;
    unsigned waits, reconnections, cycles;
    const char *failure;

    unsigned allowed; /* left to the state machine, or in host mode driven on */
    unsigned spared;  /* held open, but for FET SYNC */
    usec_t switched_at, predischarge_end, fuse_end;
    fault_set handed_over;
    bool precharging;
    bool predischarging; /* for the core, which watches it */
    bool pins_failed;    /* an off pin could not be driven at the last try */

    struct afe_status news;
    unsigned standing, reported; /* bit N: comparator N */
    unsigned inherited;          /* those that have stood since before they had our levels */
    enum release releases[COMPARATORS_MAX];
    bool watched;
    usec_t watched_at;
    struct readings readings; /* the last */

    struct {
        uint8_t results[REGISTER_COUNT]; /* the last that were known to be new */
        usec_t alive_at[CONVERTER_COUNT];
        unsigned challenged; /* bit N: converter N */
        bool begun, failed, second, repeated;
    } proof;
    struct {
        bool running;
        uint32_t value;
        usec_t time;
    } counter;
    struct {
        uint32_t cells;
        usec_t since;
        bool driven, even; /* host mode */
    } bleed;
    struct {
        bool wanted, running, known, open;
        usec_t due;
    } wires;
    bool busy; /* host mode: a command from idle() may still run */
    bool load_was_absent, watch_load, alert_was_idle;
};

static inline unsigned seen(const struct tpb76016 *chip, enum field field) {
    return field_of(chip->seen[field_address(field)], field);
}

static inline uint16_t result(const struct tpb76016 *chip, unsigned address) {
    return (uint16_t)(chip->seen[address] << 8 | chip->seen[address + 1]);
}

static inline usec_t now_of(const struct tpb76016 *chip) {
    return link_now(chip->link);
}

static inline int wait_for(struct tpb76016 *chip, usec_t span) {
    chip->ready_at = now_of(chip) + span;
    return -EAGAIN;
}

static inline unsigned closed_switches(const struct tpb76016 *chip) {
    return as_switches(seen(chip, CFET_STAT), seen(chip, DFET_STAT));
}

static inline unsigned comparator_flow(const struct tpb76016 *chip) {
    unsigned flow = as_switches(seen(chip, CWAKEC_STAT), seen(chip, CWAKED_STAT));

    return flow == BOTH ? 0 : flow;
}

static inline const struct tpb76016_options *options_of(const struct pack_config *config) {
    return (const struct tpb76016_options *)config->afe.options;
}

static inline bool has_off_pins(const struct pack_config *config) {
    return config->afe.pins[PIN_CHARGE_OFF][0] && config->afe.pins[PIN_DISCHARGE_OFF][0];
}

/* wire.c */
uint16_t tpb76016_pec(const uint8_t *bytes, size_t length);
int tpb76016_probe(struct tpb76016 *chip); /* -EPROTO: it answers, but in no known way */
int tpb76016_peek(struct tpb76016 *chip, unsigned address, uint8_t *value);
int tpb76016_read(struct tpb76016 *chip, unsigned address); /* into chip->seen */
int tpb76016_read_block(struct tpb76016 *chip, enum command command, uint8_t bytes[6]);
int tpb76016_write(struct tpb76016 *chip, unsigned address, uint8_t value);
int tpb76016_send(struct tpb76016 *chip, enum command command);
int tpb76016_command(struct tpb76016 *chip, enum command command); /* until it arrives whole */
int tpb76016_set_pin(struct tpb76016 *chip, unsigned pin, bool active);

/* sync.c */
void tpb76016_want(struct tpb76016 *chip, enum field field, unsigned value);
int tpb76016_check(struct tpb76016 *chip, unsigned address);
/* Checks every `stride`th register that the driver owns, from the `first`. */
int tpb76016_check_all(struct tpb76016 *chip, unsigned first, unsigned stride);
int tpb76016_sync_register(struct tpb76016 *chip, unsigned address);
int tpb76016_sync(struct tpb76016 *chip);
int tpb76016_clear(struct tpb76016 *chip, uint8_t bits);

/* options.c */
extern const struct key tpb76016_keys[];
uint32_t tpb76016_channels(const struct pack_config *config);
int tpb76016_check_options(const struct pack_config *config, struct review *review);
void tpb76016_want_options(struct tpb76016 *chip);

/* plan.c */
extern const struct comparator tpb76016_comparators[];
extern const size_t tpb76016_comparator_count;
/* The protection whose levels a comparator has, which may not be its own. */
enum fault tpb76016_guarded(const struct pack_config *config, const struct comparator *comparator);
int tpb76016_plan(const struct pack_config *config, struct afe_plan *plan, struct review *review);

/* settings.c */
void tpb76016_want_settings(struct tpb76016 *chip);
void tpb76016_want_levels(struct tpb76016 *chip);

/* recovery.c */
void tpb76016_want_releases(struct tpb76016 *chip, unsigned allowed, fault_set alarms);
void tpb76016_want_short_recovery(struct tpb76016 *chip);
void tpb76016_find_inherited(struct tpb76016 *chip);
/* The switches that must stay held open, or their protection would never let go. */
unsigned tpb76016_unreleased(const struct tpb76016 *chip);

/* connect.c */
int tpb76016_connect(struct tpb76016 *chip);

/* results.c */
int tpb76016_read_results(struct tpb76016 *chip);
void tpb76016_decode_results(struct tpb76016 *chip, struct sample *sample);
int tpb76016_count(struct tpb76016 *chip, struct count *count);
bool tpb76016_load_present(const struct tpb76016 *chip);

/* measure.c */
void tpb76016_want_challenge(struct tpb76016 *chip, unsigned converters);
int tpb76016_measure(struct tpb76016 *chip, struct sample *sample);

/* status.c */
int tpb76016_read_status(struct tpb76016 *chip, bool thorough);
unsigned tpb76016_overloaded(const struct tpb76016 *chip);
unsigned tpb76016_held_open(const struct tpb76016 *chip);
const char *tpb76016_self_check(const struct tpb76016 *chip);
void tpb76016_report_status(struct tpb76016 *chip, struct afe_status *status);
int tpb76016_release_currents(struct tpb76016 *chip, unsigned switches);

/* switches.c */
int tpb76016_adopt_switches(struct tpb76016 *chip);
int tpb76016_drive(struct tpb76016 *chip, unsigned allowed, unsigned spared);
void tpb76016_learn_switches(struct tpb76016 *chip);
bool tpb76016_can_share(const struct pack_config *config);
int tpb76016_apply(struct tpb76016 *chip, const struct decision *decision);

/* tasks.c */
void tpb76016_want_bleeding(struct tpb76016 *chip, uint32_t cells);
int tpb76016_stop_bleeding(struct tpb76016 *chip);
void tpb76016_report_bleeding(struct tpb76016 *chip, struct sample *sample);
int tpb76016_check_wires(struct tpb76016 *chip); /* host mode */
void tpb76016_judge_wires(struct tpb76016 *chip);
void tpb76016_watch_load(struct tpb76016 *chip);
void tpb76016_watch_charger(struct tpb76016 *chip);
int tpb76016_idle(struct tpb76016 *chip, const struct decision *decision);

/* service.c */
extern const struct afe_act tpb76016_acts[];
void tpb76016_want_fuse(struct tpb76016 *chip);
void tpb76016_extras(const void *afe, struct afe_extras *extras);
int tpb76016_read_register(void *afe, unsigned address, uint16_t *value);
int tpb76016_write_register(void *afe, unsigned address, uint16_t value);
int tpb76016_ship(void *afe, struct error *error);

/* names.c */
extern const struct register_info tpb76016_registers[];

/* probe.c */
extern const struct prober tpb76016_prober;
