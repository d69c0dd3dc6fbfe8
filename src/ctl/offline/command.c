#include "command.h"

#include <getopt.h>
#include <stdarg.h>

int command_failed(const struct error *error) {
    fprintf(stderr, "bmsctl: %s\n", error->text);
    return EXIT_FAILURE;
}

int command_misused(const char *verb, const char *format, ...) {
    va_list arguments;

    fprintf(stderr, "bmsctl %s: ", verb);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\nTry 'bmsctl %s --help'.\n", verb);
    return EXIT_BAD_USAGE;
}

int command_bad_option(int code, char **argv) {
    if (code == ':')
        return command_misused(argv[0], "%s needs a value", argv[optind - 1]);
    if (optopt)
        return command_misused(argv[0], "there is no option -%c", optopt);
    return command_misused(argv[0], "there is no option %s", argv[optind - 1]);
}

int command_number(const char *verb, const char *option, struct range range, double *value) {
    struct error error;

    if (parse_number(optarg, range, value, &error) < 0)
        return command_misused(verb, "%s %s %s", option, optarg, error.text);
    return 0;
}
