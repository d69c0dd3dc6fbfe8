#include "survey.h"

#include <string.h>

#include "bmsd/config.h"
#include "bmsd/io.h"

struct host {
    struct io *io;
    struct error trouble;
};

static void note_trouble(void *context, bool trouble, const char *text) {
    struct host *host = context;

    error_set(&host->trouble, 0, "%s", trouble ? text : "");
}

static int open_link(struct probe *probe, const struct device_config *place, struct link **link,
                     struct error *error) {
    struct host *host = probe->context;

    host->trouble.text[0] = '\0';
    int r = io_link_new(link, host->io, place, (struct io_reporter){note_trouble, host});
    if (r < 0)
        return error_set(error, r, "cannot open %s: %s", place->device, strerror(-r));
    if (!*host->trouble.text)
        return 0;
    io_link_free(*link);
    return error_set(error, -EHOSTDOWN, "%s", host->trouble.text);
}

static void close_link(struct probe *probe, struct link *link) {
    io_link_free(link);
}

static void pause_for(struct probe *probe, usec_t span) {
    usleep((useconds_t)span);
}

int survey_bus(struct survey *survey, const char *device, unsigned address,
               const struct chip *expected, struct error *error) {
    uint8_t addresses[PROBE_ADDRESSES_MAX] = {(uint8_t)address};
    unsigned bus = config_device_bus(device);
    size_t count = address || bus == BUS_SPI ? 1 : probe_addresses(bus, addresses);
    struct host host = {0};

    survey->count = 0;
    int r = io_check_bus_free(device, bus, error);
    if (r < 0)
        return r;
    if (io_new(&host.io) < 0)
        return error_set(error, -ENOMEM, "out of memory");

    /* A hung bus is hung at every address. */
    for (size_t i = 0; i < count && r != -ETIMEDOUT; i++) {
        struct probe probe = {device,    bus,        addresses[i], address != 0, expected,
                              open_link, close_link, pause_for,    &host};
        struct sighting *sighting = &survey->sightings[survey->count];

        r = sighting->result = probe_identify(&probe, &sighting->found, &sighting->error);
        sighting->address = probe.address;
        survey->count += r != -ENXIO;
    }
    io_free(host.io);
    return 0;
}

const char *chip_section(const struct chip *chip) {
    return chip->afe ? "afe" : chip->gauge ? "gauge" : "charger";
}
