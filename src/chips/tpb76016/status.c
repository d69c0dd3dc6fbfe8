/* Reads and decodes the chip's state: switches, protections and flags. */
#include <math.h>

#include "tpb76016.h"

/* Two of the longest cycles. */
#define RECENT_TIME SECONDS(3)

/* The channels or sensors for which a comparator stands. */
static uint32_t standing_inputs(const struct tpb76016 *chip, const struct comparator *comparator) {
    uint32_t inputs = 0;

    for (unsigned i = 0; i < ARRAY_SIZE(comparator->status); i++)
        inputs |= seen(chip, comparator->status[i]) << 8 * i;
    return inputs;
}

static void announce(struct tpb76016 *chip, const struct comparator *comparator) {
    enum fault fault = tpb76016_guarded(chip->config, comparator);
    enum quantity quantity = fault_info(fault)->quantity;
    uint32_t inputs = standing_inputs(chip, comparator);

    if (quantity == QUANTITY_VOLTAGE) {
        /* Unused channels trip a chip that has not been programmed yet. */
        inputs &= chip->channels;
        if (!inputs)
            return;
        chip->news.tripped_cell =
            (unsigned)__builtin_popcount(chip->channels & (inputs ^ (inputs - 1)));
    }
    for (unsigned input = 0; quantity == QUANTITY_TEMPERATURE && input < THERMISTORS_MAX; input++)
        if (chip->config->settings.thermistors[input] == THERMISTOR_NONE)
            inputs &= ~BIT(input); /* as with unused channels */
    if (quantity == QUANTITY_TEMPERATURE && !inputs)
        return;
    /* To the chip, a broken sensor is a very hot or a very cold one. */
    for (unsigned input = 0; quantity == QUANTITY_TEMPERATURE && input < THERMISTORS_MAX; input++) {
        double ratio = result(chip, GPIO1 + 2 * input) * RESULT_LSB_V / TSREF_V;

        if ((inputs & BIT(input)) && isnan(sensed_temperature_c(chip->config, input, ratio)))
            fault = FAULT_SENSOR_FAILURE;
    }
    chip->news.tripped |= FAULT_BIT(fault);
}

/* Returns the bits of FLAG_CLEAR that are due. A fault that stands would hold ALERT low and hide
 * the next one, so its alert is off meanwhile. */
static uint8_t decode_comparators(struct tpb76016 *chip) {
    unsigned standing = 0, flagged = 0, currents = 0;
    usec_t now = now_of(chip);
    bool recent = chip->watched && now - chip->watched_at < RECENT_TIME;

    for (unsigned i = 0; i < tpb76016_comparator_count; i++) {
        const struct comparator *comparator = &tpb76016_comparators[i];

        if (chip->host && comparator->flag == NO_FIELD)
            continue;
        standing |= standing_inputs(chip, comparator) ? BIT(i) : 0;
        flagged |= seen(chip, comparator->flag) ? BIT(i) : 0;
        currents |= comparator->flag != NO_FIELD ? BIT(i) : 0;
        /* A flag from while bmsd was away tells of a trip that the chip got over. */
        if ((standing | (recent ? flagged : 0)) & ~chip->reported & ~chip->inherited & BIT(i))
            announce(chip, comparator);
        tpb76016_want(chip, comparator->alert, !(standing & BIT(i)));
    }

    /* CLR_CUR would also release a latched trip, which is for the core to allow. */
    bool clear_currents = flagged && !(standing & currents);
    bool clear_voltages = !chip->watched || (chip->standing & ~standing & ~currents);

    chip->standing = standing;
    chip->inherited &= standing;
    chip->reported = standing | (clear_currents ? 0 : flagged);
    chip->watched = true;
    chip->watched_at = now;
    return (uint8_t)((clear_currents ? field_mask(CLR_CUR) : 0) |
                     (clear_voltages ? field_mask(CLR_VOL) : 0));
}

static int read_details(struct tpb76016 *chip) {
    int r = tpb76016_read(chip, SECONDARY_STATUS);

    for (unsigned address = OV_STATUS_1; r == 0 && address <= UT_STATUS; address++)
        r = tpb76016_read(chip, address);
    return r;
}

int tpb76016_read_status(struct tpb76016 *chip, bool thorough) {
    static const uint8_t always[] = {POWER_STATUS, FET_STATUS,     CURRENT_FLAGS,
                                     OTHER_FLAGS,  CURRENT_STATUS, BAT_STATUS};
    bool wire_was_open = seen(chip, OW_STAT);
    int r = 0;

    for (size_t i = 0; r == 0 && i < ARRAY_SIZE(always); i++)
        r = tpb76016_read(chip, always[i]);
    if (r == 0)
        r = tpb76016_check(chip, MODE_CONTROL); /* a reset changes it */
    if (r != 0)
        return r;
    if (seen(chip, MODE_STAT) != POWER_NORMAL && seen(chip, MODE_STAT) != POWER_SLEEP)
        return LOST;

    /* Each of the rest opens a switch, so a quiet cycle does without them. */
    if (!chip->host &&
        (thorough || closed_switches(chip) != BOTH || chip->spared || chip->standing))
        r = read_details(chip);
    if (r == 0 && seen(chip, OW_STAT))
        r = tpb76016_read(chip, OPEN_WIRE_CHANNEL);
    if (r < 0)
        return r;

    uint8_t clear = decode_comparators(chip);
    if (wire_was_open && !seen(chip, OW_STAT))
        clear |= (uint8_t)field_mask(CLR_OW);
    if (seen(chip, OTHP_FLG)) { /* all that is known of the die's temperature */
        chip->news.tripped |= FAULT_BIT(FAULT_AFE_FAILURE);
        clear |= (uint8_t)field_mask(CLR_ALL);
    }
    r = tpb76016_clear(chip, clear);
    return r < 0 ? r : tpb76016_sync(chip);
}

/* A short circuit that waits for its load to go ignores CLR_CUR, and a load may never go. */
int tpb76016_release_currents(struct tpb76016 *chip, unsigned switches) {
    unsigned latched = 0;

    for (unsigned i = 0; i < tpb76016_comparator_count; i++)
        if (tpb76016_comparators[i].flag != NO_FIELD && (tpb76016_comparators[i].opens & switches))
            latched |= chip->standing & BIT(i);
    if (!latched)
        return 0;

    tpb76016_want(chip, SCD_RCV_SEL, 0);
    int r = tpb76016_sync(chip);
    if (r == 0)
        r = tpb76016_clear(chip, (uint8_t)field_mask(CLR_CUR));
    tpb76016_want_short_recovery(chip);
    if (r == 0)
        r = tpb76016_read(chip, CURRENT_FLAGS);
    if (r == 0)
        r = tpb76016_read(chip, CURRENT_STATUS);
    if (r == 0) /* so that a trip which comes straight back is news again */
        r = tpb76016_clear(chip, decode_comparators(chip));
    return r < 0 ? r : tpb76016_sync(chip);
}

/* The switches behind a trip of the current that the chip might not end by itself. */
unsigned tpb76016_overloaded(const struct tpb76016 *chip) {
    bool discharge = seen(chip, SCD_STAT) ||
                     (seen(chip, DOC_STAT) && seen(chip, DOC_RCV_SEL) != RECOVER_BY_TIMER);

    return as_switches(seen(chip, COC_STAT) && seen(chip, COC_RCV_SEL) != RECOVER_BY_TIMER,
                       discharge);
}

unsigned tpb76016_held_open(const struct tpb76016 *chip) {
    double precharged_v = PRECHARGE_RELEASE_LEAST_V + PRECHARGE_STEP_V * seen(chip, PCHG_RCV_SEL);
    unsigned held = chip->spared;

    for (unsigned i = 0; i < tpb76016_comparator_count; i++)
        if (chip->standing & BIT(i))
            held |= tpb76016_comparators[i].opens;
    if (seen(chip, PFAIL_STAT) || (seen(chip, OW_STAT) && chip->options->open_wire_opens))
        held = BOTH;
    if (seen(chip, PCFET_STAT) || (!chip->host && chip->readings.stack_v <= precharged_v))
        held |= CHARGE;
    return held & ~closed_switches(chip);
}

const char *tpb76016_self_check(const struct tpb76016 *chip) {
    if (chip->failure)
        return chip->failure;
    if (seen(chip, PFAIL_STAT))
        return "the chip's secondary protection has tripped, and drives the fuse";
    if (chip->register_control == CONTROL_SHARED && !tpb76016_can_share(chip->config))
        return has_off_pins(chip->config)
                   ? "REG_CTRL takes all switches at once; turn precharge and predischarge off"
                   : "REG_CTRL takes all switches at once; wire charge_off_gpio and "
                     "discharge_off_gpio";
    if (chip->register_control == CONTROL_SHARED && chip->pins_failed && chip->allowed != BOTH)
        return "an off pin cannot be driven; check charge_off_gpio and discharge_off_gpio";
    return NULL;
}

void tpb76016_report_status(struct tpb76016 *chip, struct afe_status *status) {
    const char *failure = tpb76016_self_check(chip);

    *status = chip->news;
    chip->news = (struct afe_status){0};

    status->closed = closed_switches(chip);
    status->bypassed = as_switches(seen(chip, PCFET_STAT), seen(chip, PDFET_STAT));
    status->closing =
        ((status->bypassed & CHARGE) | (chip->predischarge_end ? DISCHARGE : 0)) & ~status->closed;
    status->held_open = tpb76016_held_open(chip);
    status->flow = comparator_flow(chip);
    status->terminals_low = result(chip, VLOAD) * RESULT_LSB_V > TERMINALS_LOW_V;
    status->standby = seen(chip, MODE_STAT) == POWER_SLEEP && !seen(chip, SLP_MODE_DIS);

    if (failure)
        snprintf(status->failure, sizeof(status->failure), "%s", failure);
    else if (chip->stuck >= 0)
        snprintf(status->failure, sizeof(status->failure),
                 "register 0x%02x stays at 0x%02x; reset the chip", (unsigned)chip->stuck,
                 chip->seen[chip->stuck]);
    /* Over an open wire, the chip's protections watch the wrong voltages. */
    status->armed =
        !status->failure[0] && (chip->wires.known || isnan(chip->config->settings.wire_check_s));
}
