/* NUT's protocol between a driver and upsd, from its docs/sock-protocol.txt. No I/O but `out`. */
#pragma once

#include "ups.h"

/* The conversation on one connection. */
struct session {
    enum {
        SESSION_NEW,       /* has not asked for anything */
        SESSION_INHERITED, /* holds whatever an earlier run of the bridge told it */
        SESSION_FOLLOWING, /* holds `told` */
    } stage;
    struct sheet told;
};

/* Answers one line, which it takes apart. Lines that it does not know are ignored. */
void session_answer(struct session *session, struct ups *ups, char *line, usec_t now, FILE *out);

/* Tells what has changed. */
void session_update(struct session *session, const struct ups *ups, FILE *out);
