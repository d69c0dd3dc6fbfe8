#include "command.h"

#include <getopt.h>
#include <limits.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>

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
    return EXIT_USAGE;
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

bool command_same_file(const char *a, const char *b) {
    struct stat one, other;

    return stat(a, &one) == 0 && stat(b, &other) == 0 && one.st_dev == other.st_dev &&
           one.st_ino == other.st_ino;
}

int command_save(const char *path, bool (*print)(const void *userdata, FILE *file),
                 const void *userdata, struct error *error) {
    char draft[PATH_MAX];
    struct stat old;

    if (strcmp(path, "-") == 0)
        return print(userdata, stdout)
                   ? 0
                   : error_set(error, -errno, "standard output: %s", strerror(errno));

    bool in_place = lstat(path, &old) == 0 && !S_ISREG(old.st_mode);
    snprintf(draft, sizeof(draft), "%s.%d.new", path, (int)getpid());
    _cleanup_fclose_ FILE *file = in_place ? fopen(path, "we") : fopen(draft, "wxe");
    if (file && print(userdata, file) &&
        (in_place || (fsync(fileno(file)) == 0 && rename(draft, path) == 0)))
        return 0;

    int r = error_set(error, -errno, "%s: %s", path, strerror(errno));
    if (file && !in_place)
        unlink(draft);
    return r;
}
