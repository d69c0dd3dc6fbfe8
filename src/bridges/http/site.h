/* What lies at each path. */
#pragma once

#include "status.h"

/* Writes the resource and names its media type. Returns -ENOENT if there is none, or -ENOMEM. */
int site_write(const struct status *status, const char *path, FILE *out, const char **type);
