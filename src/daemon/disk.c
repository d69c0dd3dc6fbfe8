#include "disk.h"

static bool serve(void *message, const void *context) {
    struct disk_request *request = message;
    const struct options *options = context;

    if (request->kind == DISK_SAVE) {
        request->result =
            state_save(&request->state, options->state_directory, request->pack, &request->error);
        return true;
    }
    request->result = setup_read(&request->setup, options, &request->error);
    if (request->result == 0)
        setup_restore(request->setup, options->state_directory);
    return true;
}

int disk_worker_new(struct worker **worker, const struct options *options) {
    return worker_new(worker, "bmsd-disk", sizeof(struct disk_request), serve, options);
}
