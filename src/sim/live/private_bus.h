/* A throwaway system bus, on which any user may own any name. */
#pragma once

#include "testbed.h"

/* Starts it in the testbed, and exports its address there. Sets *pid also on failure. */
int private_bus_start(pid_t *pid, struct testbed *testbed, struct error *error);
void private_bus_stop(pid_t pid);
