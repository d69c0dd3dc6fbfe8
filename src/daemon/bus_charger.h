/* The properties of io.bmsd1.Charger. Its methods are jobs, like the front end's. */
#pragma once

#include "bus_interfaces.h"

#define CHARGER_PROPERTY_COUNT 28

extern const struct property charger_properties[CHARGER_PROPERTY_COUNT];

void view_take_charger(struct view *view, const struct supervisor *supervisor);
bool has_charger(const struct view *view);
