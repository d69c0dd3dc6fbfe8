/* The MP2760's life: power, time, and the order in which its blocks act. */
#include <stdarg.h>

#include "chip.h"
#include "model_keys.h"

#define CHARGER_CELLS_MAX 4
#define SUPPLY_MIN_V 2.6

void chgsim_violation(const struct chip *chip, const char *format, ...) {
    const struct sim_reporter *reporter = &chip->lasting.reporter;
    char text[200];
    va_list arguments;
    int used = snprintf(text, sizeof(text), "MP2760: ");

    va_start(arguments, format);
    vsnprintf(text + used, sizeof(text) - (size_t)used, format, arguments);
    va_end(arguments);
    if (reporter->violation)
        reporter->violation(reporter->context, text);
}

bool chgsim_deglitch(struct chip *chip, enum condition condition, bool seen, usec_t rise,
                     usec_t fall) {
    usec_t *due = &chip->timer[condition];

    if (seen != chip->holds[condition] && *due == USEC_NEVER)
        *due = chip->now + (seen ? rise : fall);
    if (seen == chip->holds[condition] || *due <= chip->now) {
        chip->holds[condition] = seen;
        *due = USEC_NEVER;
    }
    return chip->holds[condition];
}

static void power_on(struct chip *chip) {
    *chip = (struct chip){
        .lasting = chip->lasting,
        .senses = chip->senses,
        .now = chip->now,
        .drive.pins_high = BIT(PIN_INT) | BIT(PIN_ACOK),
    };
    for (size_t i = 0; i < TIMER_COUNT; i++)
        chip->timer[i] = USEC_NEVER;
    chgsim_load_defaults(chip);
}

static bool has_supply(const struct chip *chip) {
    return (chip->senses.mains && chip->lasting.adapter_v > SUPPLY_MIN_V) ||
           chip->senses.terminal_v > SUPPLY_MIN_V;
}

void chgsim_settle(struct chip *chip) {
    if (!has_supply(chip)) {
        chip->lasting.resets += !chip->unpowered;
        power_on(chip);
        chip->unpowered = chip->holds[INPUT_LOW] = true;
        return;
    }
    chip->unpowered = false;
    chip->drive.converter = (struct sim_converter){0};

    chgsim_qualify_input(chip);
    chgsim_run_watchdog(chip);
    chgsim_watch_temperatures(chip);
    chgsim_draw_input(chip);
    chgsim_source(chip);
    chgsim_charge(chip);
    chgsim_time_charge(chip);
    chgsim_convert(chip);
    chgsim_publish(chip);
}

static void reset(void *context) {
    struct chip *chip = context;

    chip->lasting.resets++;
    power_on(chip);
    chgsim_settle(chip);
}

static int read_wiring(struct lasting *lasting, const struct sim_chip_spec *spec,
                       struct error *error) {
    const struct range shunt = {1, 100, "mOhm"};

    lasting->address = 0x09;
    if (sim_spec_address(spec, 0, &lasting->address, error) < 0 ||
        sim_spec_number(spec, "battery_shunt_mohm", shunt, &lasting->battery_shunt_mohm, error) <
            0 ||
        sim_spec_number(spec, "input_shunt_mohm", shunt, &lasting->input_shunt_mohm, error) < 0)
        return -EINVAL;
    return sim_spec_bool(spec, "thermistor", &lasting->thermistor, error);
}

static int create(void **context, const struct sim_chip_spec *spec, struct error *error) {
    struct lasting lasting = {
        .reporter = spec->reporter,
        .thermistor = true,
        .battery_shunt_mohm = 10,
        .input_shunt_mohm = 10,
        .adapter_v = 20,
        .adapter_limit_a = 10,
        .junction_c = 40,
        .ts_c = 25,
        .junction_glitch = true,
    };

    if (spec->cells > CHARGER_CELLS_MAX)
        return error_set(error, -EINVAL,
                         "an MP2760 charges 1 to %d cells, not %u; change [pack] cells or remove "
                         "[%s]",
                         CHARGER_CELLS_MAX, spec->cells, spec->section);
    int r = read_wiring(&lasting, spec, error);
    if (r < 0)
        return r;

    struct chip *chip = calloc(1, sizeof(*chip));
    if (!chip)
        return error_set(error, -ENOMEM, "out of memory");
    chip->lasting = lasting;
    power_on(chip);
    *context = chip;
    return 0;
}

static usec_t next_event(const void *context) {
    const struct chip *chip = context;
    usec_t next = USEC_NEVER;

    for (size_t i = 0; i < TIMER_COUNT; i++)
        next = usec_min(next, chip->timer[i]);
    return next;
}

static struct sim_drive drive(const void *context) {
    return ((const struct chip *)context)->drive;
}

static usec_t run(void *context, usec_t until, const struct sim_senses *senses) {
    struct chip *chip = context;

    chip->senses = *senses;
    chgsim_settle(chip);

    const struct sim_drive before = chip->drive;
    while (chip->now < until && chip->drive.pins_high == before.pins_high &&
           sim_same_converter(&chip->drive.converter, &before.converter)) {
        usec_t next = next_event(chip), end = usec_min(next, until);

        chip->safety_count[chip->linear] += (end - chip->now) * chip->safety_rate;
        chip->now = end;
        if (next <= until)
            chgsim_settle(chip);
    }
    return chip->now;
}

const struct sim_model sim_mp2760 = {
    .names = (const char *const[]){"mp2760", NULL},
    .pins = (const char *const[]){[PIN_INT] = "alert_gpio", [PIN_ACOK] = "acok_gpio", NULL},
    .create = create,
    .reset = reset,
    .run = run,
    .next_event = next_event,
    .drive = drive,
    .i2c = chgsim_i2c,
    .set = chgsim_set,
    .get = chgsim_get,
};
