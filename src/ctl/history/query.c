/* bmsctl history and bmsctl events */
#include <getopt.h>
#include <math.h>
#include <string.h>

#include "../command.h"
#include "../offline/progress.h"
#include "bmsd/historystore.h"
#include "bmsd/inifile.h"
#include "export.h"
#include "times.h"
#include "verbs.h"

struct inquiry {
    struct store_query query;
    const char *path;
    bool help;
    struct export export;
    struct progress progress;
};

static int help(const char *verb, const char *summary) {
    printf("Usage: bmsctl %s [OPTION...]\n\n%s\n\n"
           "  -p, --pack NAME      Choose the pack, when there are several\n"
           "      --since TIME     Leave out what is older\n"
           "      --until TIME     Leave out what is newer\n"
           "      --csv            Print CSV\n"
           "      --json           Print one JSON object on each line\n"
           "      --database FILE  Read this file, instead of bmsd-history's\n"
           "  -h, --help           Show this help\n\n"
           "A TIME is so long ago (90s, 1h30m, 7d), or today, yesterday, 14:05,\n"
           "2026-03-01 or '2026-03-01 14:05:30', in local time.\n",
           verb, summary);
    return EXIT_SUCCESS;
}

static int read_time(const char *verb, const char *option, int64_t *time_ms) {
    if (times_parse(optarg, moment_now().time_ms, time_ms))
        return 0;
    return command_misused(verb,
                           "%s '%.64s' is not a time; write it like 2h, 7d, yesterday, 14:05 or "
                           "'2026-03-01 14:05'",
                           option, optarg);
}

static int parse_arguments(struct inquiry *inquiry, int argc, char **argv) {
    static const struct option options[] = {
        {"pack", required_argument, NULL, 'p'},  {"since", required_argument, NULL, 's'},
        {"until", required_argument, NULL, 'u'}, {"database", required_argument, NULL, 'd'},
        {"csv", no_argument, NULL, 'c'},         {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},        {NULL},
    };
    int code, status = 0;

    inquiry->query = (struct store_query){.since_ms = INT64_MIN, .until_ms = INT64_MAX};
    while (status == 0 && (code = getopt_long(argc, argv, ":hp:", options, NULL)) != -1) {
        if (code == 'h')
            inquiry->help = true;
        else if (code == 'p')
            inquiry->query.pack = optarg;
        else if (code == 's')
            status = read_time(argv[0], "--since", &inquiry->query.since_ms);
        else if (code == 'u')
            status = read_time(argv[0], "--until", &inquiry->query.until_ms);
        else if (code == 'd')
            inquiry->path = optarg;
        else if (code == 'c' || code == 'j')
            inquiry->export.format = code == 'c' ? FORMAT_CSV : FORMAT_JSON;
        else
            status = command_bad_option(code, argv);
    }
    if (status == 0 && optind < argc)
        return command_misused(argv[0], "'%.64s' is not expected; quote a time that has a space",
                               argv[optind]);
    if (status == 0 && inquiry->query.since_ms > inquiry->query.until_ms)
        return command_misused(argv[0], "--since is later than --until; swap them");
    return status;
}

static int open_store(const char *path, struct store **store, struct error *error) {
    _cleanup_(ini_file_clear) struct ini_file config = {0};

    if (!path && access(HISTORY_CONFIG, F_OK) == 0) {
        if (ini_file_load(&config, HISTORY_CONFIG, error) < 0)
            return -EINVAL;

        const struct ini_entry *entry = ini_file_find(&config, "history", "database");
        path = entry ? entry->value : NULL;
    }
    return store_open_to_read(store, path ? path : STORE_DEFAULT_PATH, error);
}

static int visit_row(void *userdata, const struct history_row *row) {
    struct inquiry *inquiry = userdata;

    progress_show(&inquiry->progress, inquiry->export.rows, NAN);
    return export_row(&inquiry->export, row);
}

static int visit_event(void *userdata, const struct history_event *event) {
    struct inquiry *inquiry = userdata;

    return export_event(&inquiry->export, event);
}

static int read_rows(struct inquiry *inquiry, struct store *store, struct error *error) {
    struct store_pack pack;

    int r = store_choose_pack(store, inquiry->query.pack, &pack, error);
    if (r < 0)
        return r;
    inquiry->export.pack = pack.name;
    inquiry->export.channels = pack.channels;
    inquiry->export.summaries = true;
    inquiry->progress = progress_begin(true);
    r = store_read_rows(store, &inquiry->query, visit_row, inquiry, error);
    progress_end(&inquiry->progress);
    inquiry->export.pack = NULL;
    if (r >= 0 && inquiry->export.rows == 0)
        fputs("There are no readings of that time. The last five minutes may not be written yet.\n",
              stderr);
    return r;
}

static int read_events(struct inquiry *inquiry, struct store *store, struct error *error) {
    struct store_pack pack;

    /* A misspelt name must not pass for a pack without faults. */
    int r = inquiry->query.pack ? store_choose_pack(store, inquiry->query.pack, &pack, error) : 0;
    if (r >= 0)
        r = store_read_events(store, &inquiry->query, visit_event, inquiry, error);
    if (r >= 0 && inquiry->export.rows == 0)
        fputs("There are no events of that time.\n", stderr);
    return r;
}

static int run(int argc, char **argv, enum format format, const char *summary,
               int (*read)(struct inquiry *, struct store *, struct error *)) {
    _cleanup_(store_closep) struct store *store = NULL;
    struct inquiry inquiry = {.export.format = format};
    struct error error = {"out of memory"};

    int status = parse_arguments(&inquiry, argc, argv);
    if (status != 0)
        return status;
    if (inquiry.help)
        return help(argv[0], summary);

    int r = open_store(inquiry.path, &store, &error);
    if (r >= 0)
        r = read(&inquiry, store, &error);
    if (r == -ENOTUNIQ)
        return command_misused(argv[0], "%s; choose one with --pack NAME", error.text);
    /* main() reports output that failed. */
    return r < 0 && r != -EPIPE ? command_failed(&error) : EXIT_SUCCESS;
}

int history_main(int argc, char **argv) {
    return run(argc, argv, isatty(STDOUT_FILENO) ? FORMAT_TEXT : FORMAT_CSV,
               "Prints the readings that bmsd-history has kept: a table on a terminal, and\n"
               "elsewhere CSV, which plot, replay and fit take.",
               read_rows);
}

int events_main(int argc, char **argv) {
    return run(argc, argv, FORMAT_TEXT,
               "Lists the faults and warnings that bmsd-history has kept, oldest first, for\n"
               "every pack unless --pack names one.",
               read_events);
}
