/* From a chip in any state to a programmed one. Every step may be repeated. */
#include <math.h>

#include "tpb76016.h"

#define WAKE_TIME MSEC(10) /* WAKEUP needs 8 ms */
#define WAKE_TRIES 3
#define INITIATION_POLL MSEC(25)
#define INITIATION_POLLS 40
#define FIRST_WIRE_CHECK MSEC(1300)

static int refuse(struct tpb76016 *chip, const char *failure) {
    chip->failure = failure;
    chip->phase = PHASE_REFUSED;
    return 0;
}

/* Any frame wakes the chip, but it may miss that frame and the next few. */
static int reach(struct tpb76016 *chip) {
    int r = tpb76016_probe(chip);

    if (r == 0)
        r = tpb76016_read(chip, POWER_STATUS);

    bool knock = (r == -ENXIO || r == -EBADMSG) && chip->waits++ < WAKE_TRIES;
    /* SPI wakes it too, so a WAKEUP line that cannot be driven stops nothing. */
    (void)tpb76016_set_pin(chip, PIN_WAKE, knock);
    return knock ? wait_for(chip, WAKE_TIME) : r;
}

/* Only a chip in host mode takes a poll command. BALEND is the one that can do no harm, and it ends
 * whatever an earlier bmsd left bleeding. */
static int find_trim(struct tpb76016 *chip, bool *host) {
    *host = chip->host;
    if (!chip->options->check_mode && !chip->host)
        return 0;

    int r = tpb76016_read(chip, SPI_STATUS);
    if (r == 0)
        r = tpb76016_command(chip, BALEND);
    if (r == 0 && chip->options->check_mode)
        *host = !seen(chip, INVALID_COMMAND_STAT);
    return r;
}

/* Nothing can close before the wires are checked, so the first sample waits for that. */
static int check_wires_first(struct tpb76016 *chip) {
    chip->wires.wanted = true;
    chip->phase = PHASE_BEGIN;
    if (chip->host)
        return tpb76016_check_wires(chip);
    return wait_for(chip, FIRST_WIRE_CHECK);
}

static int program(struct tpb76016 *chip) {
    int r = tpb76016_check_all(chip, 0, 1);

    if (r < 0)
        return r;
    tpb76016_find_inherited(chip);
    r = tpb76016_sync(chip);
    if (r < 0)
        return r;

    chip->news.reprogrammed |= chip->lost && chip->programmed;
    if (chip->lost) {
        chip->counter.running = false;
        chip->wires.due = now_of(chip) + FIRST_WIRE_CHECK;
    }
    chip->lost = false;
    chip->programmed = true;
    if (!chip->wires.known && !isnan(chip->config->settings.wire_check_s) && !closed_switches(chip))
        return check_wires_first(chip);
    chip->phase = chip->host || chip->rewritten ? PHASE_CONVERT : PHASE_READ;
    return 0;
}

static void forget_tasks(struct tpb76016 *chip) {
    chip->failure = NULL;
    chip->busy = chip->wires.running = chip->bleed.driven = chip->proof.failed = false;
    chip->fuse_end = chip->predischarge_end = 0;
    tpb76016_want_fuse(chip);
    tpb76016_want_short_recovery(chip);
    tpb76016_want_bleeding(chip, 0);
    tpb76016_want_challenge(chip, 0);
}

int tpb76016_connect(struct tpb76016 *chip) {
    bool host;

    forget_tasks(chip);
    int r = reach(chip);
    if (r == -EPROTO)
        return refuse(chip, "the registers do not read as a tpb76016's; check data_byte in [afe]");

    /* The switches come first: once its initiation is over, the chip closes them by itself. */
    if (r == 0)
        r = tpb76016_adopt_switches(chip);
    if (r < 0)
        return r;

    unsigned power = seen(chip, MODE_STAT);
    if (power <= POWER_INITIATION && chip->waits++ < INITIATION_POLLS)
        return wait_for(chip, INITIATION_POLL);
    if (power != POWER_NORMAL && power != POWER_SLEEP)
        return refuse(chip, "the chip is in deep sleep or has failed to start; pulse its HRST pin");

    r = find_trim(chip, &host);
    if (r < 0)
        return r;
    if (host == chip->host)
        return program(chip);

    r = tpb76016_drive(chip, 0, 0);
    if (r < 0)
        return r;
    return refuse(chip, host ? "the chip is trimmed for host mode; correct mode in [afe]"
                             : "the chip is trimmed for standalone mode; correct mode in [afe]");
}
