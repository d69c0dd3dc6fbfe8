/* io.bmsd1.Gauge and io.bmsd1.GaugeService: properties (bus_gauge.c) and methods
 * (bus_gauge_jobs.c), whose userdata is a struct pack. */
#pragma once

#include "bus_interfaces.h"

#define GAUGE_PROPERTY_COUNT 22

extern const struct property gauge_properties[GAUGE_PROPERTY_COUNT];
extern const sd_bus_vtable gauge_methods[], gauge_service_methods[];

void view_take_gauge(struct view *view, const struct supervisor *supervisor);
bool has_gauge(const struct view *view);
