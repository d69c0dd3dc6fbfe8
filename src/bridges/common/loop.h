#pragma once

#include "bridge.h"

/* A loop that SIGTERM and SIGINT end, and that feeds systemd's watchdog. */
int loop_new(sd_event **loop, struct error *error);
