/* Fetches the converters' results, by block wherever a block has proved itself, and scales them. */
#include <math.h>
#include <string.h>

#include "tpb76016.h"

#define WORDS 3
#define PASSES_MAX 5
#define COUNT_TICK_S 0.01
#define LOAD_PRESENT_V 1.0

/* clang-format off */
static const struct block {
    enum command command;
    uint8_t descending[WORDS], ascending[WORDS]; /* 0: a word of no use */
} blocks[] = {
    {RDCVA,  {CELL(3), CELL(2), CELL(1)},    {CELL(1), CELL(2), CELL(3)}},
    {RDCVB,  {CELL(6), CELL(5), CELL(4)},    {CELL(4), CELL(5), CELL(6)}},
    {RDCVC,  {CELL(9), CELL(8), CELL(7)},    {CELL(7), CELL(8), CELL(9)}},
    {RDCVD,  {CELL(12), CELL(11), CELL(10)}, {CELL(10), CELL(11), CELL(12)}},
    {RDCVE,  {CELL(15), CELL(14), CELL(13)}, {CELL(13), CELL(14), CELL(15)}},
    {RDCVF,  {0, CELL(17), CELL(16)},        {CELL(16), CELL(17), 0}},
    {RDAUXA, {GPIO3, GPIO2, GPIO1},          {GPIO1, GPIO2, GPIO3}},
    {RDAUXB, {0, 0, GPIO4},                  {GPIO4, 0, 0}},
    {RDAUXC, {0, 0, BAT},                    {BAT, 0, 0}},
    {RDAUXD, {VLOAD, 0, 0},                  {0, 0, VLOAD}},
    {RDAUXE, {VTSREF, VREGD, VREG},          {VREG, VREGD, VTSREF}},
    {RDAUXF, {CADC, CC_HIGH, CC_LOW},        {CC_HIGH, CC_LOW, CADC}},
};
/* clang-format on */

static bool in_use(const struct tpb76016 *chip, unsigned address) {
    if (address >= CELL1 && address < GPIO1)
        return chip->channels & BIT((address - CELL1) / 2);
    if (address >= GPIO1 && address <= GPIO4)
        return chip->config->settings.thermistors[(address - GPIO1) / 2] != THERMISTOR_NONE;
    if (address == VLOAD)
        return !seen(chip, DFET_STAT);
    return address != 0;
}

static bool wanted(const struct tpb76016 *chip, const struct block *block) {
    for (unsigned i = 0; i < WORDS; i++)
        if (in_use(chip, block->descending[i]))
            return true;
    return false;
}

/* A conversion may end between two bytes, so they are read until two passes agree. */
static int read_singly(struct tpb76016 *chip, const struct block *block) {
    for (unsigned pass = 0; pass < PASSES_MAX; pass++) {
        bool changed = pass == 0;

        for (unsigned byte = 0; byte < 2 * WORDS; byte++) {
            unsigned word = block->descending[byte / 2], address = word + byte % 2;
            uint8_t before = chip->seen[address];
            int r = word ? tpb76016_read(chip, address) : 0;

            if (r < 0)
                return r;
            changed |= chip->seen[address] != before;
        }
        if (!changed)
            return 0;
    }
    return -EBADMSG;
}

static bool agrees(const struct tpb76016 *chip, const uint8_t *words, const uint8_t *bytes) {
    for (unsigned i = 0; i < WORDS; i++)
        if (words[i] && memcmp(&chip->seen[words[i]], bytes + 2 * i, 2) != 0)
            return false;
    return true;
}

/* The orders in which a block agrees with single reads, as a set. It is read before and after
 * them, since a conversion may end in between. */
static int fitting_orders(struct tpb76016 *chip, const struct block *block) {
    uint8_t bytes[2][2 * WORDS];
    unsigned orders = 0;
    int r = tpb76016_read_block(chip, block->command, bytes[0]);

    if (r == -ENXIO)
        return 0;
    if (r == 0)
        r = read_singly(chip, block);
    if (r == 0)
        r = tpb76016_read_block(chip, block->command, bytes[1]);
    for (unsigned i = 0; r == 0 && i < ARRAY_SIZE(bytes); i++)
        orders |= (agrees(chip, block->descending, bytes[i]) ? BIT(ORDER_DESCENDING) : 0) |
                  (agrees(chip, block->ascending, bytes[i]) ? BIT(ORDER_ASCENDING) : 0);
    return r < 0 ? r : (int)orders;
}

/* Cells may all read alike, but RDAUXE has 3.3 V at one end and 5 V at the other. */
static int check_blocks(struct tpb76016 *chip) {
    enum block_order order = chip->options->block_order;
    int r = order ? 0 : fitting_orders(chip, &blocks[RDAUXE - RDCVA]);

    if (r == BIT(ORDER_DESCENDING) || r == BIT(ORDER_ASCENDING))
        order = (enum block_order)__builtin_ctz((unsigned)r);
    chip->block_order = order;
    chip->good_blocks = 0;
    if (r < 0 || order == ORDER_UNKNOWN || order == ORDER_NONE)
        return r < 0 ? r : 0;

    for (unsigned i = 0; i < ARRAY_SIZE(blocks); i++) {
        if (blocks[i].command == RDAUXA && !chip->options->rdauxa)
            continue;
        r = fitting_orders(chip, &blocks[i]);
        if (r < 0)
            return r;
        if ((unsigned)r & BIT(order))
            chip->good_blocks |= BIT(i);
    }
    return 0;
}

static int read_whole(struct tpb76016 *chip, const struct block *block) {
    const uint8_t *words =
        chip->block_order == ORDER_ASCENDING ? block->ascending : block->descending;
    uint8_t bytes[2 * WORDS];
    int r = tpb76016_read_block(chip, block->command, bytes);

    for (unsigned i = 0; r == 0 && i < WORDS; i++)
        if (words[i])
            memcpy(&chip->seen[words[i]], bytes + 2 * i, 2);
    return r;
}

int tpb76016_read_results(struct tpb76016 *chip) {
    int r = chip->blocks_checked ? 0 : check_blocks(chip);

    chip->seen[VLOAD] = chip->seen[VLOAD + 1] = 0;
    for (unsigned i = 0; r == 0 && i < ARRAY_SIZE(blocks); i++)
        if (wanted(chip, &blocks[i]))
            r = chip->good_blocks & BIT(i) ? read_whole(chip, &blocks[i])
                                           : read_singly(chip, &blocks[i]);
    /* Before the first conversions, zeros agree with anything. */
    if (r == 0 && result(chip, VREG))
        chip->blocks_checked = true;
    return r;
}

/* With the discharge switch open, a load pulls LOAD up. */
bool tpb76016_load_present(const struct tpb76016 *chip) {
    return result(chip, VLOAD) * RESULT_LSB_V > LOAD_PRESENT_V;
}

void tpb76016_decode_results(struct tpb76016 *chip, struct sample *sample) {
    const struct pack_config *config = chip->config;
    struct readings *readings = &sample->readings;
    unsigned cell = 0;

    *readings = (struct readings){
        .time = now_of(chip),
        .stack_v = result(chip, BAT) * BAT_LSB_V,
        .terminal_v = NAN,
        .current_a = sensed_current_a(config, (int16_t)result(chip, CADC) * CADC_LSB_V),
        .die_c = NAN,
    };
    for (unsigned channel = 1; channel <= CHANNELS; channel++) {
        if (!(chip->channels & BIT(channel - 1)))
            continue;
        readings->cell_v[cell] = result(chip, CELL(channel)) * RESULT_LSB_V;
        readings->cell_current_a[cell++] = readings->current_a;
    }
    for (unsigned input = 0; input < THERMISTORS_MAX; input++)
        sense_thermistor(config, input,
                         result(chip, GPIO1 + 2 * input) / fmax(result(chip, VTSREF), 1), readings);
    chip->readings = *readings;
}

/* A full counter may wrap or stick, and CLR_CC may zero it or not. So the count starts afresh
 * around an overflow, and the samples stand in for that cycle. They also do while the counter may
 * pause, which is in sleep and in host mode. */
int tpb76016_count(struct tpb76016 *chip, struct count *count) {
    uint32_t value = (uint32_t)result(chip, CC_HIGH) << 16 | result(chip, CC_LOW);
    bool flagged = seen(chip, CCOF_FLG) || seen(chip, CCUF_FLG);
    bool full = value == INT32_MAX || value == (uint32_t)INT32_MIN;
    usec_t now = now_of(chip);

    if (chip->host || !seen(chip, SLP_MODE_DIS) || seen(chip, MODE_STAT) != POWER_NORMAL ||
        flagged || full) {
        chip->counter.running = false;
        return flagged ? tpb76016_clear(chip, (uint8_t)field_mask(CLR_CC)) : 0;
    }

    double span_s = usec_to_s(now - chip->counter.time);
    double shunt_vs = (int32_t)(value - chip->counter.value) * CADC_LSB_V * COUNT_TICK_S;
    bool credible = fabs(shunt_vs) <= 2 * SHUNT_FULL_SCALE_V * (span_s + COUNT_TICK_S);

    *count = (struct count){COUNT_START, .time = now, .lost = chip->counter.running && !credible};
    if (chip->counter.running && credible) {
        count->kind = COUNT_CHARGE;
        count->charge_as = sensed_charge_as(chip->config, shunt_vs, span_s);
    }
    chip->counter.running = true;
    chip->counter.value = value;
    chip->counter.time = now;
    return 0;
}
