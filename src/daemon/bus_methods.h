/* The methods. Who may call them is for the bus's policy to say: sd-bus's own check would ask the
 * bus daemon, and wait for its answer. */
#pragma once

#include <systemd/sd-bus.h>

#include "bmsd/base.h"

#define BUS_ERROR(name) "io.bmsd1.Error." name

#define METHOD(name, arguments, results, handler)                                                  \
    SD_BUS_METHOD_WITH_ARGS(name, SD_BUS_ARGS arguments, SD_BUS_ARGS results, handler,             \
                            SD_BUS_VTABLE_UNPRIVILEGED)
#define NONE (NULL)

extern const sd_bus_vtable manager_methods[]; /* userdata: struct manager */
extern const sd_bus_vtable pack_methods[], afe_methods[], service_methods[]; /* struct pack */
extern const sd_bus_vtable charger_methods[];                                /* struct pack */

/* Replies with the error of this name. */
int bus_refuse(sd_bus_message *call, const char *name, const struct error *error);
/* Replies with the error that stands for the negative errno. */
int bus_fail(sd_bus_message *call, int result, const struct error *error);
int bus_refuse_unconfirmed(sd_bus_message *call, const char *pack_name);
int bus_succeed(sd_bus_message *call);

/* SetMode's argument, as an enum pack_mode, or -EINVAL. */
int bus_read_mode(sd_bus_message *call, struct error *error);

struct pack;
void bus_log_call(sd_bus_message *call, const struct pack *pack, const char *argument);
