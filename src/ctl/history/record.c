/* bmsctl record */
#include <getopt.h>
#include <math.h>
#include <signal.h>
#include <string.h>

#include "../command.h"
#include "../offline/progress.h"
#include "export.h"
#include "times.h"
#include "verbs.h"

struct session {
    const char *wanted_pack;
    int64_t duration_ms; /* 0 for no end */
    bool help;

    sd_event *loop;
    char pack[HISTORY_NAME_SIZE];
    struct export export;
    struct progress progress;
    struct error *error;
};

static int help(void) {
    puts("Usage: bmsctl record [OPTION...] > LOG.csv\n\n"
         "Prints a row for each cycle of one pack until interrupted, and outlasts a\n"
         "restart of bmsd. plot, replay and fit take the result.\n\n"
         "  -p, --pack NAME      Choose the pack, when there are several\n"
         "      --duration SPAN  Stop after this long, such as 90s or 1h30m\n"
         "      --json           Print one JSON object on each line, instead of CSV\n"
         "  -h, --help           Show this help");
    return EXIT_SUCCESS;
}

static int parse_arguments(struct session *session, int argc, char **argv) {
    static const struct option options[] = {
        {"pack", required_argument, NULL, 'p'},
        {"duration", required_argument, NULL, 'd'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {NULL},
    };
    int code;

    while ((code = getopt_long(argc, argv, ":hp:", options, NULL)) != -1) {
        if (code == 'h')
            session->help = true;
        else if (code == 'p')
            session->wanted_pack = optarg;
        else if (code == 'j')
            session->export.format = FORMAT_JSON;
        else if (code != 'd')
            return command_bad_option(code, argv);
        else if (!times_parse_span(optarg, &session->duration_ms) || session->duration_ms == 0)
            return command_misused(argv[0], "--duration '%.64s' is not a span like 90s or 1h30m",
                                   optarg);
    }
    if (optind < argc)
        return command_misused(argv[0], "'%.64s' is not expected; send the output to a file with >",
                               argv[optind]);
    return 0;
}

static void on_row(void *userdata, const char *pack, const struct history_row *row) {
    struct session *session = userdata;
    struct export *export = &session->export;

    if (strcmp(pack, session->pack) != 0)
        return;
    if (export->rows == 0)
        export->channels = row->channels;
    if (row->channels & ~export->channels) {
        sd_event_exit(session->loop,
                      error_set(session->error, -EXDEV,
                                "%s now has cells or sensors without a column; record it anew",
                                pack));
        return;
    }

    /* main() reports output that failed. */
    int r = export_row(export, row);
    if (r < 0)
        sd_event_exit(session->loop, r == -EPIPE ? 0 : r);
    progress_show(&session->progress, export->rows,
                  (double)export->elapsed_ms / (double)session->duration_ms);
}

/* A signal then ends the loop between two rows. Sources without a handler exit with 0. */
static int arrange_the_end(const struct session *session) {
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    int r = 0;

    for (size_t i = 0; i < ARRAY_SIZE(signals) && r >= 0; i++) {
        struct sigaction before;
        sigset_t set;

        /* As under nohup. */
        if (sigaction(signals[i], NULL, &before) == 0 && before.sa_handler == SIG_IGN)
            continue;
        sigemptyset(&set);
        sigaddset(&set, signals[i]);
        sigprocmask(SIG_BLOCK, &set, NULL);
        r = sd_event_add_signal(session->loop, NULL, signals[i], NULL, NULL);
    }
    if (r >= 0 && session->duration_ms > 0)
        r = sd_event_add_time_relative(session->loop, NULL, CLOCK_MONOTONIC,
                                       MSEC((usec_t)session->duration_ms), MSEC(1), NULL, NULL);
    return r;
}

static int record(struct session *session, struct error *error) {
    _cleanup_(sampler_freep) struct sampler *sampler = NULL;
    const struct sampler_handlers handlers = {.row = on_row, .userdata = session};
    const struct client_pack *pack;

    int r = sampler_new(&sampler, session->loop, handlers, error);
    if (r >= 0)
        r = client_choose_pack(sampler_client(sampler), session->wanted_pack, &pack, error);
    if (r < 0)
        return r;
    if (client_is_bank(pack))
        return error_set(error, -EINVAL,
                         "the bank has no cells of its own; record one of its packs");

    snprintf(session->pack, sizeof(session->pack), "%s", pack->name);
    session->export.pack = session->pack;
    session->progress = progress_begin(true);
    setvbuf(stdout, NULL, _IOLBF, 0);
    r = arrange_the_end(session);
    if (r >= 0)
        r = sd_event_loop(session->loop);
    progress_end(&session->progress);
    return r < 0 && r != -EXDEV ? error_set(error, r, "cannot follow bmsd: %s", strerror(-r)) : r;
}

int record_main(int argc, char **argv) {
    _cleanup_(sd_event_unrefp) sd_event *loop = NULL;
    struct error error = {"cannot make an event loop"};
    struct session session = {.export.format = FORMAT_CSV, .error = &error};

    int status = parse_arguments(&session, argc, argv);
    if (status != 0)
        return status;
    if (session.help)
        return help();

    int r = sd_event_new(&loop);
    session.loop = loop;
    if (r >= 0)
        r = record(&session, &error);
    if (r == -ENOTUNIQ)
        return command_misused(argv[0], "%s; choose one with --pack NAME", error.text);
    return r < 0 ? command_failed(&error) : EXIT_SUCCESS;
}
