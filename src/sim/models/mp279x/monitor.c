/* The periodic protection readings. They have 10 bits, or 12 for the pack, and the scheduler takes
 * them between the turns of balancing, which therefore does not disturb them. */
#include <string.h>

#include "chip.h"

#define FIRST_READING_DELAY MSEC(10) /* the datasheet gives none */
#define SELF_TEST_V 1.2              /* the middle of the factory's window */
#define FAILED_SELF_TEST_V 1.4

bool mpsim_monitoring(const struct chip *chip) {
    return !at_rest(chip) || get(chip, PROTECT_IN_SAFE_CFG);
}

static usec_t reading_interval(const struct chip *chip) {
    static const usec_t slow[] = {MSEC(254), MSEC(492), MSEC(968), MSEC(968)};

    if (at_rest(chip) || chip->mode == MODE_STANDBY)
        return slow[get(chip, STBY_MONITOR_CFG)];
    return get(chip, ACTIVE_MONITOR_CFG) ? MSEC(135) : MSEC(254);
}

/* A channel trips after `deglitch` + 1 readings in a row, and stays so until it is released. */
static void judge(struct chip *chip, enum check check, unsigned channel, unsigned deglitch,
                  bool beyond, bool released) {
    uint8_t *readings = &chip->readings_beyond[check][channel];

    if (!beyond) {
        *readings = 0;
        if (released)
            chip->live[check] &= (uint16_t)~BIT(channel);
    } else if (*readings < deglitch) {
        ++*readings;
    } else {
        if (!chip->live[check])
            chip->tripped_in[check] = chip->flow;
        chip->live[check] |= (uint16_t)BIT(channel);
    }
}

/* The limits in steps of 19.53 mV, as codes of a reading. */
static int cell_code(const struct chip *chip, enum field field) {
    return (int)get(chip, field) * 4;
}

static void judge_cell(struct chip *chip, unsigned cell, int code, int lowest) {
    int under = cell_code(chip, CELL_UV), over = cell_code(chip, CELL_OV);

    if (get(chip, CELL_UV_EN_CTRL))
        judge(chip, CHECK_CELL_UV, cell, get(chip, CELL_UV_DG),
              code<under, code> under + cell_code(chip, CELL_UV_HYST) ||
                  (get(chip, CELL_UV_LOGIC_SEL) && chip->packp == PACKP_HIGH));
    if (get(chip, CELL_OV_EN_CTRL))
        judge(chip, CHECK_CELL_OV, cell, get(chip, CELL_OV_DG), code > over,
              code < over - cell_code(chip, CELL_OV_HYST) ||
                  (get(chip, CELL_OV_LOGIC_SEL) && chip->packp == PACKP_LOW));
    if (get(chip, CELL_DEAD_EN))
        judge(chip, CHECK_CELL_DEAD, cell, get(chip, CELL_DEAD_DGL_N),
              code < cell_code(chip, CELL_DEAD_LIMIT), true);
    if (get(chip, CELL_MSMT_EN))
        judge(chip, CHECK_MISMATCH, cell, get(chip, CELL_MSMT_DGL_N),
              code - lowest > 2 * cell_code(chip, MSMT_TH), true);
}

static void read_cells(struct chip *chip) {
    unsigned cells = enabled_cells(chip), low = 0, high = 0;
    int codes[CHANNELS_MAX] = {0};

    for (unsigned cell = 0; cell < cells; cell++) {
        codes[cell] = mpsim_convert(chip, mpsim_cell_v(chip, cell) / 5, 10);
        low = codes[cell] < codes[low] ? cell : low;
        high = codes[cell] > codes[high] ? cell : high;
    }
    for (unsigned cell = 0; cell < cells; cell++)
        judge_cell(chip, cell, codes[cell], codes[low]);
    for (enum check check = CHECK_CELL_UV; check <= CHECK_MISMATCH; check++)
        chip->live[check] &= (uint16_t)(BIT(cells) - 1);

    if (get(chip, CELL_DEAD_EN) && chip->live[CHECK_CELL_DEAD])
        chip->lasting.dead_cell_logged = true;
    if (get(chip, CELL_MSMT_EN) && !(chip->interrupts & BIT(INT_MISMATCH))) {
        put(chip, CELL_MSMT_DELTA, (unsigned)(codes[high] - codes[low]));
        put(chip, CELL_MSMT_LOWER, low);
    }
}

static void read_pack(struct chip *chip) {
    unsigned code = mpsim_convert(chip, chip->senses.stack_v / 80, 12);
    unsigned under = get(chip, VTOP_UV_LIMIT), over = get(chip, VTOP_OV_LIMIT);

    if (get(chip, VTOP_UV_EN_CTRL))
        judge(chip, CHECK_VTOP_UV, 0, get(chip, VTOP_UV_DG), code < under,
              code >= under + 4 * get(chip, VTOP_UV_HYST));
    if (get(chip, VTOP_OV_EN_CTRL))
        judge(chip, CHECK_VTOP_OV, 0, get(chip, VTOP_OV_DG), code > over,
              code + 4 * get(chip, VTOP_OV_HYST) <= over);
}

/* How many codes a cell thermistor lies inside the limit for this flow; negative beyond it. */
static int ntc_margin(const struct chip *chip, enum check check, int code, enum flow flow) {
    bool hot = check == CHECK_NTC_HOT;
    int charge = hot ? code - (int)get(chip, NTC_CELL_HOT_CHG) - 1
                     : (int)get(chip, NTC_CELL_COLD_CHG) - code;
    int discharge = hot ? code - (int)get(chip, NTC_CELL_HOT_DISCH) - 1
                        : (int)get(chip, NTC_CELL_COLD_DISCH) - code;
    bool conservative = get(chip, hot ? CELL_HOT_STBY_MODE : CELL_COLD_STBY_MODE);

    if (flow == FLOW_STANDBY)
        return (charge < discharge) == conservative ? charge : discharge;
    return flow == FLOW_CHARGE ? charge : discharge;
}

/* A fault stops the current, but the limit that tripped is the one that must release it. */
static void judge_cell_ntc(struct chip *chip, enum check check, unsigned ntc, int code) {
    enum flow flow = chip->faults & BIT(check) ? chip->tripped_in[check] : chip->flow;

    if (flow == FLOW_CHARGE && get(chip, NTC_CHG_REC_MODE) && chip->packp != PACKP_HIGH)
        flow = chip->flow;
    judge(chip, check, ntc, 0, ntc_margin(chip, check, code, chip->flow) < 0,
          ntc_margin(chip, check, code, flow) >= 2 * (int)get(chip, NTC_CELL_HYST));
}

static void read_ntc(struct chip *chip, unsigned ntc) {
    bool enabled = chip->reg[REG_NTC_CFG] & BIT(2 * ntc);
    bool board = chip->reg[REG_NTC_CFG] & BIT(2 * ntc + 1);
    uint16_t *result = &chip->reg[REG_RD_V_NTC1_LR - ntc];

    if (enabled)
        *result = mpsim_convert(chip, mpsim_ntc_share(chip, ntc), 10);
    if (enabled && !board) {
        judge_cell_ntc(chip, CHECK_NTC_HOT, ntc, *result);
        judge_cell_ntc(chip, CHECK_NTC_COLD, ntc, *result);
    } else {
        judge(chip, CHECK_NTC_HOT, ntc, 0, false, true);
        judge(chip, CHECK_NTC_COLD, ntc, 0, false, true);
    }
    judge(chip, CHECK_PCB_HOT, ntc, 0, enabled && board && *result <= get(chip, PCB_MNTR_HOT),
          !enabled || !board || *result > get(chip, PCB_MNTR_HOT) + 2 * get(chip, PCB_MNTR_HYST));
}

static void read_die(struct chip *chip) {
    if (!get(chip, DIE_TEMP_DIG_EN))
        return;

    uint16_t code = mpsim_convert(chip, (chip->senses.die_c + 269.12) / 0.474 / 1024, 10);
    chip->reg[REG_RD_T_DIE] = code;
    judge(chip, CHECK_DIE_HOT, 0, 0, code > get(chip, DIE_TEMP_HOT),
          code + get(chip, DIE_TEMP_HYST) < get(chip, DIE_TEMP_HOT));
}

static const struct {
    enum rail rail;
    enum check check;
    enum field enable, limit;
    unsigned result, codes_per_step;
    double full_scale_v;
    bool has_comparator; /* an analog one, which works in every mode */
} rails[] = {
    {RAIL_REGIN, CHECK_REGIN, REGIN_EN, REGIN_UV_LIMIT, REG_RD_VA5, 2, 6.6, false},
    {RAIL_3V3, CHECK_3V3, V3V3_EN, V3V3_UV_LIMIT, REG_RD_VA3P3, 2, 6.6, true},
    {RAIL_VDD, CHECK_VDD, VDD_EN, VDD_UV_LIMIT, REG_RD_VA1P8, 4, 3.3, true},
};

static void read_rails(struct chip *chip) {
    for (size_t i = 0; i < ARRAY_SIZE(rails); i++) {
        uint16_t *result = &chip->reg[rails[i].result];
        bool enabled = get(chip, rails[i].enable);

        if (enabled)
            *result =
                mpsim_convert(chip, mpsim_rail_v(chip, rails[i].rail) / rails[i].full_scale_v, 10);
        chip->live[rails[i].check] =
            enabled && *result < get(chip, rails[i].limit) * rails[i].codes_per_step;
    }
}

static void read_self_test(struct chip *chip) {
    double volts = option(chip, OPTION_SELF_TEST_FAILS) ? FAILED_SELF_TEST_V : SELF_TEST_V;

    if (!get(chip, ADC_SELF_TEST_EN))
        return;

    uint16_t code = mpsim_convert(chip, volts / 3.3, 10);
    chip->reg[REG_RD_VASELF] = code;
    judge(chip, CHECK_SELF_TEST, 0, 0, code < 4 * get(chip, SELF_TEST_UV_LIMIT), true);
    judge(chip, CHECK_SELF_TEST, 1, 0, code > 4 * get(chip, SELF_TEST_OV_LIMIT), true);
}

static void take_readings(struct chip *chip) {
    read_cells(chip);
    read_pack(chip);
    for (unsigned ntc = 0; ntc < THERMISTORS_MAX; ntc++)
        read_ntc(chip, ntc);
    read_die(chip);
    read_rails(chip);
    read_self_test(chip);
    chip->counter.held_code = mpsim_current_code(chip);
}

/* A check that is switched off keeps its last status, until SYNC_RT_STATUS wipes it. */
static void wipe_disabled_checks(struct chip *chip) {
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        if (mpsim_check_enabled(chip, check))
            continue;
        chip->live[check] = 0;
        memset(chip->readings_beyond[check], 0, CHANNELS_MAX);
    }
}

void mpsim_update_monitor(struct chip *chip) {
    if (!mpsim_monitoring(chip)) {
        stop_timer(chip, TIMER_MONITOR);
    } else if (!running(chip, TIMER_MONITOR)) {
        start_timer(chip, TIMER_MONITOR, FIRST_READING_DELAY);
    } else {
        if (expired(chip, TIMER_MONITOR) && !chip->senses.frozen)
            take_readings(chip);
        chip->timer[TIMER_MONITOR] =
            usec_min(chip->timer[TIMER_MONITOR], chip->now + reading_interval(chip));
    }
    if (get(chip, SYNC_RT_STATUS))
        wipe_disabled_checks(chip);
    for (size_t i = 0; i < ARRAY_SIZE(rails); i++)
        if (rails[i].has_comparator && option(chip, OPTION_LOW_RAIL) == rails[i].rail)
            chip->live[rails[i].check] = 1;
}
