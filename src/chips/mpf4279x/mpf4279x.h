/* The MPF4279x fuel gauges. All work on the bus is a program: a list of steps, each a few short
 * transfers that can be repeated, because the gauge may fall asleep between any two. */
#pragma once

#include "bmsd/config.h"
#include "bmsd/probe.h"
#include "map.h"

#define TRANSFER_MAX 82
#define VERSION_LENGTH 5
/* CCRDG's range, in A*s or A. */
#define CCRDG_MAX 1073.0
/* Nothing shows that a reset arrived, and it can do no harm twice. */
#define RESET_WRITES 3

enum {
    PIN_IRQ,
    PIN_ENABLE,
    PIN_RESET,
    PIN_WAKE,
};

struct mpf4279x_options {
    double execution_s;
    double parallel_cells; /* NaN: from the capacity in the cell model */
    double load_a;         /* NaN: half the rating */
    bool spread_sensors, end_edit;
    enum {
        CCRDG_IS_CHARGE,
        CCRDG_IS_CURRENT,
    } ccrdg;
    bool leds_on_charge, leds_on_button;
    unsigned leds_s;
};

struct mpf4279x;

/* A step returns one of these, or a negative errno. */
enum {
    STEP_DONE,
    STEP_MORE, /* call it again */
    STEP_POLL, /* call it again after a while, or on an interrupt */
};
typedef int step_fn(struct mpf4279x *chip);

/* The errors of a gauge that answers. mpf4279x_complain() has put them into words. */
#define EUNFIT EMEDIUMTYPE /* it needs a person */
#define ESTUCK ETIME
#define EODD ENOMSG
/* And ESTALE: it has lost power, or may have, and must be set up again. */

struct mpf4279x {
    const struct pack_config *config;
    const struct mpf4279x_options *options;
    struct link *link;
    bool is_42791, has_leds;

    /* The program under way. */
    step_fn *const *program; /* at its current step; NULL for none */
    struct {
        unsigned field, element;
        unsigned writes; /* that the gauge has not been seen to take */
        usec_t began;
    } step;
    struct values values; /* on their way in or out */
    unsigned tries;       /* of the current transfers */
    size_t bytes;         /* on the bus in this piece of work */
    usec_t wake;
    bool polling;
    bool pulsing; /* `pulsed_pin` is held active until `wake` */
    unsigned pulsed_pin;

    bool connected;
    struct values settings; /* as the pack file wants them */
    usec_t period;
    unsigned failures, hangs; /* in a row */
    struct error complaint;

    /* What is to be fed. */
    bool fed, fresh, tripping, due, lost_track;
    struct readings readings;
    usec_t fresh_since;
    uint32_t bled;
    usec_t next_execution;
    double owed_as; /* counted, and not yet known to have reached the gauge */
    double sent_as; /* of that, in the execution under way */
    bool behind;    /* that is not all of it, so the figures will be of the past */

    uint32_t iteration; /* FG_ITER, as last read */
    bool must_restore;  /* until it has given figures since it last had to be set up */
    usec_t reported_at;
    struct gauge_report report;

    struct {
        enum {
            REQUEST_NONE,
            REQUEST_WAITING,
            REQUEST_RUNNING,
            REQUEST_DONE,
        } state;
        step_fn *const *program;
        struct values values;
        const struct reset *reset;
        usec_t asked_at;      /* for its result, last */
        bool after_execution; /* the last was a reset, which acts only then */
        int result;
        struct error error;
    } request;
};

static inline const struct mpf4279x_options *options_of(const struct pack_config *config) {
    return (const struct mpf4279x_options *)config->gauge.options;
}

/* Says what is wrong with the gauge, in words that go on from "the gauge ". Returns `code`. */
#define mpf4279x_complain(chip, code, ...) error_set(&(chip)->complaint, code, __VA_ARGS__)

/* wire.c */
uint32_t mpf4279x_crc(unsigned address, const uint8_t *data, size_t length);
int mpf4279x_read(struct mpf4279x *chip, unsigned address, uint8_t *data, size_t length);
int mpf4279x_write(struct mpf4279x *chip, unsigned address, const uint8_t *data, size_t length);
int mpf4279x_command(struct mpf4279x *chip, unsigned address, uint8_t value);
int mpf4279x_read_flags(struct mpf4279x *chip); /* returns them */
int mpf4279x_add_resets(struct mpf4279x *chip, unsigned bits);
/* Sends the command unless `flag` is at `wanted`. STEP_DONE once it is seen there. */
int mpf4279x_switch_mode(struct mpf4279x *chip, enum flag flag, bool wanted, unsigned address,
                         uint8_t value);

/* fields.c */
void mpf4279x_clear(struct values *values);
unsigned mpf4279x_elements(const struct mpf4279x *chip, const struct field *field);
struct range mpf4279x_range(const struct field *field);
uint32_t mpf4279x_encode(const struct field *field, double value);
int mpf4279x_read_field(struct mpf4279x *chip, const struct field *field, double *value);
/* These three are steps. The last two read back what they write. */
int mpf4279x_get(struct mpf4279x *chip, const struct field *table, struct values *values);
int mpf4279x_send(struct mpf4279x *chip, const struct field *table, const struct values *values);
/* Writes only what differs, and before that calls `unlock`, unless it is NULL. */
int mpf4279x_put(struct mpf4279x *chip, const struct field *table, const struct values *values,
                 step_fn *unlock);

/* plan.c */
extern const struct key mpf4279x_keys[], mpf4279x_keys_with_leds[], mpf42791_keys[];
int mpf4279x_plan(const struct pack_config *config, struct review *review);
unsigned mpf4279x_sensors(const struct pack_config *config);
void mpf4279x_want_settings(struct mpf4279x *chip);

/* connect.c */
void mpf4279x_spell_version(const uint8_t *bytes, char text[VERSION_LENGTH + 1]);
extern step_fn *const mpf4279x_connect[];
step_fn mpf4279x_await_idle, mpf4279x_check_iteration;
step_fn mpf4279x_begin_edit, mpf4279x_end_edit, mpf4279x_begin_backup, mpf4279x_end_backup;
/* STEP_POLL, or -ESTUCK once the step has waited too long. */
int mpf4279x_keep_waiting(struct mpf4279x *chip);
void mpf4279x_recall(const struct gauge_learned *learned, struct values *values);
void mpf4279x_learn(struct mpf4279x *chip, const struct values *values);

/* execute.c */
extern step_fn *const mpf4279x_execute[];
void mpf4279x_feed(void *gauge, const struct gauge_feed *feed);
void mpf4279x_report(const void *gauge, struct gauge_report *report);

/* requests.c */
int mpf4279x_request(void *gauge, struct gauge_request *request, bool first, struct error *error);

/* probe.c */
extern const struct prober mpf4279x_prober;
