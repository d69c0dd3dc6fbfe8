/* Moves a table of fields to or from the gauge, a short run of bytes at a time. */
#include <math.h>
#include <string.h>

#include "mpf4279x.h"

#define RUN_BYTES 32
#define WRITE_TRIES 8

/* Some elements of one field, and the bytes that hold them. */
struct run {
    const struct field *field;
    unsigned first, end;
    unsigned address, first_bit;
    size_t length;
    uint8_t bytes[RUN_BYTES + 1];
};

void mpf4279x_clear(struct values *values) {
    for (size_t field = 0; field < FIELDS_MAX; field++)
        for (size_t element = 0; element < GAUGE_CELLS; element++)
            values->of[field][element] = NAN;
}

static int address_of(const struct mpf4279x *chip, const struct field *field) {
    return chip->is_42791 ? field->address_42791 : field->address;
}

unsigned mpf4279x_elements(const struct mpf4279x *chip, const struct field *field) {
    if (address_of(chip, field) == NOWHERE)
        return 0;
    if (field->repeat == PER_CELL)
        return chip->config->settings.cells;
    /* How many sensors an MPF42791 is set for cannot be read, so it gets all. */
    if (field->repeat == PER_SENSOR)
        return chip->is_42791 ? GAUGE_SENSORS : mpf4279x_sensors(chip->config);
    return 1;
}

struct range mpf4279x_range(const struct field *field) {
    double steps = ldexp(1, (int)field->width), lowest = field->is_signed ? -steps / 2 : 0;

    if (field->min != field->max)
        return (struct range){field->min, field->max, field->unit};
    return (struct range){field->offset + lowest * field->lsb,
                          field->offset + (lowest + steps - 1) * field->lsb, field->unit};
}

/* A value beyond the range becomes its nearer end. */
uint32_t mpf4279x_encode(const struct field *field, double value) {
    struct range range = mpf4279x_range(field);

    return (uint32_t)llround((clamp(value, range.min, range.max) - field->offset) / field->lsb);
}

static struct run run_from(const struct mpf4279x *chip, const struct field *field, unsigned first) {
    unsigned elements = mpf4279x_elements(chip, field), most = RUN_BYTES * 8 / field->width;
    unsigned count = elements - first < most ? elements - first : most;
    unsigned bit = field->shift + first * field->width;

    return (struct run){
        .field = field,
        .first = first,
        .end = first + count,
        .address = (unsigned)address_of(chip, field) + bit / 8,
        .first_bit = bit % 8,
        .length = (bit % 8 + count * field->width + 7) / 8,
    };
}

static double unpack(const struct run *run, unsigned element) {
    const struct field *field = run->field;
    unsigned at = run->first_bit + (element - run->first) * field->width;
    double steps = 0;

    for (unsigned bit = 0; bit < field->width; bit++, at++)
        if (run->bytes[at / 8] & BIT(at % 8))
            steps += field->is_signed && bit == field->width - 1 ? -(double)BIT(bit) : BIT(bit);
    return field->offset + steps * field->lsb;
}

/* Returns whether that changed the bytes. */
static bool pack(struct run *run, unsigned element, double value) {
    unsigned at = run->first_bit + (element - run->first) * run->field->width;
    uint32_t raw = isnan(value) ? 0 : mpf4279x_encode(run->field, value);
    bool changed = false;

    for (unsigned bit = 0; !isnan(value) && bit < run->field->width; bit++, at++)
        if (!(run->bytes[at / 8] & BIT(at % 8)) != !(raw & BIT(bit))) {
            run->bytes[at / 8] ^= (uint8_t)BIT(at % 8);
            changed = true;
        }
    return changed;
}

static bool pack_all(struct run *run, const double *values) {
    bool changed = false;

    for (unsigned element = run->first; element < run->end; element++)
        changed |= pack(run, element, values[element]);
    return changed;
}

static int read_run(struct mpf4279x *chip, struct run *run) {
    return mpf4279x_read(chip, run->address, run->bytes, run->length);
}

static int write_run(struct mpf4279x *chip, const struct run *run) {
    if (chip->step.writes >= WRITE_TRIES)
        return mpf4279x_complain(chip, -EODD, "does not keep what is written to %s",
                                 run->field->name);

    int r = mpf4279x_write(chip, run->address, run->bytes, run->length);
    chip->step.writes += r == 0;
    return r;
}

static bool any_wanted(const struct run *run, const double *values) {
    for (unsigned element = run->first; element < run->end; element++)
        if (!isnan(values[element]))
            return true;
    return false;
}

/* Finds the run that the step has come to. */
static bool next_run(struct mpf4279x *chip, const struct field *table, struct run *run) {
    for (; table[chip->step.field].name; chip->step.field++, chip->step.element = 0)
        if (chip->step.element < mpf4279x_elements(chip, &table[chip->step.field])) {
            *run = run_from(chip, &table[chip->step.field], chip->step.element);
            return true;
        }
    return false;
}

static bool next_wanted_run(struct mpf4279x *chip, const struct field *table,
                            const struct values *wanted, struct run *run) {
    for (; next_run(chip, table, run); chip->step.element = run->end)
        if (any_wanted(run, wanted->of[chip->step.field]))
            return true;
    return false;
}

static int end_run(struct mpf4279x *chip, const struct run *run) {
    chip->step.element = run->end;
    chip->step.writes = 0;
    return STEP_MORE;
}

int mpf4279x_read_field(struct mpf4279x *chip, const struct field *field, double *value) {
    struct run run = run_from(chip, field, 0);
    int r = read_run(chip, &run);

    *value = unpack(&run, 0);
    return r;
}

int mpf4279x_get(struct mpf4279x *chip, const struct field *table, struct values *values) {
    struct run run;

    if (chip->step.field == 0 && chip->step.element == 0)
        mpf4279x_clear(values);
    if (!next_run(chip, table, &run))
        return STEP_DONE;

    int r = read_run(chip, &run);
    if (r < 0)
        return r;
    for (unsigned element = run.first; element < run.end; element++)
        values->of[chip->step.field][element] = unpack(&run, element);
    return end_run(chip, &run);
}

int mpf4279x_send(struct mpf4279x *chip, const struct field *table, const struct values *values) {
    struct run run;

    if (!next_wanted_run(chip, table, values, &run))
        return STEP_DONE;
    pack_all(&run, values->of[chip->step.field]);

    int r = write_run(chip, &run);
    if (r == 0)
        r = read_run(chip, &run);
    if (r < 0)
        return r;
    return pack_all(&run, values->of[chip->step.field]) ? STEP_MORE : end_run(chip, &run);
}

int mpf4279x_put(struct mpf4279x *chip, const struct field *table, const struct values *values,
                 step_fn *unlock) {
    struct run run;

    if (!next_wanted_run(chip, table, values, &run))
        return STEP_DONE;

    int r = read_run(chip, &run);
    if (r < 0)
        return r;
    if (!pack_all(&run, values->of[chip->step.field]))
        return end_run(chip, &run);

    r = unlock ? unlock(chip) : STEP_DONE;
    if (r == STEP_DONE)
        r = write_run(chip, &run);
    return r < 0 ? r : STEP_MORE;
}
