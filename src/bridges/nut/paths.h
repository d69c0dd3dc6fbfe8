/* Where NUT keeps its drivers' sockets and process ids. */
#pragma once

#include <sys/un.h>

#include "bmsd/base.h"

const char *nut_state_path(void);
const char *nut_pid_path(void);
int nut_socket_address(struct sockaddr_un *address, const char *ups, struct error *error);
