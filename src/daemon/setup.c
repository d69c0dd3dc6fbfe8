#include "setup.h"

#include <glob.h>
#include <string.h>

static int read_files(struct setup **setup, const char *const *paths, size_t count,
                      struct error *error) {
    if (count > PACKS_MAX)
        return error_set(error, -E2BIG, "%s has %zu pack files, and the limit is %d; remove some",
                         PACKS_DIRECTORY, count, PACKS_MAX);

    _cleanup_free_ struct setup *new = calloc(1, sizeof(*new) + count * sizeof(new->packs[0]));
    if (!new)
        return error_set(error, -ENOMEM, "out of memory");

    for (; new->count < count; new->count++) {
        struct pack_setup *pack = &new->packs[new->count];
        int r = config_load(&pack->config, paths[new->count], &pack->review, error);
        if (r < 0)
            return r;

        for (size_t i = 0; i < new->count; i++) {
            r = config_check_pair(&new->packs[i].config, &pack->config, error);
            if (r < 0)
                return error_prefix(error, r, "%s: ", paths[new->count]);
        }
    }
    *setup = TAKE_PTR(new);
    return 0;
}

int setup_read(struct setup **setup, const struct options *options, struct error *error) {
    if (options->config_count > 0)
        return read_files(setup, options->config_files, options->config_count, error);

    _cleanup_(globfree) glob_t found = {0};
    if (glob(PACKS_DIRECTORY "/*.conf", 0, NULL, &found) == 0)
        return read_files(setup, (const char *const *)found.gl_pathv, found.gl_pathc, error);
    if (access(PACKS_DIRECTORY, R_OK | X_OK) < 0 && errno != ENOENT)
        return error_set(error, -errno, "%s: %s", PACKS_DIRECTORY, strerror(errno));
    return error_set(error, -ENOENT,
                     "no pack is configured; write %s/NAME.conf as bmsd.conf(5) describes, or "
                     "give --config FILE",
                     PACKS_DIRECTORY);
}

void setup_restore(struct setup *setup, const char *state_directory) {
    for (struct pack_setup *pack = setup->packs; pack < setup->packs + setup->count; pack++) {
        pack->state_result =
            state_load(&pack->state, state_directory, pack->config.name, &pack->state_error);
        if (pack->state_result == 0)
            pack->state_result = state_prepare_directory(state_directory, &pack->state_error);
    }
}
