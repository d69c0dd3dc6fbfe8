/* The driver of the MP2791 and MP2797. docs/chips/mp279x.md says what it makes the chip do.
 *
 * It keeps two images of the registers: what it wants, and what it last saw. To change a setting is
 * to change the first and call mp279x_sync(), which writes the differences and reads them back.
 *
 * After some commands the bus must rest, and any transfer then gives -EAGAIN. So every function
 * here can be called again from its start, and skips what is already done. */
#pragma once

#include "../backstop.h"
#include "../sensing.h"
#include "bmsd/probe.h"
#include "fields.h"

#define GPIO_COUNT 4
#define GPIO_HV 3
/* A write with a damaged CRC is dropped in silence, so one that shows no effect is made again. */
#define WRITES_MAX 6
/* How far above the stack the chip takes the terminal to show a charger. */
#define CHARGER_MARGIN_V 0.27

enum {
    PIN_ALERT,
    PIN_SHUTDOWN,
};

enum gpio_mode {
    GPIO_INPUT,
    GPIO_LOW,
    GPIO_HIGH,
    GPIO_ANALOG,
    GPIO_FAULT,
    GPIO_OFF,
};

struct mp279x_options {
    double soft_start_v_per_ms, soft_start_limit_uv, soft_start_deglitch_us;
    double charge_soft_start_ua, charge_soft_start_limit_mv, charge_soft_start_ms;
    double gate_v, turn_on_timeout_ms;
    double monitor_ms, standby_monitor_ms, standby_current_uv, plug_in_timeout_s;
    double overcurrent_cooldown_s, short_test_ua, short_test_s, short_retry_s;
    double watchdog_s, current_gain, open_wire_v;
    unsigned open_wire_ms, overcurrent_retries, short_tests;
    enum gpio_mode gpios[GPIO_COUNT];
    unsigned gpio_rail;
    bool soft_start, charge_soft_start, short_check, standby_switch, early_recovery;
    bool watchdog_pulse, self_test, rail_monitor, cell_filter_1k, keep_3v3;
};

/* One of the chip's protections. NO_FIELD stands where it has no such thing. */
struct comparator {
    enum fault fault;
    enum fault inverted; /* what it guards when the shunt is wired the other way round */
    struct ladder levels, delays;
    enum field level, delay, monitor, fault_enable, auto_recovery;
    enum field fault_status;
    enum field live;            /* set while the level is passed */
    enum field latched;         /* set from a trip until its interrupt is cleared */
    enum field recovery_failed; /* until this is set, the chip retries and may not be cleared */
};

#define GUARDS_NOTHING PROTECTION_COUNT

struct mp279x {
    const struct pack_config *config;
    const struct mp279x_options *options;
    struct link *link;

    uint16_t seen[REGISTER_COUNT];
    uint16_t want[REGISTER_COUNT];
    uint16_t owned[REGISTER_COUNT]; /* the bits of `want` that count */
    uint8_t writes[REGISTER_COUNT]; /* made since the register was last seen to be right */
    bool unsynced;                  /* `want` has changed since it was last read back */
    int stuck;                      /* a register that does not take its setting, or -1 */
    struct {
        uint16_t held, sent; /* any other value was not put there by the driver */
    } act_cfg;
    bool bursts;

    enum {
        PHASE_CONNECT,
        PHASE_START,
        PHASE_COLLECT,
    } phase;
    bool adopted, awake;
    bool just_connected;
    usec_t wake;
    unsigned cycles, rescans;

    /* The chip runs one of these at a time. */
    usec_t task_deadline, scanned_at, scan_due;
    uint32_t bleeding;
    double bleeding_s;
    unsigned first_wire_checks; /* tries left at the check that comes before the first sample */

    uint16_t results[RD_V5 - RD_VPACKP + 1]; /* of the scan before */
    bool challenging;
    const char *scan_failure;

    struct {
        bool wanted;
        bool heard;          /* a window has ended since the start */
        usec_t window_start; /* USEC_NEVER when not known */
        usec_t checked_at, stop_deadline;
        struct count count; /* for the next sample */
    } counter;

    fault_set tripped; /* as last reported */
    uint16_t fault_status[2];
    bool in_trouble; /* the last status showed a cause to read the details again */
    unsigned withheld, ramping;
    fault_set handed_over;
    /* The switches as read with the faults. A later read could show a trip without its cause. */
    unsigned driven, moving;
    usec_t handover_deadline;
    struct afe_status news; /* the one-time parts of the next status */
    int stores_before;
};

static inline unsigned seen(const struct mp279x *chip, enum field field) {
    return field_of(chip->seen[field_address(field)], field);
}

static inline unsigned wanted(const struct mp279x *chip, enum field field) {
    return field_of(chip->want[field_address(field)], field);
}

/* A 15-bit result of the last scan. */
static inline double result(const struct mp279x *chip, unsigned address, double full_scale) {
    return (chip->seen[address] & 0x7fff) * full_scale / RESULT_CODES;
}

static inline double terminal_above_stack_v(const struct mp279x *chip) {
    return result(chip, RD_VPACKP, STACK_FULL_SCALE_V) - result(chip, RD_VTOP, STACK_FULL_SCALE_V);
}

static inline const struct mp279x_options *options_of(const struct pack_config *config) {
    return (const struct mp279x_options *)config->afe.options;
}

/* wire.c: reads land in `seen`. A write is not known to have worked until it is read back. */
uint8_t mp279x_crc(uint8_t crc, const uint8_t *bytes, size_t length);
int mp279x_read(struct mp279x *chip, unsigned first, unsigned last);
int mp279x_read_one(struct mp279x *chip, unsigned address);
int mp279x_write(struct mp279x *chip, unsigned address, uint16_t value);
int mp279x_write_once(struct mp279x *chip, unsigned address, uint16_t value);
int mp279x_write_field(struct mp279x *chip, enum field field, unsigned value);
int mp279x_agree_on_crc(struct mp279x *chip);
int mp279x_try_bursts(struct mp279x *chip);

/* sync.c */
void mp279x_want(struct mp279x *chip, enum field field, unsigned value);
/* These three give -ESTALE if the chip has been reset, or its switches were moved by another. */
int mp279x_read_act_cfg(struct mp279x *chip);
int mp279x_sync_register(struct mp279x *chip, unsigned address);
int mp279x_sync(struct mp279x *chip);
void mp279x_retry_stuck(struct mp279x *chip);
/* Both return 1 if the chip's settings are not the wanted ones. */
int mp279x_verify_all(struct mp279x *chip);
int mp279x_verify_half(struct mp279x *chip);

/* options.c, plan.c, settings.c */
extern const struct key mp279x_keys[];
void mp279x_want_options(struct mp279x *chip);
extern const struct comparator mp279x_comparators[];
extern const size_t mp279x_comparator_count;
enum fault mp279x_guarded(const struct pack_config *config, const struct comparator *comparator);
int mp279x_plan(const struct pack_config *config, struct afe_plan *plan, struct review *review);
/* Whether the chip's test current can lift the load's terminals, and so tell it from a short. */
bool mp279x_can_test_for_short(const struct pack_config *config);
void mp279x_want_settings(struct mp279x *chip);
void mp279x_want_levels(struct mp279x *chip);
void mp279x_want_overvoltage_hysteresis(struct mp279x *chip);
void mp279x_want_precharge(struct mp279x *chip, bool on);

/* connect.c, measure.c */
int mp279x_connect(struct mp279x *chip);
int mp279x_measure(struct mp279x *chip, struct sample *sample);

/* status.c */
int mp279x_read_status(struct mp279x *chip); /* -ESTALE if the chip has been reset */
int mp279x_acknowledge(struct mp279x *chip);
unsigned mp279x_flow(const struct mp279x *chip);
void mp279x_report_status(struct mp279x *chip, struct afe_status *status);
const char *mp279x_self_check(const struct mp279x *chip);

/* switches.c */
unsigned mp279x_commanded(const struct mp279x *chip);
void mp279x_adopt_switches(struct mp279x *chip);
int mp279x_apply(struct mp279x *chip, const struct decision *decision);

/* counter.c */
int mp279x_steer_counter(struct mp279x *chip);
int mp279x_collect_count(struct mp279x *chip);

/* tasks.c */
int mp279x_start_scan(struct mp279x *chip);
int mp279x_finish_scan(struct mp279x *chip); /* 1 if there are new results */
int mp279x_finish_tasks(struct mp279x *chip);
int mp279x_check_wires_first(struct mp279x *chip);
int mp279x_feed_watchdog(struct mp279x *chip);
int mp279x_idle(struct mp279x *chip, const struct decision *decision, usec_t next_cycle);

/* service.c, acts.c, names.c */
extern const char *const mp279x_gpio_names[GPIO_COUNT];
void mp279x_extras(const void *afe, struct afe_extras *extras);
int mp279x_read_register(void *afe, unsigned address, uint16_t *value);
int mp279x_write_register(void *afe, unsigned address, uint16_t value);
int mp279x_set_gpio(void *afe, const char *name, bool high, struct error *error);
int mp279x_can_ship(const struct pack_config *config, struct error *error);
int mp279x_ship(void *afe, struct error *error);
int mp279x_close_mtp(struct mp279x *chip);
extern const struct afe_act mp279x_acts[];
extern const struct register_info mp279x_registers[];

/* probe.c */
extern const struct prober mp279x_prober;
