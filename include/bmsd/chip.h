/* What every driver declares about its chip, and how a pack file says where the chip is. */
#pragma once

#include <stdalign.h>

#include "bmsd/keys.h"
#include "bmsd/link.h"

#define PINS_MAX 5
#define CHIP_OPTIONS_SIZE 256

enum {
    BUS_I2C = 1,
    BUS_SPI = 2,
};

enum pin_kind {
    PIN_INTERRUPT, /* an input whose edge to active is served at once */
    PIN_INPUT,
    PIN_OUTPUT,
    PIN_OPEN_DRAIN,
};

/* An output is requested from the kernel by the driver's first set_pin(), at that level. */
struct pin {
    const char *key; /* NULL ends a table */
    enum pin_kind kind;
    bool active_low;
    bool holds_bus; /* while active, so no other pack may share that bus */
};

struct register_info {
    uint16_t address;
    const char *name;   /* NULL ends a table */
    const char *fields; /* "NAME:HIGH:LOW" or "NAME:BIT", parted by spaces */
};

struct chip {
    const char *name;
    unsigned cells_min, cells_max;
    unsigned buses;
    bool smbus;        /* it is reached by SMBus word calls, so any adapter will do */
    bool addressed;    /* it takes the `address` key */
    bool crc_optional; /* it takes the `crc` key */
    unsigned address;  /* the default */
    unsigned spi_mode, spi_hz;
    const struct pin *pins;
    const struct key *keys; /* its own, with offsets into device_config.options */
    size_t state_size;
    const struct register_info *registers;
    const struct prober *probe; /* see probe.h */

    /* A driver fills in one of these. */
    const struct afe_ops *afe;
    const struct gauge_ops *gauge;
    const struct charger_ops *charger;
};

struct device_config {
    const struct chip *chip; /* NULL when none is fitted */
    char device[KEY_TEXT_SIZE];
    unsigned bus; /* 0 for something that has only pins */
    unsigned address;
    bool crc;
    unsigned spi_hz;
    char pins[PINS_MAX][KEY_TEXT_SIZE]; /* "/dev/gpiochipN:OFFSET", a line name, or empty */
    alignas(double) uint8_t options[CHIP_OPTIONS_SIZE];
};

/* Every supported chip, ended by NULL. */
extern const struct chip *const chips[];

/* What checking a config has to say: at most one objection, and any number of notes. */
struct review {
    const char *section, *key; /* what the objection is to; its text goes on from "key = value " */
    struct error objection;
    char notes[4096]; /* a sentence a line */
};

/* Returns -EINVAL. */
int review_object(struct review *review, const char *section, const char *key, const char *format,
                  ...) _printf_(4, 5);
void review_note(struct review *review, const char *format, ...) _printf_(2, 3);
