/* Where to listen: 127.0.0.1:8279 or [::1]:8279. */
#pragma once

#include <netinet/in.h>

#include "bmsd/keys.h"

#define ADDRESS_TEXT_SIZE (INET6_ADDRSTRLEN + sizeof("[]:65535"))

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

extern const struct key_type key_address; /* union address */

void address_format(const union address *address, char *text, size_t size);

/* Returns a listening socket. A port of 0 is replaced by the one that the kernel chose. */
int address_listen(union address *address, struct error *error);
