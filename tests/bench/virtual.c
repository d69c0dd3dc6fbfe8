/* bench-virtual wire | step | year DAYS
 * What can be measured on the virtual clock, printed as "name value" lines. */
#include <malloc.h>
#include <time.h>

#include "rig.h"
#include "saving.h"
#include "state.h"

#define BURST_COUNT_REGISTER 0xa0
#define WIRE_CYCLES 1200
#define STEP_SAMPLES 4000
#define STEP_ROUNDS 25

static const struct variant pack = {
    "bench", 16, "chip = mp2797\ndevice = /dev/i2c-1\nalert_gpio = /dev/gpiochip0:17\n"};

struct tapped_rig {
    struct rig rig;
    struct link_ops ops;
    const struct link_ops *inner;
    double bits, payload_bits, alert_bits;
};

/* A byte takes nine clocks, and each START and the STOP take one. The payload is the registers'
 * own bytes, without addresses, CRCs and burst counts. */
static int tap_i2c(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
                   size_t in_length) {
    struct tapped_rig *tapped = (struct tapped_rig *)((struct rig_link *)link)->rig;
    size_t messages = in_length > 0 ? 2 : 1;
    size_t payload = in_length > 0 ? in_length - 1 : out[0] == BURST_COUNT_REGISTER ? 0 : 2;

    tapped->bits += (double)(9 * (messages + out_length + in_length) + messages + 1);
    tapped->payload_bits += (double)(9 * payload);
    return tapped->inner->i2c(link, out, out_length, in, in_length);
}

static void note_alert(void *userdata) {
    struct tapped_rig *tapped = userdata;

    tapped->alert_bits = tapped->bits;
    tapped->rig.supervisor->early_events.take = NULL;
}

static void measure_wire(const char *name, const char *bursts) {
    _cleanup_free_ struct tapped_rig *tapped = calloc(1, sizeof(*tapped));
    struct rig *rig = &tapped->rig;

    rig->variant = &pack;
    rig_build(rig, "");
    rig_set(rig, "afe.burst %s", bursts);
    rig_start(rig);
    rig_run(rig, SECONDS(5));
    rig_set(rig, "demand -5");
    rig_end_cycle(rig);

    tapped->inner = rig->afe.link.ops;
    tapped->ops = *tapped->inner;
    tapped->ops.i2c = tap_i2c;
    rig->afe.link.ops = &tapped->ops;
    for (unsigned i = 0; i < WIRE_CYCLES; i++)
        rig_end_cycle(rig);
    printf("%s_bits %.1f\n", name, tapped->bits / WIRE_CYCLES);
    printf("%s_payload_bits %.1f\n", name, tapped->payload_bits / WIRE_CYCLES);

    tapped->bits = 0;
    rig->supervisor->early_events = (struct event_taker){note_alert, tapped};
    rig_set(rig, "demand -400");
    rig_await(rig, rig->core->faults, MSEC(100));
    printf("%s_alert_bits %.0f\n", name, tapped->alert_bits);
}

static double cpu_s(void) {
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Samples of a changing load are recorded first, so that only the core is timed. */
static void measure_step(struct rig *rig) {
    _cleanup_free_ struct sample *samples = calloc(STEP_SAMPLES, sizeof(*samples));
    _cleanup_free_ struct core *core = calloc(1, sizeof(*core));

    rig_boot(rig, "[pack]\ncell_model = lg-hg2");
    for (unsigned i = 0; i < STEP_SAMPLES; i++) {
        sim_board_set_demand(rig->board, -6 + 12 * sin(i / 17.0));
        rig_end_cycle(rig);
        samples[i] = rig->supervisor->sample;
    }

    double start_s = cpu_s();
    for (unsigned round = 0; round < STEP_ROUNDS; round++) {
        core_init(core, &rig->config.settings, NULL, NAN, samples[0].readings.time);
        for (unsigned i = 0; i < STEP_SAMPLES; i++) {
            core_sample(core, &samples[i], samples[i].readings.time);
            core_forget_events(core);
        }
    }
    printf("step_us %.2f\n", 1e6 * (cpu_s() - start_s) / (STEP_ROUNDS * STEP_SAMPLES));
    assert_near(core->estimate.soc_percent, rig->core->estimate.soc_percent, 1);
}

/* Each day: a 30 % discharge, a rest, and a charge within the published limit. */
static double demand_a(const struct rig *rig) {
    usec_t time_of_day = rig_now(rig) % HOURS(24);

    if (time_of_day < HOURS(2))
        return -3;
    return time_of_day > HOURS(12) && !rig->core->limits.full ? rig->core->limits.charge_a : 0;
}

static void measure_year(struct rig *rig, unsigned days) {
    static char text[STATE_TEXT_SIZE];
    struct saved_state state = {.cells = pack.cells};
    struct saving saving;
    double saves = 0, bytes = 0;

    rig_boot(rig, "[supervision]\nperiod_ms = 1500");
    core_remember(rig->core, &state.memory);
    saving_init(&saving, &state.memory, rig_now(rig));
    printf("days %u\n", days);

    for (unsigned day = 1; day <= days; day++) {
        while (rig_now(rig) < HOURS(24) * day) {
            sim_board_set_demand(rig->board, demand_a(rig));
            rig_run(rig, SECONDS(3));
            core_remember(rig->core, &state.memory);
            if (!saving_is_due(&saving, &state.memory, rig_now(rig)))
                continue;
            saving_begin(&saving, &state.memory, rig_now(rig));
            saving_end(&saving, true, rig_now(rig));
            bytes += state_format(&state, text);
            saves++;
        }
        if (day == 1)
            printf("first_heap_bytes %zu\n", mallinfo2().uordblks + mallinfo2().hblkhd);
    }
    printf("last_heap_bytes %zu\n", mallinfo2().uordblks + mallinfo2().hblkhd);
    printf("saves_a_day %.1f\nbytes_a_day %.0f\n", saves / days, bytes / days);
    printf("load_drops %u\n", rig_load_drops(rig));
}

int main(int argc, char **argv) {
    _cleanup_free_ struct rig *rig = calloc(1, sizeof(*rig));

    rig->variant = &pack;

    if (argc == 2 && strcmp(argv[1], "wire") == 0) {
        measure_wire("burst", "yes");
        measure_wire("word", "no"); /* the driver falls back to single reads */
    } else if (argc == 2 && strcmp(argv[1], "step") == 0) {
        measure_step(rig);
    } else if (argc == 3 && strcmp(argv[1], "year") == 0) {
        measure_year(rig, (unsigned)strtoul(argv[2], NULL, 10));
    } else {
        fputs("Usage: bench-virtual wire | step | year DAYS\n", stderr);
        return 2;
    }
    return 0;
}
