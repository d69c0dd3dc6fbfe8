/* The interface of an analog front end's driver. A driver never sleeps or allocates. An operation
 * that has to wait returns -EAGAIN with *wake set, and is called again then. No operation is
 * called before link->quiet_until. */
#pragma once

#include "bmsd/chip.h"
#include "bmsd/inrush.h"
#include "bmsd/sample.h"
#include "bmsd/settings.h"

#define AFE_RAILS_MAX 6
#define AFE_GPIOS_MAX 4

struct pack_config;

/* One hardware protection, as the chip will really have it. */
struct backstop {
    bool present;
    double level, delay_s;
    unsigned code, delay_code; /* for the driver */
    double handover_level;     /* where it stands while its fault is handed over */
    unsigned handover_code;
    bool recovers; /* the chip can close again with no host */
};

struct afe_plan {
    struct backstop backstops[PROTECTION_COUNT];
    struct ramps ramps;
    double one_switch_max_a; /* 0 for no such limit */
    double balance_floor_v;  /* the least spread that it can be relied on to bleed */
    double measurable_a;     /* the converter's range */
    bool has_die_sensor;
    bool can_standby, can_detect, can_balance, can_check_wires;
    bool can_wait_for_host; /* it has no ramp, but can leave a closing that is too hard to bmsd */
};

/* Readings that only a person looks at. */
struct afe_extras {
    struct {
        const char *name; /* NULL ends the list */
        double value;
    } rails_v[AFE_RAILS_MAX + 1], gpios[AFE_GPIOS_MAX + 1]; /* a digital pin reads 0 or 1 */
    bool load_present, charger_present;
};

/* What an irreversible act would do. */
struct afe_preview {
    char text[3072];
    int writes_left; /* -1 where the act has no count */
};

/* An act that cannot be taken back. It is never started but by root, who must name it. */
struct afe_act {
    const char *name; /* NULL ends a table */
    int (*preview)(void *afe, struct afe_preview *preview, struct error *error);
    /* Returns -EAGAIN to be called again after the next cycle; `first` is then false. */
    int (*commit)(void *afe, bool first, struct error *error);
};

struct afe_ops {
    enum thermistor_role thermistors[THERMISTORS_MAX]; /* the default */
    const char *precharge_pin;                         /* its own, as [precharge] gpio names it */

    /* Checks the config against the chip, and rounds its backstops. Touches no bus. */
    int (*plan)(const struct pack_config *config, struct afe_plan *plan, struct review *review);

    /* `afe` is chip.state_size zeroed bytes. Touches no bus. The first measure() takes the chip
     * as it finds it, and moves no switch. */
    void (*init)(void *afe, const struct pack_config *config, struct link *link);

    /* Does one cycle's conversions, and checks and repairs the chip's settings. `sample` starts
     * zeroed, and is kept between the calls of one cycle. After any error but -EAGAIN, the next
     * call starts a new cycle and expects a chip that may have been reset. No sample counts as
     * measured, not even the first, until the converter has shown that it runs. */
    int (*measure)(void *afe, struct sample *sample, usec_t *wake);

    /* Serves ALERT: fills in the status alone, at once. It may come in the middle of a cycle.
     * -ESTALE asks for a new cycle now. */
    int (*alert)(void *afe, struct afe_status *status);

    /* Moves the switches, those that open first, and clears the chip's faults where that is
     * needed to close one. Closes none unless the chip is armed. May come at any time. */
    int (*apply)(void *afe, const struct decision *decision, usec_t *wake);

    /* Ends a cycle: feeds the watchdog, and starts balancing or a check of the wires, to be over
     * by `next_cycle`. Whatever it starts must stop by itself if the host dies, unless the config
     * accepts that it does not. */
    int (*idle)(void *afe, const struct decision *decision, usec_t next_cycle, usec_t *wake);

    /* Optional. bmsd lets go of the chip: ends what would not stop by itself. Moves no switch. */
    void (*stop)(void *afe);

    void (*extras)(const void *afe, struct afe_extras *extras);

    /* The rest are called between cycles. */
    int (*read_register)(void *afe, unsigned address, uint16_t *value);
    /* -EPERM for a register that supervision owns, or that starts an irreversible act. */
    int (*write_register)(void *afe, unsigned address, uint16_t value);
    /* Shuts the chip down. Both switches are open by then. measure() wakes it again. */
    int (*ship)(void *afe, struct error *error);
    int (*can_ship)(const struct pack_config *config, struct error *error);       /* optional */
    int (*set_gpio)(void *afe, const char *name, bool high, struct error *error); /* optional */
    const struct afe_act *acts;                                                   /* optional */
};
