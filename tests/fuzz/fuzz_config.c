/* A pack file is refused with its name, or else is safe and prints as a file that is accepted. */
#include <math.h>

#include "bmsd/config.h"
#include "bmsd/defaults.h"
#include "fuzz.h"

#define PACK(cells)                                                                                \
    "[pack]\nchemistry = nmc\ncells = " #cells                                                     \
    "\ncapacity_ah = 20\ncharge_current_a = 4\ndischarge_current_a = 30\n"

const unsigned fuzz_rounds = 3000;

size_t fuzz_seed(unsigned index, char buffer[FUZZ_INPUT_MAX]) {
    static const char *const texts[] = {
        PACK(14) "[afe]\nchip = mp2791\ndevice = /dev/i2c-1\nshunt_mohm = 0.5\nthermistors = cell, "
                 "board\n"
                 "[cell_overvoltage]\nwarn_v = 4.21\ntrip_v = 4.23\nhardware_v = "
                 "4.28\nhardware_delay_s = 2\n"
                 "[limits]\ncharge_by_soc = 80:100 100:20\n[discharge_overcurrent]\ntrip_a = 35\n",
        PACK(16) "[afe]\nchip = mp2797\ndevice = /dev/spidev0.0\nshunt_mohm = 1\nthermistor_beta = "
                 "3950\n"
                 "pullup_kohm = 22\n[charge_undertemperature]\ntrip_c = "
                 "2\n[cell_undervoltage]\ntrip_v = 2.9\n"
                 "[gauge]\nchip = mpf42790\ndevice = /dev/i2c-1\n[supervision]\nperiod_ms = 250\n",
        PACK(
            4) "[afe]\nchip = tpb76016\ndevice = /dev/spidev0.0\nshunt_mohm = 2\ncell_channels = "
               "1, 2, 3, 17\n"
               "[charger]\nchip = mp2760\ndevice = /dev/i2c-1\n[cell_overvoltage]\ntrip_v = 4.22\n",
        PACK(2) "external_protector = yes\n[charger]\nchip = mp2760\ndevice = /dev/i2c-1\n",
        NULL,
    };

    return fuzz_seed_from(texts, index, buffer);
}

static int read_text(struct pack_config *config, const void *text, size_t size,
                     struct review *review) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    struct error error;
    int r = ini_file_parse(&file, "pack.conf", text, size, &error);

    if (r == 0)
        r = config_read(config, &file, review, &error);
    require(r == 0 || strncmp(error.text, "pack.conf:", strlen("pack.conf:")) == 0);
    return r;
}

static void require_safe(const struct pack_settings *settings) {
    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        const struct protection *p = &settings->protections[fault];
        struct protection_default allowed = protection_default(settings, fault);
        double sense = fault_info(fault)->sense;

        if (isnan(p->trip))
            continue;
        require(p->trip >= allowed.min - 1e-6 && p->trip <= allowed.max + 1e-6);
        require(sense * (p->trip - p->release) > 0);
        require(isnan(p->hardware) || sense * (p->hardware - p->trip) > 0);
    }
    require(settings->limits.charge_v < settings->protections[FAULT_CELL_OVERVOLTAGE].trip);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct pack_config config = {0};
    struct review review;
    _cleanup_free_ char *text = NULL;

    if (read_text(&config, data, size, &review) < 0)
        return 0;
    require_safe(&config.settings);

    FILE *out = open_memstream(&text, &size);
    config_print(&config, &review, out);
    fclose(out);
    require(read_text(&config, text, size, &review) == 0);
    return 0;
}
