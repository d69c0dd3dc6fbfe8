/* Works out which devices the pack files call for. */
#pragma once

#include "device.h"

/* Adds to the list at *devices, also on failure. */
int wire_packs(struct device **devices, struct pack *packs, size_t count, struct error *error);
