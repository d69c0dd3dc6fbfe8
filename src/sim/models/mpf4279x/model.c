/* The model as the board sees it: power, pins and the passing of time. */
#include <stdarg.h>
#include <string.h>

#include "chip.h"
#include "model_keys.h"

#define BOOT_TIME MSEC(64)
#define WAKE_PULSE MSEC(5)
#define WAKE_TIMEOUT MSEC(20)
#define INPUT_PINS (BIT(PIN_CE) | BIT(PIN_NRST) | BIT(PIN_WAKE))

static const char *const names[] = {"mpf42790", "mpf42791", "mpf42792",
                                    "mpf42795", "mpf42797", NULL};
static const struct variant variants[] = {
    {"42790", 16, .leds = true},
    {"42791", 16, .leds = true, .own_map = true},
    {"42792", 16},
    {"42795", 10, .leds = true},
    {"42797", 10},
};
static const char *const pins[] = {
    [PIN_IRQ] = "alert_gpio",
    [PIN_CE] = "enable_gpio",
    [PIN_NRST] = "reset_gpio",
    [PIN_WAKE] = "wake_gpio",
    NULL,
};

void fgsim_violation(const struct chip *chip, const char *format, ...) {
    char text[200] = "gauge: ";
    size_t used = strlen(text);
    va_list details;

    va_start(details, format);
    vsnprintf(text + used, sizeof(text) - used, format, details);
    va_end(details);
    if (chip->reporter.violation)
        chip->reporter.violation(chip->reporter.context, text);
}

void fgsim_restart(struct chip *chip) {
    memcpy(chip->memory, chip->nvm, sizeof(chip->memory));
    chip->run = (struct running){.ready_at = chip->now + BOOT_TIME};
    fgsim_forget(chip, EVERY_FG_RST);
    fgsim_default_show(chip);
}

bool fgsim_listening(const struct chip *chip) {
    return !switched(chip, POWER) && chip->choice[STATE] != STATE_SILENT &&
           !(chip->pins_low & (BIT(PIN_CE) | BIT(PIN_NRST)));
}

void fgsim_wake(struct chip *chip, usec_t delay) {
    struct running *run = &chip->run;

    if (chip->now < run->ready_at)
        return;
    run->ready_at = chip->now + delay;
    run->sleep_at = usec_max(run->sleep_at, chip->now + WAKE_TIMEOUT);
}

static void reset(void *context) {
    struct chip *chip = context;

    fgsim_restart(chip);
    fgsim_count(chip, NSHDN);
    store_le(chip->nvm + NSHDN, 2, peek(chip, NSHDN, 2));
}

static int order_interface(struct chip *chip, const struct sim_chip_spec *spec,
                           struct error *error) {
    uint8_t address = chip->factory[I2C_SETTINGS] & I2C_ADDRESS;
    bool crc = true;

    if (sim_spec_address(spec, 1, &address, error) < 0 ||
        sim_spec_bool(spec, "crc", &crc, error) < 0)
        return -EINVAL;
    chip->factory[I2C_SETTINGS] = (uint8_t)(address | (crc ? I2C_CRC_EN : 0U));
    return 0;
}

static void order_series_cells(struct chip *chip, unsigned cells) {
    static const unsigned pack_voltages[] = {VPACK_MAX, VPACK_EMTY, VCHG_CV_SET};

    chip->factory[NCELLS_SER] = (uint8_t)cells;
    for (size_t i = 0; i < ARRAY_SIZE(pack_voltages); i++) {
        uint8_t *volts = chip->factory + pack_voltages[i];

        store_le(volts, 2, load_le(volts, 2) * cells / CHANNELS);
    }
}

/* No host can set up an MPF42791, so it comes as MPS's own tool would have left it. */
static void order_for_pack(struct chip *chip, const struct sim_chip_spec *spec) {
    const struct ini_entry *entry = ini_file_find(spec->file, "pack", "capacity_ah");
    double capacity_ah;
    struct error ignored; /* the board has judged this key already */

    order_series_cells(chip, spec->cells);
    if (!entry ||
        parse_number(entry->value, (struct range){0.01, 10000, "Ah"}, &capacity_ah, &ignored) < 0)
        return;
    double parallel = clamp(round(capacity_ah / 2.5), 1, UINT8_MAX);
    chip->factory[NCELLS_PAR] = (uint8_t)parallel;
    store_le(chip->factory + MDL_QNOM, 2, (uint32_t)lround(capacity_ah * 1000 / parallel));
}

static int create(void **context, const struct sim_chip_spec *spec, struct error *error) {
    int index = parse_choice(spec->name, names, error);

    if (index < 0)
        return error_prefix(error, index, "%s ", spec->name);
    const struct variant *variant = &variants[index];
    if (spec->cells < 2 || spec->cells > variant->cells_max)
        return error_set(error, -EINVAL, "the %s gauges 2 to %u cells, not %u", spec->name,
                         variant->cells_max, spec->cells);
    _cleanup_free_ struct chip *chip = calloc(1, sizeof(*chip));
    if (!chip)
        return error_set(error, -ENOMEM, "out of memory");

    chip->variant = variant;
    chip->reporter = spec->reporter;
    fgsim_build_map(chip);
    if (variant->own_map)
        order_for_pack(chip, spec);
    else
        order_series_cells(chip, variant->cells_max);
    int r = order_interface(chip, spec, error);
    if (r < 0)
        return r;
    memcpy(chip->nvm, chip->factory, sizeof(chip->nvm));
    fgsim_restart(chip);
    *context = TAKE_PTR(chip);
    return 0;
}

static usec_t next_event(const void *context) {
    const struct chip *chip = context;

    return chip->run.flags & FG_EXE_FLAG ? chip->run.executed_at : USEC_NEVER;
}

static usec_t run(void *context, usec_t until, const struct sim_senses *senses) {
    struct chip *chip = context;

    (void)senses; /* the gauge measures nothing */
    chip->now = usec_min(until, next_event(chip));
    if (chip->run.flags & (CONFIG_EXIT_FLAG | CONFIG_RST_FLAG) && chip->now >= chip->run.stored_at)
        fgsim_finish_store(chip);
    if (chip->now == next_event(chip))
        fgsim_finish_execution(chip);
    return chip->now;
}

static struct sim_drive drive(const void *context) {
    const struct chip *chip = context;
    unsigned level = chip->choice[IRQ_LEVEL];
    bool high = level != IRQ_NONE && chip->run.irq == (level == IRQ_HIGH) && !switched(chip, POWER);

    return (struct sim_drive){.pins_high =
                                  (INPUT_PINS & ~chip->pins_low) | (high ? BIT(PIN_IRQ) : 0)};
}

static void pin_falls(struct chip *chip, unsigned pin) {
    if (pin == PIN_WAKE) {
        chip->wake_low_since = chip->now;
    } else if (pin == PIN_NRST) {
        if (chip->run.flags & CONFIG_EXIT_FLAG)
            fgsim_violation(chip, "nRST fell while the configuration was being stored");
        fgsim_restart(chip);
    } else if (pin == PIN_CE && !switched(chip, POWER)) {
        chip->run.sleep_at = 0;
        fgsim_count(chip, NSHDN);
        fgsim_save_log(chip);
    }
}

static void pin_rises(struct chip *chip, unsigned pin) {
    if (pin == PIN_NRST)
        reset(chip);
    else if (pin == PIN_WAKE && fgsim_listening(chip) &&
             (chip->now - chip->wake_low_since >= WAKE_PULSE || !switched(chip, PROBE_WAKES)))
        fgsim_wake(chip, 0);
}

static void set_pin(void *context, unsigned pin, enum sim_level level) {
    struct chip *chip = context;
    bool was_low = chip->pins_low & BIT(pin);

    if (pin == PIN_WAKE && level == SIM_HIGH)
        fgsim_violation(chip, "the wake line drives SDA high; it must be open-drain");
    if (was_low == (level == SIM_LOW))
        return;
    chip->pins_low ^= BIT(pin);
    if (was_low)
        pin_rises(chip, pin);
    else
        pin_falls(chip, pin);
}

const struct sim_model sim_mpf4279x = {
    .names = names,
    .pins = pins,
    .create = create,
    .reset = reset,
    .run = run,
    .next_event = next_event,
    .drive = drive,
    .i2c = fgsim_i2c,
    .set_pin = set_pin,
    .set = fgsim_set,
    .get = fgsim_get,
};
