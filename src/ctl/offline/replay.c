/* bmsctl replay: the daemon's estimator, run over a log of one cell. */
#include <getopt.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "../command.h"
#include "bmsd/cellfile.h"
#include "bmsd/celllog.h"
#include "bmsd/estimator.h"
#include "offline.h"

#define C_RATE_MAX 100.0
/* How far a working cell's voltage may lie from the model's range of rest voltages. */
#define VOLTAGE_SLACK_V 0.25

static int help(void) {
    printf("Usage: bmsctl replay --cell-model NAME|FILE --capacity-ah X LOG.csv\n\n"
           "Runs the daemon's estimator over a log of one cell (- for standard input), and\n"
           "prints time_s,soc_percent,soc_uncertainty_percent for each row.\n\n"
           "The log has the columns time_s, current_a (positive charges), voltage_v and,\n"
           "optionally, temperature_c. Rows more than %g s apart count as a gap.\n\n"
           "  --capacity-ah X         The cell's capacity\n"
           "  --cell-model NAME|FILE  A file from bmsctl fit, or one of:\n",
           CELLLOG_GAP_S);
    for (size_t i = 0; cell_model_name(i); i++)
        printf("%28s%s\n", "", cell_model_name(i));
    return EXIT_SUCCESS;
}

/* Writes backwards from `end`, and returns the start. printf would take longer than all the rest.
 */
static char *put_fixed(char *end, double value, int decimals, int decimals_kept) {
    static const double scales[] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6};
    uint64_t digits = (uint64_t)llround(fabs(value) * scales[decimals]);

    for (; decimals > decimals_kept && digits % 10 == 0; decimals--)
        digits /= 10;
    for (int place = 0; digits > 0 || place <= decimals; place++) {
        if (place == decimals && place > 0)
            *--end = '.';
        *--end = (char)('0' + digits % 10);
        digits /= 10;
    }
    if (value < 0)
        *--end = '-';
    return end;
}

static bool print_row(double time_s, const struct estimator *estimator) {
    char line[64], *end = line + sizeof(line), *start = end;
    double columns[2];

    estimator_soc(estimator, &columns[0], &columns[1]);
    *--start = '\n';
    for (int i = 1; i >= 0; i--) {
        if (!isnan(columns[i]))
            start = put_fixed(start, columns[i], 2, 2);
        *--start = ',';
    }
    start = put_fixed(start, time_s, 6, 0);
    return fwrite_unlocked(start, (size_t)(end - start), 1, stdout) == 1;
}

/* Signs that the log is not what the options say, which only the whole of it can give. */
struct doubts {
    double lowest_v, highest_v;
    uint64_t rows_outside;
    double agreement, disagreement; /* of the steps in voltage with those in current */
};

static void gather_doubts(struct doubts *doubts, const struct celllog_row *before,
                          const struct celllog_row *row) {
    double product = (row->current_a - before->current_a) * (row->voltage_v - before->voltage_v);

    doubts->rows_outside += row->voltage_v < doubts->lowest_v || row->voltage_v > doubts->highest_v;
    *(product > 0 ? &doubts->agreement : &doubts->disagreement) += fabs(product);
}

static void tell_doubts(const struct doubts *doubts, const struct celllog *log,
                        const struct estimator *estimator) {
    if (doubts->rows_outside > log->rows / 10)
        fprintf(stderr,
                "bmsctl: %s: warning: %" PRIu64 " rows lie outside %.2f to %.2f V; is this an %s "
                "cell, as --cell-model says?\n",
                log->path, doubts->rows_outside, doubts->lowest_v, doubts->highest_v,
                estimator->model.chemistry);
    if (doubts->disagreement > 3 * doubts->agreement + 0.005 * estimator->config.capacity_ah)
        fprintf(stderr,
                "bmsctl: %s: warning: the voltage falls when current_a rises; if positive means "
                "discharge in this log, reverse its sign\n",
                log->path);
}

static int replay(struct celllog *log, struct estimator *estimator, struct error *error) {
    const struct cell_model *model = &estimator->model;
    struct cell_blend blend = cell_model_blend(model, 25);
    struct doubts doubts = {cell_model_rest_v(model, &blend, 0, 0) - VOLTAGE_SLACK_V,
                            cell_model_rest_v(model, &blend, 1, 0) + VOLTAGE_SLACK_V};
    struct estimator_input input = {0};
    struct celllog_row before = {0}, row;
    int r;

    while ((r = celllog_read(log, &row, error)) > 0) {
        if (fabs(row.current_a) > C_RATE_MAX * estimator->config.capacity_ah)
            return error_set(error, -ERANGE,
                             "%s:%" PRIu64 ": current_a %g is over %g times the capacity; give "
                             "amperes, and check --capacity-ah",
                             log->path, log->line, row.current_a, C_RATE_MAX);
        if (log->rows == 1) {
            puts("time_s,soc_percent,soc_uncertainty_percent");
            before = row;
        }
        input.dt_s = row.time_s - before.time_s;
        input.gap = row.after_gap || input.dt_s > CELLLOG_GAP_S;
        input.cell_v[0] = row.voltage_v;
        input.cell_current_a[0] = row.current_a;
        input.charge_ah = input.gap ? 0 : row.current_a * input.dt_s / 3600;
        input.temperature_c = row.temperature_c;
        estimator_step(estimator, &input);
        if (!print_row(row.time_s, estimator))
            break;
        gather_doubts(&doubts, &before, &row);
        before = row;
    }
    if (fflush(stdout) != 0 || ferror(stdout))
        return error_set(error, -errno, "standard output: %s", strerror(errno));
    if (r == 0)
        tell_doubts(&doubts, log, estimator);
    return r;
}

static int run(const char *model_name, double capacity_ah, const char *path) {
    _cleanup_(celllog_close) struct celllog log = {0};
    struct estimator estimator;
    struct cell_model model;
    struct error error;

    if (cell_model_load(model_name, &model, &error) < 0 || celllog_open(&log, path, &error) < 0)
        return command_failed(&error);
    estimator_init(&estimator, &(struct estimator_config){.cells = 1, .capacity_ah = capacity_ah},
                   &model);
    return replay(&log, &estimator, &error) < 0 ? command_failed(&error) : EXIT_SUCCESS;
}

int replay_main(int argc, char **argv) {
    static const struct option options[] = {
        {"capacity-ah", required_argument, NULL, 'c'},
        {"cell-model", required_argument, NULL, 'm'},
        {"help", no_argument, NULL, 'h'},
        {NULL},
    };
    const char *model_name = NULL;
    double capacity_ah = NAN;
    int code, status = 0;

    optind = 0;
    while (status == 0 && (code = getopt_long(argc, argv, ":h", options, NULL)) != -1) {
        if (code == 'h')
            return help();
        if (code == 'm')
            model_name = optarg;
        else if (code == 'c')
            status = command_number(argv[0], "--capacity-ah", CAPACITY_RANGE, &capacity_ah);
        else
            status = command_bad_option(code, argv);
    }
    if (status != 0)
        return status;
    if (!model_name || isnan(capacity_ah))
        return command_misused(argv[0], "%s is needed",
                               model_name ? "--capacity-ah" : "--cell-model");
    if (argc - optind != 1)
        return command_misused(argv[0], "give one log, or - for standard input");
    return run(model_name, capacity_ah, argv[optind]);
}
