#include "line.h"

#include <dirent.h>
#include <string.h>

static void close_directory(DIR **directory) {
    if (*directory)
        closedir(*directory);
}

static int explain(int r, const char *chip, struct error *error) {
    const char *remedy = "check the pack file against gpioinfo";

    if (r == -EACCES || r == -EPERM)
        remedy = "install bmsd's udev rules, and run \"udevadm trigger\"";
    else if (r == -EBUSY)
        remedy = "gpioinfo shows who holds the line";
    return error_set(error, r, "%s: %s; %s", chip, strerror(-r), remedy);
}

/* The kernel does not keep names unique, and driving the wrong line is worse than driving none. */
static int search(const char *name, struct line_address *address, struct error *error) {
    _cleanup_(close_directory) DIR *devices = opendir("/dev");
    int failure = error_set(error, -ENOENT, "no line has this name; gpioinfo lists the names");
    bool found = false;

    for (const struct dirent *entry; devices && (entry = readdir(devices));) {
        struct line_address candidate;

        if (strncmp(entry->d_name, "gpiochip", strlen("gpiochip")) != 0)
            continue;
        snprintf(candidate.chip, sizeof(candidate.chip), "/dev/%.100s", entry->d_name);

        int offset = gpio_find(candidate.chip, name);
        if (offset < 0 && offset != -ENOENT)
            failure = explain(offset, candidate.chip, error);
        if (offset < 0)
            continue;
        if (found)
            return error_set(error, -ENOTUNIQ,
                             "both %s and %s have a line of this name; write CHIP:OFFSET instead",
                             address->chip, candidate.chip);
        candidate.offset = (unsigned)offset;
        *address = candidate;
        found = true;
    }
    return found ? 0 : failure;
}

int line_locate(const char *name, struct line_address *address, struct error *error) {
    if (name[0] != '/')
        return search(name, address, error);

    const char *colon = strrchr(name, ':');
    const struct range offsets = {0, UINT16_MAX};
    double offset;

    if (!colon || parse_whole(colon + 1, offsets, &offset, error) < 0)
        return error_set(error, -EINVAL, "the offset is missing; write /dev/gpiochipN:OFFSET");
    snprintf(address->chip, sizeof(address->chip), "%.*s", (int)(colon - name), name);
    address->offset = (unsigned)offset;
    return 0;
}

struct line *line_share(struct lines *lines, const struct line_address *address,
                        enum gpio_mode mode) {
    struct line *line;

    LIST_FOREACH(line, lines, siblings) {
        if (line->mode == mode && line->address.offset == address->offset &&
            strcmp(line->address.chip, address->chip) == 0) {
            line->users++;
            return line;
        }
    }
    return NULL;
}

int line_request(struct line **line, struct lines *lines, const struct line_address *address,
                 enum gpio_mode mode, bool high, struct error *error) {
    _cleanup_free_ struct line *new = malloc(sizeof(*new));
    if (!new)
        return error_set(error, -ENOMEM, "out of memory");
    *new = (struct line){.users = 1, .address = *address, .mode = mode};

    int r = gpio_request(&new->gpio, address->chip, address->offset, mode, high);
    if (r < 0)
        return explain(r, address->chip, error);
    LIST_INSERT_HEAD(lines, new, siblings);
    *line = TAKE_PTR(new);
    return 0;
}

void line_drop(struct line *line) {
    if (--line->users > 0)
        return;
    LIST_REMOVE(line, siblings);
    gpio_release(line->gpio);
    free(line);
}
