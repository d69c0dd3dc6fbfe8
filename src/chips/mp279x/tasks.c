/* What the chip does on request: scans, balancing and checks of the wires. Each is started by a GO
 * bit, which may be cleared only after it has ended. Only one runs at a time, so balancing never
 * disturbs a scan. */
#include <math.h>

#include "mp279x.h"

#define CONVERSION_TIME MSEC(2)
#define POLL_INTERVAL MSEC(15)
#define SCAN_TIME_MAX MSEC(400)
#define TASK_TIME_MAX MSEC(2500)
#define BLEED_TIME MSEC(30)
#define BLEEDS_MAX 32
#define NOISY_FEEDS 4
/* The chip's own protection readings take about a fifth of the time, and tasks wait for them. */
#define TASK_SHARE 0.75

struct task {
    enum field go, done, error;
    usec_t longest;
};

static const struct task scan = {ADC_SCAN_GO, SCAN_DONE_STS, SCAN_ERROR_STS, SCAN_TIME_MAX};
static const struct task balancing = {BALANCE_GO, BAL_DONE_STS, BAL_ERROR_STS, TASK_TIME_MAX};
static const struct task wire_check = {OPEN_WIRE_GO, OPEN_WIRE_DONE_STS, OPEN_WIRE_ERR_STS,
                                       TASK_TIME_MAX};

/* The bit is not read back, since the bus must rest now. await() learns if the write was lost. */
static int begin(struct mp279x *chip, const struct task *task) {
    uint16_t *word = &chip->seen[field_address(task->go)];
    int r = mp279x_write_field(chip, task->go, 1);

    if (r == 0) {
        *word = with_field(*word, task->go, 1);
        chip->task_deadline = link_now(chip->link) + task->longest;
    }
    return r;
}

/* Returns 1 if the task has completed, and 0 if it failed or was not running. */
static int await(struct mp279x *chip, const struct task *task) {
    int r = seen(chip, task->go) ? mp279x_read_one(chip, field_address(task->go)) : 0;
    usec_t now = link_now(chip->link);

    if (r < 0 || !seen(chip, task->go))
        return r;
    if (seen(chip, task->done) || seen(chip, task->error))
        return !seen(chip, task->error);

    if (chip->task_deadline == 0) /* an earlier bmsd started it */
        chip->task_deadline = now + task->longest;
    chip->wake = now + POLL_INTERVAL;
    return now < chip->task_deadline ? -EAGAIN : 0;
}

/* This is read back: with GO left set, the next start would do nothing, and old results would pass
 * for new. */
static int end(struct mp279x *chip, const struct task *task) {
    for (unsigned attempt = 0; seen(chip, task->go); attempt++) {
        int r = attempt < WRITES_MAX ? mp279x_write_field(chip, task->go, 0) : -EIO;

        if (r == 0)
            r = mp279x_read_one(chip, field_address(task->go));
        if (r < 0)
            return r;
    }
    return 0;
}

static int finish(struct mp279x *chip, const struct task *task) {
    int completed = await(chip, task);
    int r = completed < 0 ? completed : end(chip, task);

    return r < 0 ? r : completed;
}

int mp279x_start_scan(struct mp279x *chip) {
    /* The cells, VTOP, PACKP, the die and three rails, and then the thermistors and GPIOs. */
    unsigned conversions =
        chip->config->settings.cells + 6 + (unsigned)__builtin_popcount(chip->want[HR_SCAN2]);
    int r = begin(chip, &scan);

    chip->scanned_at = link_now(chip->link);
    chip->scan_due = chip->scanned_at + (conversions + 2) * CONVERSION_TIME;
    return r;
}

int mp279x_finish_scan(struct mp279x *chip) {
    chip->wake = chip->scan_due;
    return link_now(chip->link) < chip->scan_due ? -EAGAIN : finish(chip, &scan);
}

/* Only a sixteenth cell reaches into RD_OPENL. */
static int read_open_wires(struct mp279x *chip) {
    unsigned cells = chip->config->settings.cells;
    int r = mp279x_read(chip, RD_OPENH, cells == 16 ? RD_OPENL : RD_OPENH);

    if (r == 0) /* a chip that was just reset shows sound wires */
        r = mp279x_read_act_cfg(chip);
    if (r < 0)
        return r;

    uint32_t open =
        (chip->seen[RD_OPENH] | (uint32_t)chip->seen[RD_OPENL] << 16) & (BIT(cells + 1) - 1);
    chip->news.wires_checked = true;
    chip->news.open_wire = open ? __builtin_ctz(open) : NO_OPEN_WIRE;
    return 0;
}

/* Clearing GO clears the results too. */
static int finish_wire_check(struct mp279x *chip) {
    int r = await(chip, &wire_check);

    if (r > 0)
        r = read_open_wires(chip);
    return r < 0 ? r : end(chip, &wire_check);
}

int mp279x_finish_tasks(struct mp279x *chip) {
    int r = finish(chip, &scan);

    if (r >= 0)
        r = finish(chip, &balancing);
    return r < 0 ? r : finish_wire_check(chip);
}

/* It comes before the first sample, and so before any switch closes. A result that an earlier bmsd
 * left behind does not count, and a start that was lost is made again. */
int mp279x_check_wires_first(struct mp279x *chip) {
    while (chip->first_wire_checks > 0) {
        int r = mp279x_finish_tasks(chip);

        if (r < 0)
            return r;
        if (chip->news.wires_checked && chip->first_wire_checks < WRITES_MAX)
            break;
        chip->news.wires_checked = false;
        r = begin(chip, &wire_check);
        if (r < 0)
            return r;
        chip->first_wire_checks--;
    }
    chip->first_wire_checks = 0;
    return 0;
}

/* The chip bleeds odd and even cells in turn, for a set number of rounds, and then stops. */
static int start_balancing(struct mp279x *chip, uint32_t cells, usec_t next_cycle) {
    double spare_s = usec_to_s(next_cycle) - usec_to_s(link_now(chip->link));
    unsigned turns = (cells & 0x5555) && (cells & 0xaaaa) ? 2 : 1;
    /* Where a short period leaves no room for even one round, the next cycle runs late. */
    unsigned rounds =
        (unsigned)clamp(spare_s * TASK_SHARE / usec_to_s(turns * BLEED_TIME), 1, BLEEDS_MAX);

    mp279x_want(chip, CELL_BITS(BAL_LIST, chip->config->afe.chip->cells_max), cells);
    mp279x_want(chip, BAL_REPEATION, rounds - 1);
    int r = mp279x_sync(chip);
    if (r == 0)
        r = begin(chip, &balancing);
    if (r == 0) {
        chip->bleeding = cells;
        chip->bleeding_s = usec_to_s(rounds * BLEED_TIME);
    }
    return r;
}

/* The chip drops a damaged write in silence, and a feed cannot be read back. So a bus that has ever
 * shown noise gets several. */
int mp279x_feed_watchdog(struct mp279x *chip) {
    unsigned feeds = chip->link->retries > 0 ? NOISY_FEEDS : 1;
    int r = 0;

    while (r == 0 && feeds-- > 0)
        r = mp279x_write(chip, WDT_RST, 1);
    return r;
}

int mp279x_idle(struct mp279x *chip, const struct decision *decision, usec_t next_cycle) {
    int r = wanted(chip, WDT_COM_CTRL) ? mp279x_feed_watchdog(chip) : 0;

    /* The coulomb counter rules out both standby and a check of the wires. */
    chip->counter.wanted = !decision->standby && !decision->check_wires;
    if (r == 0 && !chip->counter.wanted)
        r = mp279x_steer_counter(chip);
    if (r < 0)
        return r;

    if (decision->check_wires && !seen(chip, CC_EN)) {
        chip->counter.wanted = true;
        return seen(chip, OPEN_WIRE_GO) ? 0 : begin(chip, &wire_check);
    }
    return decision->balance ? start_balancing(chip, decision->balance, next_cycle) : 0;
}
