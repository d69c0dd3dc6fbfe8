/* What goes on between samples: balancing, the check of the wires, and watching for a plug. */
#include <math.h>

#include "tpb76016.h"

#define ODD_CELLS UINT32_C(0x15555)
#define BLEED_TIMEOUT_8_S 8
#define WIRE_CHECK_TIME MSEC(1200) /* from one verdict to one that rests on a later check */
#define COMMAND_TIMEOUT MSEC(500)

static unsigned channel_of(const struct tpb76016 *chip, unsigned cell) {
    uint32_t rest = chip->channels;

    while (cell--)
        rest &= rest - 1;
    return (unsigned)__builtin_ctz(rest);
}

static void want_host_bleeding(struct tpb76016 *chip, uint32_t cells) {
    uint32_t channels = 0;

    for (uint32_t rest = cells; rest; rest &= rest - 1)
        channels |= BIT(channel_of(chip, (unsigned)__builtin_ctz(rest)));
    tpb76016_want(chip, BLEED8_1, channels);
    tpb76016_want(chip, BLEED16_9, channels >> 8);
    /* The value that keeps the loops off for a conversion also selects cell 17. */
    tpb76016_want(chip, BLEED17, cells ? channels >> 16 : 1);
}

/* The chip picks cells by two levels. They are set as high as still takes in each chosen cell. Its
 * timer ends the bleeding unless bmsd clears the flag. */
static void want_own_bleeding(struct tpb76016 *chip, uint32_t cells) {
    static const double spreads_v[] = {0.015, 0.03, 0.05, 0.1};
    double lowest_v = INFINITY, chosen_v = INFINITY;
    unsigned spread = ARRAY_SIZE(spreads_v) - 1;

    for (unsigned i = 0; i < chip->config->settings.cells; i++) {
        lowest_v = fmin(lowest_v, chip->readings.cell_v[i]);
        if (cells & BIT(i))
            chosen_v = fmin(chosen_v, chip->readings.cell_v[i]);
    }
    while (spread > 0 && chosen_v - lowest_v < spreads_v[spread] + 0.005)
        spread--;

    tpb76016_want(chip, VCB_TH_SEL, spread);
    tpb76016_want(chip, VCB_START_SEL, (unsigned)clamp(floor((chosen_v - 3.205) / 0.05), 0, 8));
    tpb76016_want(chip, VCB_HYS_SEL, 0);
    tpb76016_want(chip, RLX_BAL_EN, cells != 0);
    tpb76016_want(chip, BAL_TIMER_DIS,
                  !cells); /* without RLX_BAL_EN, it may still do it in charge */
    tpb76016_want(chip, BAL_TO_RCV_SEL, 0);
    tpb76016_want(chip, BAL_RANGE_SEL, 0);
    tpb76016_want(chip, BAL_TO_SEL, BLEED_TIMEOUT_8_S);
    /* It pauses for each scan, so fewer scans leave more time to bleed. */
    tpb76016_want(chip, CELL_PERIOD, cells ? EVERY_250_MS : EVERY_100_MS);
}

void tpb76016_want_bleeding(struct tpb76016 *chip, uint32_t cells) {
    chip->bleed.cells = cells;
    if (chip->host)
        want_host_bleeding(chip, cells);
    else
        want_own_bleeding(chip, cells);
}

int tpb76016_stop_bleeding(struct tpb76016 *chip) {
    int r = tpb76016_command(chip, BALEND);

    chip->bleed.driven = r < 0;
    tpb76016_want_bleeding(chip, 0);
    return r < 0 ? r : tpb76016_sync(chip);
}

/* In standalone mode the chip does not say what it bled. By its rule, that was the cells on odd
 * channels or those on even ones, whichever has the highest, between its scans. */
void tpb76016_report_bleeding(struct tpb76016 *chip, struct sample *sample) {
    const double *cell_v = chip->readings.cell_v;
    unsigned cells = chip->config->settings.cells, highest = 0;

    if (!chip->bleed.cells)
        return;
    sample->bled = chip->bleed.cells;
    sample->bled_s = usec_to_s(now_of(chip) - chip->bleed.since);
    if (chip->host)
        return;

    for (unsigned i = 1; i < cells; i++)
        if (cell_v[i] > cell_v[highest])
            highest = i;
    for (unsigned i = 0; i < cells; i++)
        if ((channel_of(chip, i) ^ channel_of(chip, highest)) & 1)
            sample->bled &= ~BIT(i);
    sample->bled_s *=
        1 - (usec_to_s(cells * CONVERSION_TIME) + chip->options->balance_settle_ms / 1000) / 0.25;
}

/* The chip names a channel. The wire is taken to be the one at the top of that cell. */
void tpb76016_judge_wires(struct tpb76016 *chip) {
    unsigned channel = seen(chip, OW_CH_STAT);
    bool open = seen(chip, OW_STAT);
    bool due = chip->host ? chip->wires.running
                          : seen(chip, OW_PERIOD) != OW_OFF && now_of(chip) >= chip->wires.due &&
                                (chip->wires.wanted || open != chip->wires.open);

    if (!due)
        return;
    chip->news.wires_checked = chip->wires.known = true;
    chip->news.open_wire =
        open ? __builtin_popcount(chip->channels & (BIT(channel) - 1)) : NO_OPEN_WIRE;
    chip->wires.open = open;
    chip->wires.running = chip->wires.wanted = false;
    chip->wires.due = now_of(chip) + WIRE_CHECK_TIME;
}

/* A load that was there all along has not been plugged in. */
void tpb76016_watch_load(struct tpb76016 *chip) {
    bool present = tpb76016_load_present(chip);

    chip->news.load_detected |= chip->watch_load && chip->load_was_absent && present;
    chip->load_was_absent = chip->watch_load && !present;
}

/* No register tells of a charger. Its only sign is a pulse of ALERT that nothing else explains. */
void tpb76016_watch_charger(struct tpb76016 *chip) {
    chip->news.charger_detected |= seen(chip, CHG_ALT_EN) && chip->alert_was_idle &&
                                   !chip->news.tripped && !seen(chip, CFET_STAT) &&
                                   chip->link->ops->get_pin(chip->link, PIN_ALERT) > 0;
}

static int start_command(struct tpb76016 *chip, enum command command) {
    chip->busy = true;
    chip->deadline = now_of(chip) + COMMAND_TIMEOUT;
    return tpb76016_command(chip, command);
}

int tpb76016_check_wires(struct tpb76016 *chip) {
    chip->wires.running = true;
    return start_command(chip, ADOW);
}

/* Neighbours share a sense wire and its resistor, so they take turns. */
static int start_bleeding(struct tpb76016 *chip, uint32_t cells) {
    chip->bleed.even = !chip->bleed.even;
    if (cells & cells >> 1)
        cells &= chip->bleed.even ? ~ODD_CELLS : ODD_CELLS;
    tpb76016_want_bleeding(chip, cells);

    int r = tpb76016_sync(chip);
    if (r < 0 || chip->stuck >= 0)
        return r;
    chip->bleed.driven = true;
    return tpb76016_command(chip, BALST);
}

static int idle_host(struct tpb76016 *chip, uint32_t cells) {
    int r = tpb76016_sync(chip);

    if (r < 0)
        return r;
    if (chip->wires.wanted)
        return tpb76016_check_wires(chip);
    if (cells)
        return start_bleeding(chip, cells);
    return seen(chip, DFET_STAT) ? 0 : start_command(chip, ADLD);
}

int tpb76016_idle(struct tpb76016 *chip, const struct decision *decision) {
    /* Balancing would turn the predischarge switch off. */
    uint32_t cells = chip->predischarge_end || chip->failure ? 0 : decision->balance;
    bool settled = now_of(chip) - chip->switched_at >= SECONDS(1);
    bool watch_charger = decision->detect_charger && settled && !seen(chip, CFET_STAT);

    chip->wires.wanted = decision->check_wires;
    chip->watch_load = decision->detect_load && settled && !seen(chip, DFET_STAT);
    chip->alert_was_idle = watch_charger && chip->link->ops->get_pin(chip->link, PIN_ALERT) == 0;
    chip->bleed.since = now_of(chip);
    tpb76016_want(chip, CHG_ALT_EN, watch_charger);
    if (chip->host)
        return idle_host(chip, cells);

    tpb76016_want_bleeding(chip, cells);
    int r = tpb76016_sync(chip);
    if (r == 0 && cells && seen(chip, BAL_TO_FLG))
        r = tpb76016_clear(chip, (uint8_t)field_mask(CLR_BAL));
    return r;
}
