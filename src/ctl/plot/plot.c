/* bmsctl plot */
#include "plot.h"

#include <getopt.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "../command.h"
#include "trace.h"

struct page {
    const struct trace *trace;
    const char *title;
};

static int help(void) {
    puts("Usage: bmsctl plot [--output FILE] LOG.csv\n\n"
         "Draws cell voltages, current, temperatures and state of charge, with faults\n"
         "marked, in one HTML file that works offline. The log is from bmsctl history or\n"
         "bmsctl record, or has time_s, current_a and voltage_v of one cell. A log named -\n"
         "is standard input, and its page goes to standard output.\n\n"
         "  -o, --output FILE  Write this file, instead of LOG.html\n"
         "  -h, --help         Show this help");
    return EXIT_SUCCESS;
}

static bool print_page(const void *userdata, FILE *file) {
    const struct page *page = userdata;

    return trace_write_page(page->trace, page->title, file) >= 0;
}

static int plot(const char *path, const char *output, struct error *error) {
    _cleanup_free_ struct trace *trace = calloc(1, sizeof(*trace));
    const struct page page = {trace, strcmp(path, "-") == 0 ? "" : basename(path)};

    if (!trace)
        return error_set(error, -ENOMEM, "out of memory");
    int r = trace_load(trace, path, error);
    if (r >= 0)
        r = command_save(output, print_page, &page, error);
    if (r >= 0 && strcmp(output, "-") != 0)
        printf("%s: %" PRIu64 " rows drawn.\n", output, trace->rows);
    return r;
}

static void name_output(const char *path, char *output, size_t size) {
    const char *dot = strrchr(basename(path), '.');
    int stem = (int)(dot ? (size_t)(dot - path) : strlen(path));

    snprintf(output, size, "%.*s%s", stem, path, strcmp(path, "-") == 0 ? "" : ".html");
}

int plot_main(int argc, char **argv) {
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        {"help", no_argument, NULL, 'h'},
        {NULL},
    };
    char beside[PATH_MAX];
    const char *output = beside;
    struct error error;
    int code;

    while ((code = getopt_long(argc, argv, ":ho:", options, NULL)) != -1) {
        if (code != 'o')
            return code == 'h' ? help() : command_bad_option(code, argv);
        output = optarg;
    }
    if (argc - optind != 1)
        return command_misused(argv[0], "give one log, or - for standard input");

    const char *path = argv[optind];
    name_output(path, beside, sizeof(beside));
    if (command_same_file(path, output))
        return command_misused(argv[0], "%s is the log itself; name another file with --output",
                               output);
    if (strcmp(output, "-") == 0 && isatty(STDOUT_FILENO))
        return command_misused(argv[0], "the page is not for a terminal; add --output FILE.html");
    return plot(path, output, &error) < 0 ? command_failed(&error) : EXIT_SUCCESS;
}
