/* The coulomb counter. It runs in windows, back to back, and holds only the last one. */
#include "mp279x.h"

/* The longest window gives a late host the most time. */
#define WINDOW_SLOTS 64
#define WINDOW (WINDOW_SLOTS * MSEC(32))
/* The chip's slow clock may be 4 % fast. */
#define TWO_WINDOWS_AT_LEAST (2 * WINDOW * 96 / 100)
#define COUNTS_PER_VOLT_SECOND (32768.0 * 5 * 1000)
#define COUNT_SIGN BIT(25)

static uint16_t configured(uint16_t word) {
    word = with_field(word, CC_INT_CNT, WINDOW_SLOTS - 1);
    word = with_field(word, CC_EN_SAFE, 1);
    word = with_field(word, CC_PWR_SAVE, 0);
    return with_field(word, CC_B2B_ACC_CTRL, 1);
}

static bool running_well(const struct mp279x *chip) {
    return seen(chip, CC_EN) && !seen(chip, CC_ERROR_STS) &&
           chip->seen[CC_CFG] == configured(chip->seen[CC_CFG]);
}

/* CC_EN may be cleared only once the last window has ended, so a stop takes up to five cycles. */
static int stop(struct mp279x *chip) {
    usec_t now = link_now(chip->link);
    int r = mp279x_read_one(chip, CC_CFG);

    if (r < 0 || !seen(chip, CC_EN))
        return r;
    if (seen(chip, CC_B2B_ACC_CTRL) || chip->counter.stop_deadline == 0)
        chip->counter.stop_deadline = now + 2 * WINDOW;

    if (seen(chip, CC_B2B_ACC_CTRL)) {
        r = mp279x_write_field(chip, CC_B2B_ACC_CTRL, 0);
    } else if (seen(chip, CC_DONE) || seen(chip, CC_ERROR_STS) ||
               now >= chip->counter.stop_deadline) {
        r = mp279x_read_status(chip); /* for the last count */
        if (r == 0)
            r = mp279x_write_field(chip, CC_EN, 0);
    }
    return r < 0 ? r : mp279x_read_one(chip, CC_CFG);
}

/* A lost write shows when CC_CFG is next read, with the settings, and the start is made again. */
static int start(struct mp279x *chip) {
    uint16_t *word = &chip->seen[CC_CFG];
    int r = 0;

    /* The window may be set only while the counter is stopped. */
    if (*word != configured(*word)) {
        r = mp279x_write(chip, CC_CFG, configured(*word));
        *word = r == 0 ? configured(*word) : *word;
    }
    if (r == 0)
        r = mp279x_write_field(chip, CC_EN, 1);
    if (r < 0)
        return r;

    *word = with_field(with_field(*word, CC_EN, 1), CC_ERROR_STS, 0);
    chip->counter.window_start = chip->counter.checked_at = link_now(chip->link);
    chip->counter.count = (struct count){COUNT_START, .time = chip->counter.window_start};
    return 0;
}

int mp279x_steer_counter(struct mp279x *chip) {
    int r = 0;

    if (seen(chip, CC_EN) && !(chip->counter.wanted && running_well(chip)))
        r = stop(chip);
    return r == 0 && chip->counter.wanted && !seen(chip, CC_EN) ? start(chip) : r;
}

int mp279x_collect_count(struct mp279x *chip) {
    struct count *count = &chip->counter.count;
    usec_t now = link_now(chip->link), start_time = chip->counter.window_start;
    usec_t checked_at = chip->counter.checked_at;

    chip->counter.checked_at = now;
    if (!seen(chip, CC_ACC_INT_STS))
        return 0;

    if (start_time == USEC_NEVER || now - start_time >= TWO_WINDOWS_AT_LEAST) {
        /* The window may have ended anywhere in the last one's length. */
        usec_t earliest = usec_max(checked_at, now > WINDOW ? now - WINDOW : 0);

        chip->counter.window_start = earliest + (now - earliest) / 2;
        *count = (struct count){COUNT_START, .time = chip->counter.window_start,
                                .lost = chip->counter.heard};
        chip->counter.heard = true;
        return 0;
    }

    int r = mp279x_read(chip, RD_CCIRQL, RD_CCIRQH);
    if (r < 0)
        return r;

    uint32_t raw = seen(chip, CC_ACC_MSBS) << 16 | chip->seen[RD_CCIRQL];
    double counts = (double)(raw ^ COUNT_SIGN) - COUNT_SIGN;

    chip->counter.window_start = usec_min(usec_max(start_time + WINDOW, checked_at), now);
    chip->counter.heard = true;
    count->kind = count->kind == COUNT_START ? COUNT_START : COUNT_CHARGE;
    count->charge_as +=
        sensed_charge_as(chip->config, counts / COUNTS_PER_VOLT_SECOND, usec_to_s(WINDOW));
    count->time = chip->counter.window_start;
    return 0;
}
