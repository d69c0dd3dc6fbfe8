/* The order of probes. One chip's read may be another's write, so those that are reads to every
 * chip go first, and the others go only where those drew no data. */
#include "bmsd/probe.h"

#include <string.h>

#define ADDRESS_MAX 0x7f
#define AGREEMENTS 3 /* in a row, since not every answer has a CRC */
#define FAILURES 8   /* of one kind */
#define SILENCES_OF_A_SLEEPER 60
#define LOOKS_MAX 100
#define PAUSE MSEC(1)

/* A family is probed under the first of its chips. */
static bool leads_family(const struct chip *const *chip, unsigned bus) {
    for (const struct chip *const *earlier = chips; earlier < chip; earlier++)
        if ((*earlier)->probe == (*chip)->probe)
            return false;
    return (*chip)->probe && ((*chip)->buses & bus);
}

static bool is_usual(const struct chip *chip, unsigned address) {
    return address && memchr(chip->probe->addresses, (int)address, PROBE_ADDRESSES_MAX);
}

size_t probe_addresses(unsigned bus, uint8_t addresses[PROBE_ADDRESSES_MAX]) {
    size_t count = 0;

    for (uint8_t address = 1; address <= ADDRESS_MAX && count < PROBE_ADDRESSES_MAX; address++)
        for (const struct chip *const *chip = chips; *chip; chip++)
            if (leads_family(chip, bus) && is_usual(*chip, address)) {
                addresses[count++] = address;
                break;
            }
    return count;
}

const char *probe_hazard(unsigned bus) {
    for (const struct chip *const *chip = chips; *chip; chip++)
        if (leads_family(chip, bus) && (*chip)->probe->hazard)
            return (*chip)->probe->hazard;
    return NULL;
}

static bool same_finding(const struct finding *a, const struct finding *b) {
    return a->chip == b->chip && a->crc == b->crc && strcmp(a->remark, b->remark) == 0;
}

/* Looks until one outcome has come often enough to be believed. */
static int settle(struct probe *probe, struct link *link, const struct device_config *place,
                  struct finding *found) {
    const struct prober *prober = place->chip->probe;
    unsigned agreements = 0, silences = 0, blanks = 0, strangers = 0;

    for (unsigned looks = 0; looks < LOOKS_MAX; looks++) {
        struct finding seen = {.chip = place->chip, .crc = true};
        int r = prober->look(link, place, &seen);

        if (r == 0) {
            agreements = agreements > 0 && same_finding(&seen, found) ? agreements + 1 : 1;
            *found = seen;
            if (agreements == AGREEMENTS)
                return 0;
        } else if (r == -ENODATA) {
            if (++blanks == FAILURES)
                return probe->bus == BUS_SPI ? -ENXIO : r; /* which has no ACK */
        } else if (r == -EMEDIUMTYPE) {
            if (++strangers == FAILURES)
                return r;
        } else if (!link_worth_retrying(r)) {
            return r;
        } else if (r != -EBADMSG) {
            /* Adapters differ in what they call a NACK. */
            if (++silences == (prober->sleeps ? SILENCES_OF_A_SLEEPER : FAILURES))
                return agreements > 0 ? -EBADMSG : -ENXIO;
            probe->pause(probe, PAUSE);
        }
    }
    return -EBADMSG;
}

/* What has been learned of one place. */
struct search {
    struct probe *probe;
    struct finding *found;
    struct error *error;
    int result; /* the most telling so far */
};

static bool is_over(const struct search *search) {
    return search->result == 0 || search->result == -ETIMEDOUT;
}

static bool drew_no_data(int result) {
    return result == -ENXIO || result == -ENODATA;
}

static void try_family(struct search *search, const struct chip *chip, unsigned address) {
    struct probe *probe = search->probe;
    struct device_config place = {
        .chip = chip, .bus = probe->bus, .address = address, .spi_hz = chip->spi_hz};
    struct error error;
    struct link *link;

    if (is_over(search))
        return;
    snprintf(place.device, sizeof(place.device), "%s", probe->device);

    int r = probe->open(probe, &place, &link, &error);
    if (r == 0) {
        r = settle(probe, link, &place, search->found);
        probe->close(probe, link);
        error_set(&error, r, "%s", link_explain(r));
    }
    if (r == 0)
        probe->address = address;
    if (r == 0 || r == -ETIMEDOUT || (r != -ENXIO && drew_no_data(search->result))) {
        search->result = r;
        *search->error = error;
    }
}

/* Those that are at home here go first, so that they need not hear the others' frames. */
static void try_harmless(struct search *search, unsigned address) {
    for (int usual = 1; usual >= 0; usual--)
        for (const struct chip *const *chip = chips; *chip; chip++)
            if (leads_family(chip, search->probe->bus) && !(*chip)->probe->reads_look_like_writes &&
                is_usual(*chip, address) == usual)
                try_family(search, *chip, address);
}

static bool is_worth_the_risk(const struct probe *probe, const struct chip *chip) {
    if (is_usual(chip, probe->address) || !chip->addressed)
        return true;
    return probe->address_given && (!probe->expected || probe->expected->probe == chip->probe);
}

int probe_identify(struct probe *probe, struct finding *found, struct error *error) {
    struct search search = {probe, found, error, -ENXIO};
    uint8_t usual[PROBE_ADDRESSES_MAX];
    /* Every frame on a chip select reaches its chip, whatever address that has. */
    size_t count = probe->bus == BUS_SPI ? probe_addresses(BUS_SPI, usual) : 0;

    if (probe->address)
        try_harmless(&search, probe->address);
    for (size_t i = 0; i < count; i++)
        try_harmless(&search, usual[i]);

    for (const struct chip *const *chip = chips; *chip; chip++)
        if (leads_family(chip, probe->bus) && (*chip)->probe->reads_look_like_writes &&
            drew_no_data(search.result) && is_worth_the_risk(probe, *chip))
            try_family(&search, *chip, (*chip)->addressed ? probe->address : 0);

    if (search.result == -ENXIO)
        return error_set(error, -ENXIO, "nothing answers");
    if (search.result == -ENODATA || search.result == -EMEDIUMTYPE)
        return error_set(error, -EMEDIUMTYPE, "something answers, but not as a supported chip");
    return search.result;
}
