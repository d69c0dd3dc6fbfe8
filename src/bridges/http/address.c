#include "address.h"

#include <arpa/inet.h>
#include <string.h>

#define EXAMPLES "write it like 127.0.0.1:8279 or [::1]:8279"

static int parse_port(const char *text, in_port_t *port, struct error *error) {
    unsigned long number = strtoul(text, NULL, 10);

    if (!*text || text[strspn(text, "0123456789")] || number > UINT16_MAX)
        return error_set(error, -EINVAL, "has no port from 0 to 65535; " EXAMPLES);
    *port = htons((uint16_t)number);
    return 0;
}

static bool parse_host(int family, const char *text, size_t length, void *result) {
    char host[INET6_ADDRSTRLEN];

    if (length >= sizeof(host))
        return false;
    snprintf(host, sizeof(host), "%.*s", (int)length, text);
    return inet_pton(family, host, result) == 1;
}

static int parse_address(const struct key *key, const char *text, void *field,
                         struct error *error) {
    union address *address = field;
    const char *colon = strrchr(text, ':');

    if (!colon || strchr(colon, ']'))
        return error_set(error, -EINVAL, "needs an address and a port; " EXAMPLES);

    size_t length = (size_t)(colon - text);
    bool bracketed = text[0] == '[' && colon[-1] == ']';

    memset(address, 0, sizeof(*address));
    address->any.sa_family = bracketed ? AF_INET6 : AF_INET;
    if (bracketed && parse_host(AF_INET6, text + 1, length - 2, &address->v6.sin6_addr))
        return parse_port(colon + 1, &address->v6.sin6_port, error);
    if (!bracketed && parse_host(AF_INET, text, length, &address->v4.sin_addr))
        return parse_port(colon + 1, &address->v4.sin_port, error);
    return error_set(error, -EINVAL, "has no numeric address; " EXAMPLES);
}

void address_format(const union address *address, char *text, size_t size) {
    char host[INET6_ADDRSTRLEN];

    if (address->any.sa_family == AF_INET6) {
        inet_ntop(AF_INET6, &address->v6.sin6_addr, host, sizeof(host));
        snprintf(text, size, "[%s]:%u", host, ntohs(address->v6.sin6_port));
    } else {
        inet_ntop(AF_INET, &address->v4.sin_addr, host, sizeof(host));
        snprintf(text, size, "%s:%u", host, ntohs(address->v4.sin_port));
    }
}

static void format_address(const struct key *key, const void *field, char *text, size_t size) {
    address_format(field, text, size);
}

const struct key_type key_address = {parse_address, format_address};

static int bind_and_listen(int fd, union address *address) {
    const int yes = 1, no = 0;
    bool v6 = address->any.sa_family == AF_INET6;
    socklen_t size = v6 ? sizeof(address->v6) : sizeof(address->v4);

    /* [::] takes IPv4 too, whatever the machine's default. */
    if (v6 && setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &no, sizeof(no)) < 0)
        return -errno;
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes)) < 0 ||
        bind(fd, &address->any, size) < 0 || listen(fd, SOMAXCONN) < 0 ||
        getsockname(fd, &address->any, &size) < 0)
        return -errno;
    return 0;
}

static const char *remedy(int code) {
    switch (code) {
    case -EADDRINUSE:
        return "stop the program that has the port, or choose another";
    case -EACCES:
        return "choose a port above 1023";
    default:
        return "choose an address that this machine has";
    }
}

int address_listen(union address *address, struct error *error) {
    char text[ADDRESS_TEXT_SIZE];

    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    int r = fd < 0 ? -errno : bind_and_listen(fd, address);
    if (r >= 0)
        return fd;

    closep(&fd);
    address_format(address, text, sizeof(text));
    return error_set(error, r, "cannot listen on %s: %s; %s", text, strerror(-r), remedy(r));
}
