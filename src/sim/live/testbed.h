/* The temporary folder that umockdev shows in place of /dev and /sys. It holds all of bmssim's
 * files, and goes with them. */
#pragma once

#include "device.h"

struct testbed {
    struct _UMockdevTestbed *umockdev;
    char *root;
    char **environment; /* ours, with what a process needs to see the testbed */
};

/* umockdev starts a thread, so block signals first. */
int testbed_open(struct testbed *testbed, struct device *devices, sd_event *event,
                 struct error *error);
void testbed_export(struct testbed *testbed, const char *variable, const char *value);
void testbed_close(struct testbed *testbed);
