/* Messages to the journal when stderr is connected to it, and to stderr otherwise. Nothing here
 * waits: what exceeds the rate or the queue is dropped and counted. For the event loop's thread. */
#pragma once

#include <syslog.h>

#include "bmsd/fault.h"

struct log;

int log_new(struct log **log);
void log_free(struct log *log);

/* `priority` is LOG_ERR to LOG_INFO. `pack` is NULL for a message about the whole daemon. */
void log_say(struct log *log, int priority, const char *pack, const char *format, ...)
    _printf_(4, 5);
void log_event(struct log *log, const char *pack, const struct event *event);

/* Says how many messages were dropped since it last did, if any. */
void log_report_drops(struct log *log);
