/* The methods that need the chip's bus. Each hands the supervisor a job, and replies when it is
 * done. Their userdata is a struct pack. */
#pragma once

#include <systemd/sd-bus.h>

int method_set_gpio(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_find_current_offset(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_read_registers(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_write_register(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_preview(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_commit(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_set_source(sd_bus_message *call, void *userdata, sd_bus_error *unused);
int method_read_charger_registers(sd_bus_message *call, void *userdata, sd_bus_error *unused);
