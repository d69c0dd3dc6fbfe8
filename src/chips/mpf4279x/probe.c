/* IC_VER names the part. */
#include <string.h>

#include "mpf4279x.h"

static int look(struct link *link, const struct device_config *place, struct finding *found) {
    const uint8_t header[] = {(uint8_t)IC_VER, IC_VER >> 8, VERSION_LENGTH};
    uint8_t reply[VERSION_LENGTH + sizeof(uint32_t)];
    char version[VERSION_LENGTH + 1];

    int r = link->ops->i2c(link, header, sizeof(header), reply, sizeof(reply));
    if (r < 0)
        return r;

    uint32_t crc = mpf4279x_crc(IC_VER, reply, VERSION_LENGTH);
    for (size_t i = 0; i < sizeof(crc); i++)
        found->crc &= reply[VERSION_LENGTH + i] == (uint8_t)(crc >> 8 * i);

    mpf4279x_spell_version(reply, version);
    for (const struct chip *const *chip = chips; *chip; chip++)
        if ((*chip)->probe == &mpf4279x_prober &&
            strcmp((*chip)->name + strlen("mpf"), version) == 0) {
            found->chip = *chip;
            found->certain = true;
            return 0;
        }
    return -EMEDIUMTYPE;
}

/* To a chip with one-byte register numbers, the header of a read is a word for register 0. */
const struct prober mpf4279x_prober = {
    .look = look,
    .addresses = {0x08},
    .reads_look_like_writes = true,
    .sleeps = true,
    .crc_is_fixed = true,
};
