/* How bmssim set and get reach bmssim run. */
#pragma once

#include "pack.h"

#define CONTROL_VARIABLE "BMSSIM_SOCKET"

struct control {
    struct pack *packs;
    size_t pack_count;
    sd_event_source *listener;
};

struct control_request {
    char pack[NAME_MAX + 1]; /* empty for the only one */
    char key[128];
    char value[256];
    bool set;
};

struct control_answer {
    bool failed;
    char text[2048]; /* the value, or the message */
};

int control_listen(struct control *control, sd_event *event, const char *path);
int control_ask(const struct control_request *request, struct control_answer *answer,
                struct error *error);
