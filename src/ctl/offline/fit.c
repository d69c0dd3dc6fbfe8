/* bmsctl fit: a cell model from logs of one cell. */
#include <ctype.h>
#include <getopt.h>
#include <math.h>
#include <string.h>

#include "../command.h"
#include "bmsd/cellfile.h"
#include "fitter.h"
#include "offline.h"

#define POOR_FIT_V 0.05

struct request {
    struct recordings all;
    struct recording next; /* what the options so far say of the next log */
    const char *output, *comment;
    bool help;
};

static int help(void) {
    printf("Usage: bmsctl fit [OPTION...] LOG.csv...\n\n"
           "Makes a cell model from logs of one cell, and gives its error on standard error.\n"
           "A log has the columns time_s, current_a (positive charges), voltage_v and,\n"
           "optionally, temperature_c. Best are a slow discharge and charge and a varied\n"
           "load, each from full or empty, at every temperature that matters.\n"
           "At most %d logs of %d rows.\n\n"
           "  -o, --output FILE     Write the model here, not to standard output\n"
           "  --chemistry NAME      nmc, lfp or lto (default: by the highest voltage)\n"
           "  --comment TEXT        Put this at the top of the model\n\n"
           "These stand before the logs that they describe:\n"
           "  --capacity-ah X|auto  The capacity in the logs that follow (auto: that of the\n"
           "                        slow discharge at the nearest temperature)\n"
           "  --start-percent X     Where the next log starts (default: full or empty, by\n"
           "                        its voltage)\n"
           "  --check               The logs that follow are not fitted, only scored\n",
           RECORDINGS_MAX, RECORDING_ROWS_MAX);
    return EXIT_SUCCESS;
}

static int add_log(struct request *request, const char *path) {
    if (request->all.count == RECORDINGS_MAX)
        return command_misused("fit", "more than %d logs; leave some out", RECORDINGS_MAX);
    request->next.path = path;
    request->all.logs[request->all.count++] = request->next;
    request->next.start_soc = NAN;
    return 0;
}

static int take_option(struct request *request, int code, char **argv) {
    static const char *const chemistries[] = {"nmc", "lfp", "lto", NULL};
    struct recording *next = &request->next;
    struct error error;
    int r;

    switch (code) {
    case 1:
        return add_log(request, optarg);
    case 'c':
        next->capacity_ah = NAN;
        if (strcmp(optarg, "auto") == 0)
            return 0;
        return command_number(argv[0], "--capacity-ah", CAPACITY_RANGE, &next->capacity_ah);
    case 's':
        r = command_number(argv[0], "--start-percent", (struct range){0, 100, "%"},
                           &next->start_soc);
        next->start_soc /= 100;
        return r;
    case 'y':
        r = parse_choice(optarg, chemistries, &error);
        if (r < 0)
            return command_misused(argv[0], "--chemistry %s %s", optarg, error.text);
        request->all.chemistry = chemistries[r];
        return 0;
    case 'k':
        next->held_out = true;
        return 0;
    case 'o':
        request->output = optarg;
        return 0;
    case 't':
        request->comment = optarg;
        return 0;
    case 'h':
        request->help = true;
        return 0;
    default:
        return command_bad_option(code, argv);
    }
}

static int parse_arguments(struct request *request, int argc, char **argv) {
    static const struct option options[] = {
        {"capacity-ah", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'k'},
        {"chemistry", required_argument, NULL, 'y'},
        {"comment", required_argument, NULL, 't'},
        {"help", no_argument, NULL, 'h'},
        {"output", required_argument, NULL, 'o'},
        {"start-percent", required_argument, NULL, 's'},
        {NULL},
    };
    struct recordings *all = &request->all;
    int code, status = 0;

    optind = 0;
    while (status == 0 && (code = getopt_long(argc, argv, "-:ho:", options, NULL)) != -1)
        status = take_option(request, code, argv);
    while (status == 0 && optind < argc)
        status = add_log(request, argv[optind++]);
    if (status != 0 || request->help)
        return status;
    if (all->count == 0 || all->logs[0].held_out)
        return command_misused(argv[0], "give at least one log to fit");

    const struct recording *last = &all->logs[all->count - 1];
    if (!isnan(request->next.start_soc) || request->next.held_out != last->held_out ||
        fmax(request->next.capacity_ah, 0) != fmax(last->capacity_ah, 0))
        return command_misused(argv[0], "--capacity-ah, --start-percent and --check describe the "
                                        "logs after them; move the last of them forward");
    for (size_t i = 0; i < all->count && request->output; i++)
        if (command_same_file(request->output, all->logs[i].path))
            return command_misused(argv[0], "--output %s is one of the logs; name another file",
                                   request->output);
    return 0;
}

/* Keeps the text a comment, whatever is in it. */
static void put_comment(const char *text, bool many_lines, FILE *file) {
    for (; *text; text++) {
        if (*text == '\n' && many_lines)
            fputs("\n; ", file);
        else
            fputc(iscntrl((unsigned char)*text) ? ' ' : *text, file);
    }
}

static void print_errors(const struct recordings *all, const struct fit_error *errors,
                         const char *prefix, FILE *file) {
    fprintf(file, "%s rms_mv  max_mv  temp_c  capacity_ah  start_%%  use    log\n", prefix);
    for (size_t i = 0; i < all->count; i++) {
        const struct recording *log = &all->logs[i];

        fprintf(file, "%s%7.1f %7.0f %7.1f %12.3f %8.1f  %-5s  ", prefix, 1000 * errors[i].rms_v,
                1000 * errors[i].max_v, log->mean_temperature_c, log->capacity_ah,
                100 * log->start_soc, log->held_out ? "check" : "fit");
        put_comment(basename(log->path), false, file);
        fputc('\n', file);
    }
}

static void print_summary(const struct recordings *all, const struct fit_error *errors,
                          const struct cell_model *model) {
    double squares = 0, fitted = 0;

    for (size_t i = 0; i < all->count && !all->logs[i].held_out; i++, fitted++)
        squares += errors[i].rms_v * errors[i].rms_v;
    double rms_v = sqrt(squares / fitted);

    print_errors(all, errors, "", stderr);
    fprintf(stderr, "Fit error: %.1f mV RMS, for an %s cell.\n", 1000 * rms_v, model->chemistry);
    if (rms_v > POOR_FIT_V)
        fputs("That is poor. Check the capacity and start of the logs with the largest errors.\n",
              stderr);
}

struct outcome {
    const struct request *request;
    const struct fit_error *errors;
    const struct cell_model *model;
};

static bool print_model(const void *userdata, FILE *file) {
    const struct outcome *outcome = userdata;
    const struct request *request = outcome->request;

    if (request->comment) {
        fputs("; ", file);
        put_comment(request->comment, true, file);
        fputs("\n;\n", file);
    }
    fputs("; Made by bmsctl fit. The error of the model's voltage in each log:\n", file);
    print_errors(&request->all, outcome->errors, ";", file);
    fputc('\n', file);
    cell_model_write(outcome->model, file);
    return fflush(file) == 0 && !ferror(file);
}

static int fit(struct request *request, struct error *error) {
    struct recordings *all = &request->all;
    struct fit_error errors[RECORDINGS_MAX] = {0};
    struct cell_model model;

    if (recordings_load(all, error) < 0 || recordings_place(all, error) < 0 ||
        fitter_run(all, &model, error) < 0)
        return -EINVAL;
    for (size_t i = 0; i < all->count; i++)
        errors[i] = fitter_error(&all->logs[i], &model);
    print_summary(all, errors, &model);

    return command_save(request->output ? request->output : "-", print_model,
                        &(struct outcome){request, errors, &model}, error);
}

int fit_main(int argc, char **argv) {
    struct request request = {.next = {.capacity_ah = NAN, .start_soc = NAN}};
    struct error error;
    int status = parse_arguments(&request, argc, argv);

    if (status != 0)
        return status;
    if (request.help)
        return help();
    status = fit(&request, &error) < 0 ? command_failed(&error) : EXIT_SUCCESS;
    recordings_clear(&request.all);
    return status;
}
