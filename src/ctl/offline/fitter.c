/* Voltage is linear in the model's tables, so fitting is least squares. It is repeated to weigh
 * down outliers and to hold resistances above zero. Weak equations of smoothness fill in wherever
 * the logs say nothing. */
#include "fitter.h"

#include <math.h>
#include <string.h>

#include "squares.h"

#define ROUNDS 4
#define TEMPERATURE_SPACING_C 7.0
#define SPAN_NEEDED 0.7
#define OCV_RISE_MIN_V 0.0003
#define OHMIC_MIN 0.002

/* A log counts for as much as this many independent readings, however long or dense it is. */
#define READINGS_PER_LOG 1000
#define READING_SIGMA_V 0.004
#define READING_SIGMA_V_PER_C_RATE 0.002
/* Fitted logs flatter the model: other loads, and other cells of the kind, fit less well. */
#define ERROR_MIN_V 0.003

#define UNKNOWNS_MAX (CELL_TEMPERATURES_MAX * CELL_VALUES)

/* Steps through a log, with the model's inputs at each row. */
struct walk {
    const struct recording *log;
    const struct cell_model *model;
    const struct recording_row *row;
    double inputs[CELL_TERMS];
    struct cell_blend blend;
    double values[CELL_TABLES];
    double error_v; /* measured less modelled */
    double share;   /* of the log's time */
};

static struct walk walk_start(const struct recording *log, const struct cell_model *model) {
    /* A full cell was last charged, and an empty one discharged. */
    double hysteresis = log->start_soc > 0.95 ? 1 : log->start_soc < 0.1 ? -1 : 0;

    return (struct walk){log, model, .inputs = {[CELL_OCV] = 1, [CELL_HYSTERESIS] = hysteresis}};
}

static bool walk_on(struct walk *walk) {
    const struct recording_row *before = walk->row;
    const struct recording_row *row = before ? before + 1 : walk->log->rows;
    double shares[CELL_LAGS], *inputs = walk->inputs;

    if (row == walk->log->rows + walk->log->count)
        return false;
    double moved = before ? row->soc - before->soc : 0;

    cell_lag_shares(row->dt_s, shares);
    cell_inputs_advance(inputs, row->current_a / walk->log->capacity_ah, shares);
    inputs[CELL_HYSTERESIS] =
        clamp(inputs[CELL_HYSTERESIS] + 2 * moved / walk->model->hysteresis_width, -1, 1);
    if (!before || row->temperature_c != before->temperature_c)
        walk->blend = cell_model_blend(walk->model, row->temperature_c);
    cell_model_at(walk->model, &walk->blend, row->soc, walk->values);

    walk->row = row;
    walk->share = row->dt_s / walk->log->duration_s;
    walk->error_v = row->voltage_v;
    for (unsigned term = 0; term < CELL_TERMS; term++)
        walk->error_v -= walk->values[term] * inputs[term];
    return true;
}

struct fit_error fitter_error(const struct recording *log, const struct cell_model *model) {
    double squares = 0, max_v = 0;

    for (struct walk walk = walk_start(log, model); walk_on(&walk);) {
        squares += walk.share * walk.error_v * walk.error_v;
        max_v = fmax(max_v, fabs(walk.error_v));
    }
    return (struct fit_error){sqrt(squares), max_v};
}

static unsigned unknown_of(unsigned row, enum cell_table table, unsigned knot) {
    return row * CELL_VALUES + cell_table_layout(table).first + knot;
}

static void add_table(struct equation *equation, const struct walk *walk, enum cell_table table,
                      double input) {
    const struct cell_blend *blend = &walk->blend;
    const double *weights = cell_table_is_resistance(table) ? blend->resistance : blend->voltage;
    double share;
    unsigned knot = cell_table_locate(table, walk->row->soc, &share);

    for (unsigned i = 0; i < 2; i++) {
        unsigned unknown = unknown_of(blend->row[i], table, knot);

        equation_add(equation, unknown, input * weights[i] * (1 - share));
        equation_add(equation, unknown + 1, input * weights[i] * share);
    }
}

static double reading_sigma_v(const struct walk *walk) {
    return READING_SIGMA_V + READING_SIGMA_V_PER_C_RATE *
                                 fmax(fabs(walk->inputs[CELL_OHMIC]), fabs(walk->inputs[CELL_LAG]));
}

/* Returns the cost of the model as it stands. */
static double add_readings(struct squares *squares, const struct recordings *all,
                           const struct cell_model *model, bool robust) {
    double cost = 0;

    for (const struct recording *log = all->logs; log < all->logs + all->count; log++) {
        for (struct walk walk = walk_start(log, model); !log->held_out && walk_on(&walk);) {
            struct equation equation = {.value = walk.row->voltage_v};
            double sigma_v = reading_sigma_v(&walk);
            double outlying = robust ? hypot(1, walk.error_v / sigma_v) : 1;

            for (enum cell_table term = 0; term < CELL_TERMS; term++)
                add_table(&equation, &walk, term, walk.inputs[term]);
            squares_add(squares, &equation,
                        READINGS_PER_LOG * walk.share / (sigma_v * sigma_v * outlying));
            cost += walk.share * outlying;
        }
    }
    return cost;
}

/* Asks that up to three unknowns, so weighted, add up to `value` within about `sigma`. */
static void expect(struct squares *squares, const unsigned unknowns[3], const double factors[3],
                   double value, double sigma) {
    struct equation equation = {.value = value};

    for (unsigned i = 0; i < 3; i++)
        equation_add(&equation, unknowns[i], factors[i]);
    squares_add(squares, &equation, 1 / (sigma * sigma));
}

/* Cells change fast near empty and near full, and slowly between. */
static double freedom(double soc) {
    return 1 + 30 * exp(-soc / 0.04) + 10 * exp((soc - 1) / 0.01);
}

static void smooth_over_charge(struct squares *squares, const struct cell_model *model,
                               unsigned row, enum cell_table table, unsigned knot) {
    const double *soc = cell_table_layout(table).soc + knot;
    unsigned at = unknown_of(row, table, knot);
    double cold = cell_cold_factor(model->temperature_c[row]), free = freedom(soc[0]);

    if (table == CELL_OCV && knot > 0) {
        double share = (soc[0] - soc[-1]) / (soc[1] - soc[-1]);

        expect(squares, (unsigned[3]){at - 1, at, at + 1}, (double[3]){1 - share, -1, share}, 0,
               0.01 * free);
    } else if (table != CELL_OCV) {
        expect(squares, (unsigned[3]){at, at + 1}, (double[3]){1, -1}, 0,
               free * (table == CELL_HYSTERESIS ? 0.002 : 0.004 * cold));
    }
}

static void smooth_over_temperature(struct squares *squares, const struct cell_model *model,
                                    unsigned row, enum cell_table table, unsigned knot) {
    const double *at_c = model->temperature_c + row;
    bool resistance = cell_table_is_resistance(table);
    unsigned at = unknown_of(row, table, knot);
    double sigma = (resistance ? 0.004 : 0.003) * sqrt((at_c[1] - at_c[0]) / 10);

    expect(squares, (unsigned[3]){at, at + CELL_VALUES},
           (double[3]){resistance ? 1 / cell_cold_factor(at_c[0]) : 1,
                       resistance ? -1 / cell_cold_factor(at_c[1]) : -1},
           0, sigma * freedom(cell_table_layout(table).soc[knot]));
}

/* For open-circuit voltage it is the rise from the knot before that has a least value. */
static bool must_rise(enum cell_table table, unsigned knot) {
    return table == CELL_OCV && knot > 0;
}

static double least_value(enum cell_table table) {
    return table == CELL_OCV ? OCV_RISE_MIN_V : table == CELL_OHMIC ? OHMIC_MIN : 0;
}

static void add_expectations(struct squares *squares, const struct cell_model *model,
                             const bool *held) {
    for (unsigned row = 0; row < model->temperatures; row++) {
        for (enum cell_table table = 0; table < CELL_TABLES; table++) {
            unsigned knots = cell_table_layout(table).knots;

            for (unsigned knot = 0; knot < knots; knot++) {
                unsigned at = unknown_of(row, table, knot);
                /* Logs of one steady current cannot tell resistance from open-circuit voltage.
                 * Then the values of a usual cell decide. */
                double usual = table == CELL_OHMIC ? 0.04 : 0.005;

                if (held[at])
                    expect(squares, (unsigned[3]){at, at - 1},
                           (double[3]){1, must_rise(table, knot) ? -1 : 0}, least_value(table),
                           1e-6);
                else if (table != CELL_OCV)
                    expect(squares, (unsigned[3]){at}, (double[3]){1}, usual, 0.2);
                if (knot + 1 < knots)
                    smooth_over_charge(squares, model, row, table, knot);
                if (row + 1 < model->temperatures)
                    smooth_over_temperature(squares, model, row, table, knot);
            }
        }
    }
}

/* Copies the solution into the model, and holds what fell below its least value. Returns whether
 * there was any. */
static bool adopt(struct cell_model *model, const double *solution, bool *held, bool may_release) {
    bool changed = false;

    for (unsigned row = 0; row < model->temperatures; row++) {
        for (enum cell_table table = 0; table < CELL_TERMS; table++) {
            for (unsigned knot = 0; knot < cell_table_layout(table).knots; knot++) {
                unsigned at = unknown_of(row, table, knot);
                double least = least_value(table) + (must_rise(table, knot) ? solution[at - 1] : 0);
                /* Against so firm a hold, the side that a value ends on shows where it pulls. */
                bool hold = solution[at] < least || (held[at] && !may_release);

                changed |= hold != held[at];
                held[at] = hold;
                model->values[row][at % CELL_VALUES] = (float)fmax(solution[at], least);
            }
        }
    }
    return changed;
}

/* One round: weighs the readings by the model as it stands, and improves it. */
static int improve(const struct recordings *all, struct cell_model *model, bool *held, bool robust,
                   double *cost) {
    _cleanup_(squares_clear) struct squares readings = {0}, squares = {0};
    double solution[UNKNOWNS_MAX] = {0};
    size_t size = model->temperatures * CELL_VALUES;

    if (squares_init(&readings, size) < 0 || squares_init(&squares, size) < 0)
        return -ENOMEM;
    *cost = add_readings(&readings, all, model, robust);
    /* Only the first pass may let go, so this ends. */
    for (bool first = true;; first = false) {
        squares_copy(&squares, &readings);
        add_expectations(&squares, model, held);
        int r = squares_solve(&squares, solution);

        if (r < 0 || !adopt(model, solution, held, first))
            return r;
    }
}

/* Tries each width of hysteresis in turn, and then settles on the best. */
static int fit_tables(const struct recordings *all, struct cell_model *model) {
    static const double widths[] = {0.02, 0.05, 0.1, 0.2};
    double best_width = widths[0], best_cost = INFINITY, cost = 0;
    bool held[UNKNOWNS_MAX] = {false};
    int r = 0;

    for (size_t i = 0; i < ARRAY_SIZE(widths) && r >= 0; i++) {
        model->hysteresis_width = widths[i];
        r = improve(all, model, held, false, &cost);
        if (r >= 0)
            r = improve(all, model, held, true, &cost);
        if (cost < best_cost) {
            best_cost = cost;
            best_width = widths[i];
        }
    }
    model->hysteresis_width = best_width;
    for (unsigned round = 0; round < ROUNDS && r >= 0; round++)
        r = improve(all, model, held, round > 0, &cost);
    return r;
}

/* The error that lasts a minute or more, since the estimator averages away the rest. */
static void measure_error(const struct recordings *all, struct cell_model *model) {
    double sums_v[UNKNOWNS_MAX] = {0}, weights[UNKNOWNS_MAX] = {0};

    for (const struct recording *log = all->logs; log < all->logs + all->count; log++) {
        double lasting_v = 0;

        for (struct walk walk = walk_start(log, model); !log->held_out && walk_on(&walk);) {
            struct equation near = {0};

            lasting_v += (walk.error_v - lasting_v) * (1 - exp(-walk.row->dt_s / 60));
            add_table(&near, &walk, CELL_ERROR, walk.share);
            for (unsigned i = 0; i < near.count; i++) {
                sums_v[near.unknown[i]] += near.factor[i] * fabs(lasting_v);
                weights[near.unknown[i]] += near.factor[i];
            }
        }
    }
    for (unsigned knot = 0; knot < CELL_COARSE_KNOTS; knot++) {
        /* Where no log came, the little weight of a large error is all there is. */
        double all_v = 0.1 * 1e-3, all_weight = 1e-3;

        for (unsigned row = 0; row < model->temperatures; row++) {
            all_v += sums_v[unknown_of(row, CELL_ERROR, knot)];
            all_weight += weights[unknown_of(row, CELL_ERROR, knot)];
        }
        for (unsigned row = 0; row < model->temperatures; row++) {
            unsigned at = unknown_of(row, CELL_ERROR, knot);
            double mean_v = fmax(all_v / all_weight, (sums_v[at] + 1e-5) / (weights[at] + 1e-4));

            /* For normal errors, the standard error is 1.25 times the mean size. */
            model->values[row][at % CELL_VALUES] = (float)hypot(1.25 * mean_v, ERROR_MIN_V);
        }
    }
}

static int compare_numbers(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Groups the logs by temperature, more coarsely until the groups fit the model. */
static void choose_temperatures(const struct recordings *all, struct cell_model *model) {
    double logs_c[RECORDINGS_MAX];
    size_t count = 0, next = 0;

    for (size_t i = 0; i < all->count; i++)
        if (!all->logs[i].held_out)
            logs_c[count++] = all->logs[i].mean_temperature_c;
    qsort(logs_c, count, sizeof(*logs_c), compare_numbers);

    for (unsigned widening = 0; next < count; widening++) {
        next = model->temperatures = 0;
        while (next < count && model->temperatures < CELL_TEMPERATURES_MAX) {
            size_t first = next;

            while (next < count && logs_c[next] < logs_c[first] + TEMPERATURE_SPACING_C + widening)
                next++;
            /* The group's coldest, so that the columns stay well apart. */
            model->temperature_c[model->temperatures++] = round(logs_c[first]) + 0.0;
        }
    }
}

static int check_span(const struct recordings *all, struct error *error) {
    bool visited[100] = {false};
    unsigned span = 0;

    for (const struct recording *log = all->logs; log < all->logs + all->count; log++)
        for (size_t i = 0; i < log->count && !log->held_out; i++)
            visited[(unsigned)(log->rows[i].soc * 99.999)] = true;
    for (size_t i = 0; i < ARRAY_SIZE(visited); i++)
        span += visited[i];
    if (span < 100 * SPAN_NEEDED)
        return error_set(error, -EINVAL,
                         "the logs cover only %u %% of the charge, and a model needs %g %%; add a "
                         "discharge from full to empty, or check --capacity-ah",
                         span, 100 * SPAN_NEEDED);
    return 0;
}

int fitter_run(const struct recordings *all, struct cell_model *model, struct error *error) {
    int r = check_span(all, error);

    if (r < 0)
        return r;
    *model = (struct cell_model){0};
    snprintf(model->chemistry, sizeof(model->chemistry), "%s", all->chemistry);
    choose_temperatures(all, model);
    r = fit_tables(all, model);
    if (r < 0)
        return error_set(error, r, "%s",
                         r == -ENOMEM ? "out of memory"
                                      : "the logs determine no model; add a slow discharge");
    measure_error(all, model);
    return 0;
}
