/* Saved state that passes its checksum, whatever it says, leaves a core that still works. */
#include <math.h>

#include "bmsd/config.h"
#include "fuzz.h"
#include "state.h"

#define SEAL "\n[checksum]\ncrc32 = "
#define SEAL_LENGTH (sizeof(SEAL "01234567\n") - 1)

const unsigned fuzz_rounds = 3000;

static const struct pack_settings *settings(void) {
    static const char text[] =
        "[pack]\nchemistry = nmc\ncells = 7\ncapacity_ah = 20\ncharge_current_a = 10\n"
        "discharge_current_a = 30\n[afe]\nchip = mp2791\ndevice = /dev/i2c-1\nshunt_mohm = 1\n";
    static struct pack_config config;

    if (!config.name[0]) {
        _cleanup_(ini_file_clear) struct ini_file file = {0};
        struct review review;
        struct error error;

        require(ini_file_parse(&file, "pack.conf", text, strlen(text), &error) == 0);
        require(config_read(&config, &file, &review, &error) == 0);
    }
    return &config.settings;
}

static void run_core(struct core *core, const struct core_memory *memory) {
    struct sample sample = {
        .status = {.closed = BOTH, .armed = true},
        .measured = true,
        .readings = {.cell_v = {3.8, 3.8, 3.8, 3.8, 3.8, 3.8, 3.8},
                     .stack_v = 26.6,
                     .thermistor_c = {25, 25, 25, 25}},
    };

    core_init(core, settings(), memory, 10, 0);
    for (usec_t now = SECONDS(1); now <= SECONDS(4); now += SECONDS(1)) {
        sample.readings.time = now;
        core_sample(core, &sample, now);
    }
}

size_t fuzz_seed(unsigned index, char buffer[FUZZ_INPUT_MAX]) {
    struct saved_state state = {1.7e9, CHEMISTRY_NMC, 7};
    struct core core;

    if (index > 0)
        return 0;
    run_core(&core, NULL);
    core_remember(&core, &state.memory);
    state.memory.latched = FAULT_BIT(FAULT_CELL_DEAD);
    state.memory.orders.disabled = CHARGE;
    return (size_t)state_format(&state, buffer) - SEAL_LENGTH;
}

static uint32_t crc32(const uint8_t *data, size_t size) {
    uint32_t crc = UINT32_MAX;

    for (size_t bit = 0; bit < 8 * size; bit++)
        crc = crc >> 1 ^ ((crc ^ (uint32_t)data[bit / 8] >> bit % 8) & 1 ? 0xedb88320 : 0);
    return ~crc;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char text[FUZZ_INPUT_MAX + SEAL_LENGTH + 1];
    struct saved_state state;
    struct error error;
    struct core core;

    if (size > FUZZ_INPUT_MAX)
        return 0;
    (void)state_parse(&state, "pack.state", (const char *)data, size, &error);

    /* The checksum would turn every mutation away, so it is made to fit. */
    memcpy(text, data, size);
    snprintf(text + size, SEAL_LENGTH + 1, SEAL "%08x\n", (unsigned)crc32(data, size));
    if (state_parse(&state, "pack.state", text, size + SEAL_LENGTH, &error) < 0) {
        require(strstr(error.text, "pack.state"));
        return 0;
    }
    state_fit(&state, settings());
    run_core(&core, &state.memory);
    require(core.estimate.soc_percent >= 0 && core.estimate.soc_percent <= 100);
    require(core.limits.charge_a >= 0 && core.limits.charge_a <= 10);
    require(core.limits.discharge_a >= 0 && core.limits.discharge_a <= 30);
    require(state_format(&state, text) > 0);
    return 0;
}
