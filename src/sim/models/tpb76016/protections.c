/* What the chip concludes from its conversions: voltage, temperature and secondary protections,
 * open wire, low current and end of charge. */
#include "chip.h"

/* In counts of 100 uV. VCELL_RANGE chooses the base. */
struct level {
    enum tpb_field field;
    int32_t base[2], step;
    enum tpb_field ninth_bit;
};

enum sense {
    CELL_ABOVE,
    CELL_BELOW,
    GPIO_ABOVE, /* cold, as the thermistor lies below its pull-up */
    GPIO_BELOW,
};

struct protection {
    enum sense sense;
    struct level trip, release;
    struct tpb_scale delay_ms, release_delay_ms;
    bool secondary;
    uint32_t only_during; /* a condition, as a bit, without which it does not trip */
};

static const int32_t delays_ms[16] = {50,   120,  250,   500, 1000, 1500, 2000, 4000,
                                      6000, 8000, 10000, 100, 100,  100,  100,  100};
static const int32_t release_delays_ms[4] = {0, 200, 1000, 2000};
static const int32_t suv_delays_ms[4] = {2000, 4000, 8000, 20000};

static const struct protection protections[] = {
    [COND_OV] = {CELL_ABOVE,
                 {OV_TH_SEL, {33984, 40960}, 64},
                 {OV_RCV_SEL, {25984, 32960}, 64},
                 {OV_DLY_SEL, .table = delays_ms}},
    [COND_UV] = {CELL_BELOW,
                 {UV_TH_SEL, {17984, 27968}, 64},
                 {UV_RCV_SEL, {17984, 27968}, 128},
                 {UV_DLY_SEL, .table = delays_ms}},
    [COND_SUV] = {CELL_BELOW,
                  {SUV_TH_SEL, {4992, 4992}, 64},
                  {SUV_RCV_SEL, {4992, 4992}, 128},
                  {SUV_DLY_SEL, .table = suv_delays_ms},
                  .only_during = BIT(COND_UV)},
    [COND_OTC] = {GPIO_BELOW,
                  {OTC_TH_SEL, {1984, 1984}, 64},
                  {OTC_RCV_SEL, {1984, 1984}, 64},
                  {OTC_DLY_SEL, .table = delays_ms},
                  {OTC_RCV_DLY_SEL, .table = release_delays_ms}},
    [COND_UTC] = {GPIO_ABOVE,
                  {UTC_TH_SEL, {17984, 17984}, 64},
                  {UTC_RCV_SEL, {13440, 13440}, 64},
                  {UTC_DLY_SEL, .table = delays_ms},
                  {UTC_RCV_DLY_SEL, .table = release_delays_ms}},
    [COND_OTD] = {GPIO_BELOW,
                  {OTD_TH_SEL, {1984, 1984}, 64},
                  {OTD_RCV_SEL, {1984, 1984}, 64},
                  {OTD_DLY_SEL, .table = delays_ms},
                  {OTD_RCV_DLY_SEL, .table = release_delays_ms}},
    [COND_UTD] = {GPIO_ABOVE,
                  {UTD_TH_SEL, {17984, 17984}, 64},
                  {UTD_RCV_SEL, {13440, 13440}, 64},
                  {UTD_DLY_SEL, .table = delays_ms},
                  {UTD_RCV_DLY_SEL, .table = release_delays_ms}},
    [COND_SOV] = {CELL_ABOVE,
                  {SOV_TH_CFG, {37952, 43968}, 64},
                  {SOV_RCV_TH_CFG, {29952, 35968}, 256},
                  {SOV_DLY_CFG, 0, 4000},
                  .secondary = true},
    [COND_SOTC] = {GPIO_BELOW,
                   {SOTC_TH_SEL_L, {1984, 1984}, 64, SOTC_TH_SEL_H},
                   {SOTC_RCV_TH_SEL_L, {1984, 1984}, 64, SOTC_RCV_TH_SEL_H},
                   {SOTC_DLY_CFG, 4000, 8000},
                   {SOTC_RCV_DLY_CFG, 4000, 8000},
                   .secondary = true,
                   .only_during = BIT(COND_CWAKEC)},
    [COND_SOTD] = {GPIO_BELOW,
                   {SOTD_TH_SEL_L, {1984, 1984}, 64, SOTD_TH_SEL_H},
                   {SOTD_RCV_TH_SEL_L, {1984, 1984}, 64, SOTD_RCV_TH_SEL_H},
                   {SOTD_DLY_CFG, 4000, 8000},
                   {SOTD_RCV_DLY_CFG, 4000, 8000},
                   .secondary = true,
                   .only_during = BIT(COND_CWAKED)},
};

static const struct level eoc_level = {VEOC_SEL, {32992, 40000}, 64};
static const struct tpb_scale eoc_current_uv = {
    IEOC_SEL, .table = (const int32_t[8]){200, 500, 800, 1200, 1500, 2000, 200, 200}};
static const struct tpb_scale eoc_delay_ms = {
    EOC_DLY_SEL, .table = (const int32_t[4]){16000, 32000, 64000, 128000}};
static const struct tpb_scale low_current_uv = {
    LCURR_TH_SEL, .table = (const int32_t[8]){50, 100, 150, 200, 500, 500, 500, 500}};
static const struct tpb_scale low_current_delay_ms = {LCURR_DLY_SEL, 10, 20};

static int32_t counts(const struct tpb_chip *chip, const struct level *level) {
    unsigned code = tpb_field(chip, level->ninth_bit) << 8 | tpb_field(chip, level->field);
    return level->base[tpb_field(chip, VCELL_RANGE)] + (int32_t)code * level->step;
}

/* How far `reading` lies on the harmful side of `level`. */
static int32_t excess(const struct tpb_chip *chip, enum sense sense, int32_t reading,
                      const struct level *level) {
    int32_t above = reading - counts(chip, level);
    return sense == CELL_ABOVE || sense == GPIO_ABOVE ? above : -above;
}

static int32_t worst(enum sense sense, const struct tpb_view *view) {
    const int32_t extremes[] = {view->cells.max, view->cells.min, view->gpios.max, view->gpios.min};
    return extremes[sense];
}

static bool armed(const struct tpb_chip *chip, const struct protection *row) {
    return !chip->host_mode && (!row->secondary || tpb_field(chip, PF_EN));
}

static bool beyond(const struct tpb_chip *chip, const struct protection *row,
                   const struct tpb_view *view) {
    return armed(chip, row) && (chip->state.standing & row->only_during) == row->only_during &&
           excess(chip, row->sense, worst(row->sense, view), &row->trip) > 0;
}

static bool recovered(const struct tpb_chip *chip, enum tpb_condition condition,
                      const struct tpb_view *view) {
    const struct protection *row = &protections[condition];

    if (!tpb_stands(chip, condition) || beyond(chip, row, view))
        return false;
    return !armed(chip, row) ||
           excess(chip, row->sense, worst(row->sense, view), &row->release) < 0;
}

/* The channels that are beyond the trip level, but not yet in the status. */
static uint32_t newly_beyond(const struct tpb_chip *chip, enum tpb_condition condition,
                             const struct tpb_view *view) {
    const struct protection *row = &protections[condition];
    const struct tpb_readings *readings =
        row->sense == CELL_ABOVE || row->sense == CELL_BELOW ? &view->cells : &view->gpios;
    uint32_t found = 0;

    if (!beyond(chip, row, view))
        return 0;
    for (unsigned i = 0; readings->scanned >> i; i++)
        if (readings->scanned & BIT(i) &&
            excess(chip, row->sense, readings->counts[i], &row->trip) > 0)
            found |= row->secondary ? 1 : BIT(i);
    return found & ~chip->state.status[condition];
}

static void protect(struct tpb_chip *chip, enum tpb_condition condition) {
    const struct protection *row = &protections[condition];
    uint32_t found = newly_beyond(chip, condition, &chip->state.view);

    if (tpb_held(chip, TIMER_TRIP + condition, found, tpb_scaled_ms(chip, &row->delay_ms)))
        tpb_set_status(chip, condition, chip->state.status[condition] | found);
    if (tpb_held(chip, TIMER_RELEASE + condition, recovered(chip, condition, &chip->state.view),
                 tpb_scaled_ms(chip, &row->release_delay_ms)))
        tpb_set_status(chip, condition, 0);
}

static bool low_current(const struct tpb_chip *chip, const struct tpb_view *view) {
    return abs(view->current) * TPB_CADC_LSB_UV < tpb_scaled(chip, &low_current_uv);
}

/* Only the registers describe this. It is taken as a full cell and a small charge current. */
static bool charge_ending(const struct tpb_chip *chip, const struct tpb_view *view) {
    return !chip->host_mode && tpb_field(chip, EOC_EN) && view->current > 1 &&
           view->current * TPB_CADC_LSB_UV < tpb_scaled(chip, &eoc_current_uv) &&
           view->cells.max > counts(chip, &eoc_level);
}

/* Whether anything here would judge `view` otherwise than the view that the chip has. */
bool tpb_protections_notice(const struct tpb_chip *chip, const struct tpb_view *view) {
    const struct tpb_view *seen = &chip->state.view;

    for (enum tpb_condition i = 0; i < ARRAY_SIZE(protections); i++)
        if (newly_beyond(chip, i, view) != newly_beyond(chip, i, seen) ||
            recovered(chip, i, view) != recovered(chip, i, seen))
            return true;
    return view->open_channel != seen->open_channel || view->mux_error != seen->mux_error ||
           view->load_removed != seen->load_removed ||
           low_current(chip, view) != low_current(chip, seen) ||
           charge_ending(chip, view) != charge_ending(chip, seen);
}

void tpb_protections_settle(struct tpb_chip *chip) {
    const struct tpb_view *view = &chip->state.view;

    for (enum tpb_condition condition = 0; condition < ARRAY_SIZE(protections); condition++)
        protect(chip, condition);
    tpb_set_status(chip, COND_OW, view->open_channel != 0);
    tpb_set_status(chip, COND_MUX_ERR, view->mux_error);

    bool ending = charge_ending(chip, view);
    if (tpb_held(chip, TIMER_TRIP + COND_EOC, ending && !tpb_stands(chip, COND_EOC),
                 tpb_scaled_ms(chip, &eoc_delay_ms)) ||
        !ending)
        tpb_set_status(chip, COND_EOC, ending);

    bool low = low_current(chip, view);
    if (tpb_held(chip, TIMER_LOW_CURRENT, low && !tpb_field(chip, LOW_CURR_STAT),
                 tpb_scaled_ms(chip, &low_current_delay_ms)) ||
        !low)
        tpb_set_field(chip, LOW_CURR_STAT, low);
}
