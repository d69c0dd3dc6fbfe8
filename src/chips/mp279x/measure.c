/* One cycle: prepare, scan, collect. */
#include <math.h>
#include <string.h>

#include "mp279x.h"

/* A scan is repeated after a lost command or lost settings, but not for ever. */
#define RESCANS_MAX 3

static double current_a(const struct mp279x *chip, unsigned address) {
    return sensed_current_a(chip->config,
                            (int16_t)chip->seen[address] * SHUNT_FULL_SCALE_V / RESULT_CODES);
}

static void convert(const struct mp279x *chip, struct readings *readings) {
    for (unsigned i = 0; i < chip->config->settings.cells; i++) {
        readings->cell_v[i] = result(chip, RD_VCELL1 + 2 * i, CELL_FULL_SCALE_V);
        readings->cell_current_a[i] = current_a(chip, RD_VCELL1 + 2 * i + 1);
    }
    readings->stack_v = result(chip, RD_VTOP, STACK_FULL_SCALE_V);
    readings->terminal_v = result(chip, RD_VPACKP, STACK_FULL_SCALE_V);
    readings->current_a = current_a(chip, RD_ITOP);
    readings->die_c = result(chip, RD_TDIE, 0.01481 * RESULT_CODES) + DIE_ZERO_C;

    readings->broken_thermistors = 0;
    for (unsigned input = 0; input < THERMISTORS_MAX; input++)
        sense_thermistor(chip->config, input, result(chip, RD_VNTC1 - input, 1), readings);
}

static int read_results(struct mp279x *chip) {
    unsigned top = RD_VCELL1 + 2 * chip->config->settings.cells - 1;

    /* A second burst costs as much as four and a half words. */
    if (chip->bursts && chip->config->afe.chip->cells_max == 16 && RD_VNTC4 - top <= 5)
        return mp279x_read(chip, RD_VPACKP, RD_V5);

    int r = mp279x_read(chip, RD_VPACKP, top);

    return r < 0 ? r : mp279x_read(chip, RD_VNTC4, RD_V5);
}

static void set_challenge(struct mp279x *chip, bool on) {
    chip->challenging = on;
    mp279x_want(chip, CELL_1K_COMP, chip->options->cell_filter_1k != on);
}

/* Forty converter results that all repeat to the last bit are either a stalled converter or a very
 * quiet pack. A second scan tells which: with CELL_1K_COMP flipped, a working one must read about
 * a millivolt off. Returns whether the cycle is done. */
static bool judge_results(struct mp279x *chip, struct sample *sample) {
    const uint16_t *results = &chip->seen[RD_VPACKP];
    bool repeated = memcmp(chip->results, results, sizeof(chip->results)) == 0;

    /* The stack feeds the chip, so this is the value of a reset, which no conversion has replaced.
     */
    if (chip->seen[RD_VTOP] == 0) {
        memcpy(chip->results, results, sizeof(chip->results));
        chip->scan_failure = "the chip has converted nothing";
        return true;
    }
    /* The first results after a gap may be of any age, and a stall may have ended in the middle of
     * a scan. So after either, they only serve to judge the next. */
    if (chip->scan_failure && !repeated) {
        memcpy(chip->results, results, sizeof(chip->results));
        set_challenge(chip, false);
        chip->scan_failure = NULL;
        return false;
    }
    if (chip->challenging) {
        set_challenge(chip, false);
        sample->measured = !repeated;

    } else {
        memcpy(chip->results, results, sizeof(chip->results));
        convert(chip, &sample->readings);
        sample->readings.time = chip->scanned_at;
        sample->measured = !repeated;
        set_challenge(chip, repeated);
    }
    if (!chip->challenging)
        chip->scan_failure =
            sample->measured ? NULL : "the chip answers, but its readings have stopped changing";
    return !chip->challenging;
}

/* Once the chip is programmed, a reset shows in ACT_CFG. One in the midst of it shows only here. */
static int program(struct mp279x *chip) {
    int r = mp279x_sync(chip);

    if (r < 0 || !chip->just_connected)
        return r;
    chip->just_connected = false;
    r = mp279x_verify_all(chip);
    return r > 0 ? -ESTALE : r;
}

static int start(struct mp279x *chip) {
    int r = program(chip);

    if (r == 0)
        r = mp279x_close_mtp(chip);
    if (r == 0)
        r = mp279x_check_wires_first(chip);
    if (r == 0)
        r = mp279x_finish_tasks(chip);
    if (r == 0)
        r = mp279x_steer_counter(chip);
    return r < 0 ? r : mp279x_start_scan(chip);
}

/* Returns 1 when the cycle is done, and 0 when it has set an earlier phase to go on from. */
static int collect(struct mp279x *chip, struct sample *sample) {
    int scanned = mp279x_finish_scan(chip);
    if (scanned < 0)
        return scanned;

    /* The results go first, so that the rest vouches for them: a reset turns them into zeros. */
    int r = scanned ? read_results(chip) : 0;
    if (r == 0)
        r = mp279x_read_status(chip);
    if (r == 0)
        r = mp279x_verify_half(chip);
    if (r < 0)
        return r;

    /* A chip that lost settings may have scanned the wrong channels. */
    bool intact = r == 0;
    chip->phase = intact ? PHASE_START : PHASE_CONNECT;
    if (intact && scanned)
        return judge_results(chip, sample);
    if (chip->rescans++ < RESCANS_MAX)
        return 0;
    chip->scan_failure = "the chip does not complete its scans";
    return 1;
}

static int step(struct mp279x *chip, struct sample *sample) {
    int r;

    switch (chip->phase) {
    case PHASE_CONNECT:
        r = mp279x_connect(chip);
        break;
    case PHASE_START:
        r = start(chip);
        break;
    default:
        return collect(chip, sample);
    }
    if (r == 0)
        chip->phase++;
    return r;
}

int mp279x_measure(struct mp279x *chip, struct sample *sample) {
    int r;

    do {
        r = step(chip, sample);
        /* A reset may have turned CRC off. Connecting anew finds out, and need not wait a cycle. */
        if ((r == -EBADMSG || r == -ESTALE) && chip->phase != PHASE_CONNECT &&
            chip->rescans++ < RESCANS_MAX) {
            chip->phase = PHASE_CONNECT;
            r = 0;
        }
    } while (r == 0);
    if (r == -EAGAIN)
        return r;

    chip->cycles++;
    chip->rescans = 0;
    mp279x_retry_stuck(chip);
    set_challenge(chip, false);
    if (r < 0)
        return r;

    /* A converter that measures nothing finds every wire sound. */
    chip->news.wires_checked &= sample->measured;
    mp279x_report_status(chip, &sample->status);
    if (sample->measured) {
        sample->count = chip->counter.count;
        sample->bled = chip->bleeding;
        sample->bled_s = chip->bleeding_s;
        chip->counter.count = (struct count){0};
        chip->bleeding = 0;
    }
    return 0;
}
