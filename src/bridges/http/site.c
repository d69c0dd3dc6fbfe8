#include "site.h"

#include <string.h>

#include "metrics.h"

static const struct {
    const char *name, *text;
} files[] = {
#include "page.inc"
};

static const struct {
    const char *suffix, *type;
} types[] = {
    {".css", "text/css; charset=utf-8"},
    {".html", "text/html; charset=utf-8"},
    {".js", "text/javascript; charset=utf-8"},
    {".json", "application/json"},
    {".svg", "image/svg+xml"},
    {"metrics", "text/plain; version=0.0.4; charset=utf-8"},
};

static const char *type_of(const char *name) {
    const char *dot = strrchr(name, '.');

    for (size_t i = 0; i < ARRAY_SIZE(types); i++)
        if (strcmp(dot ? dot : name, types[i].suffix) == 0)
            return types[i].type;
    return "application/octet-stream";
}

static int write_json(const json_t *document, FILE *out) {
    if (json_dumpf(document, out, JSON_COMPACT | JSON_REAL_PRECISION(NUMBER_DIGITS)) < 0)
        return -ENOMEM;
    fputc('\n', out);
    return 0;
}

static int write_status(const struct status *status, int (*format)(const json_t *, FILE *),
                        FILE *out) {
    _cleanup_json_ json_t *document = status_to_json(status);

    return document ? format(document, out) : -ENOMEM;
}

int site_write(const struct status *status, const char *path, FILE *out, const char **type) {
    if (path[0] != '/')
        return -ENOENT;
    const char *name = path[1] ? path + 1 : "index.html";

    *type = type_of(name);
    if (strcmp(name, "status.json") == 0)
        return write_status(status, write_json, out);
    if (strcmp(name, "metrics") == 0)
        return write_status(status, metrics_write, out);
    for (size_t i = 0; i < ARRAY_SIZE(files); i++)
        if (strcmp(name, files[i].name) == 0)
            return fputs(files[i].text, out) < 0 ? -ENOMEM : 0;
    return -ENOENT;
}
