/* Reads a pack file that a test has written as text. */
#pragma once

#include "bmsd/config.h"
#include "check.h"

/* Six lines, and four. */
#define PACK(chemistry, cells)                                                                     \
    "[pack]\nchemistry = " chemistry "\ncells = " #cells "\ncapacity_ah = 20\n"                    \
    "charge_current_a = 10\ndischarge_current_a = 30\n"
#define AFE(chip, device, shunt)                                                                   \
    "[afe]\nchip = " chip "\ndevice = " device "\nshunt_mohm = " #shunt "\n"
/* Ten lines. */
#define USUAL PACK("nmc", 14) AFE("mp2791", "/dev/i2c-1", 0.5)

struct pack_file {
    struct pack_config config;
    struct review review;
    struct error error;
};

static inline int pack_file_try(struct pack_file *pack, const char *path, const char *text) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    int r = ini_file_parse(&file, path, text, strlen(text), &pack->error);

    return r < 0 ? r : config_read(&pack->config, &file, &pack->review, &pack->error);
}

static inline void pack_file_read(struct pack_file *pack, const char *text) {
    if (pack_file_try(pack, "ups.conf", text) < 0)
        fail_msg("%s", pack->error.text);
}

static inline void assert_pack_refused(const char *text, const char *message) {
    struct pack_file pack;

    if (pack_file_try(&pack, "ups.conf", text) == 0)
        fail_msg("accepted, instead of: %s", message);
    assert_contains(pack.error.text, message);
}
