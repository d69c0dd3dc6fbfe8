/* What the fuel gauge's scenarios share. */
#pragma once

#include "rig.h"

#define WAKE_LINE "wake_gpio = /dev/gpiochip0:20\n"
#define RESET_LINE "reset_gpio = /dev/gpiochip0:21\n"
#define ENABLE_LINE "enable_gpio = /dev/gpiochip0:22\n"
#define IRQ_LINE "alert_gpio = /dev/gpiochip0:23\n"

/* A [gauge] section on /dev/i2c-1. `more` follows it, and may open other sections. */
struct error gauge_section(const char *chip, const char *more);
/* A variant with more cells than any gauge takes gets 16. */
void gauge_build(struct rig *rig, const char *chip, const char *more);
/* Starts bmsd, and runs until the switches are closed and the gauge has given figures. */
void gauge_run_up(struct rig *rig);
void gauge_boot(struct rig *rig, const char *more); /* both, with an MPF42790 */
/* Fails if the published state of charge jumps. */
void gauge_run_without_a_leap(struct rig *rig, usec_t span);
/* Takes everything down, so that one scenario can try several boards. */
void gauge_scrap(struct rig *rig);

/* A key of the gauge's model, without "gauge.". */
double gauge_number(const struct rig *rig, const char *format, ...) _printf_(2, 3);
unsigned gauge_word(const struct rig *rig, unsigned address); /* 16 bits of its registers */

static inline const struct gauge_report *gauge_report(const struct rig *rig) {
    return &rig->core->gauge.report;
}

struct gauge_answer {
    struct gauge_request request;
    struct error error;
};

/* `argument` is the request's word or the text of its file. */
int gauge_ask(struct rig *rig, enum gauge_verb verb, const char *argument,
              struct gauge_answer *answer);
double gauge_item(const struct gauge_answer *answer, const char *name);
