/* A valid PEC shows the chip. The driver's own way to learn its frames writes nothing. */
#include "tpb76016.h"

static int look(struct link *link, const struct device_config *place, struct finding *found) {
    static const char *const layouts[] = {
        [DATA_UNKNOWN] = "unknown",
        [DATA_FIRST] = "first",
        [DATA_SECOND] = "second",
        [DATA_PAIR] = "pair",
    };
    const struct tpb76016_options unpinned = {0};
    struct tpb76016 chip = {.link = link, .options = &unpinned};

    int r = tpb76016_probe(&chip);
    if (r < 0 && r != -EPROTO)
        return r;
    snprintf(found->remark, sizeof(found->remark), "read_command %s, data_byte %s",
             chip.read_command == READ_C0 ? "0xc0" : "0x80", layouts[chip.data_byte]);
    return 0;
}

/* Its commands begin with 0x80 and 0xC0. To an MP279x, those begin writes to 0x40 and 0x60. */
const struct prober tpb76016_prober = {
    .look = look,
    .addresses = {0x40, 0x60},
    .reads_look_like_writes = true,
    .sleeps = true,
    .hazard =
        "any SPI traffic wakes a TPB76016, which then closes its switches by itself, on reset "
        "thresholds that do not protect the cells; disconnect the load and the charger",
};
