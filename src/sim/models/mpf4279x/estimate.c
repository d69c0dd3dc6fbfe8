/* Plausible outputs from the settings and the feed alone. This is not MPS's algorithm. */
#include "chip.h"

#define CURVE_POINTS 12
#define CELL_OHM_AH 0.06
#define PULL_TIME_S 7200.0
/* The voltage corrects the count only beyond this doubt, which grows with the current. */
#define DOUBT_V 0.02
#define CELL_SOC_LSB 0.004
#define PACK_SOC_LSB 2e-5
#define POWER_LSB_W 1e-4

static const double curve_soc[CURVE_POINTS] = {0,   0.05, 0.1, 0.2, 0.3, 0.4,
                                               0.5, 0.6,  0.7, 0.8, 0.9, 1};
/* Shares of the span from VCELL_MIN to VCELL_MAX. */
static const double sloped_share[CURVE_POINTS] = {0,    0.18, 0.28, 0.4,  0.48, 0.54,
                                                  0.61, 0.69, 0.77, 0.85, 0.91, 1};
/* LiFePO4 is so flat that scaling would move its whole plateau past the fed voltage. */
static const double flat_v[CURVE_POINTS] = {2.6, 3.08,  3.2,  3.25, 3.28,  3.29,
                                            3.3, 3.305, 3.32, 3.33, 3.345, 3.45};

/* The settings that differ between the two ways that charge can flow. */
struct direction {
    double sign;
    unsigned cell_v, pack_v, pack_a, cell_a; /* each has its margin after it, but for cell_a */
    unsigned end_v, cell_soc, id, time, limit, usual_a, power;
    uint8_t show;
};

static const struct direction discharging = {
    .sign = -1,
    .cell_v = VCELL_MIN,
    .pack_v = VPACK_EMTY,
    .pack_a = IDIS_MAX,
    .cell_a = CELL_IDIS_MAX,
    .end_v = VPACK_EMTY,
    .cell_soc = EMTY_SOC_CELL1,
    .id = EMTY_ID,
    .time = EMTY_RTIME,
    .limit = EMTY_LIM,
    .usual_a = IDIS_AVG,
    .power = PDIS,
    .show = PDIS_SHW,
};

static const struct direction charging = {
    .sign = 1,
    .cell_v = VCELL_MAX,
    .pack_v = VPACK_MAX,
    .pack_a = ICHG_MAX,
    .cell_a = CELL_ICHG_MAX,
    .end_v = VCHG_CV,
    .cell_soc = FULL_SOC_CELL1,
    .id = FULL_ID,
    .time = FULL_RTIME,
    .limit = FULL_LIM,
    .usual_a = ICHG_CC,
    .power = PCHG,
    .show = PCHG_SHW,
};

static double interpolate(const double *points, double x) {
    unsigned i = 1;

    while (i < CURVE_POINTS - 1 && x > points[i])
        i++;
    double share = clamp((x - points[i - 1]) / (points[i] - points[i - 1]), 0, 1);
    return curve_soc[i - 1] + share * (curve_soc[i] - curve_soc[i - 1]);
}

static double soc_at(const struct chip *chip, double rest_v) {
    double empty_v = peek(chip, VCELL_MIN, 2) * 1e-4, full_v = peek(chip, VCELL_MAX, 2) * 1e-4;

    if (full_v > 3.35 && full_v < 3.9)
        return interpolate(flat_v, rest_v);
    return full_v > empty_v ? interpolate(sloped_share, (rest_v - empty_v) / (full_v - empty_v))
                            : 0;
}

static double nominal_ah(const struct chip *chip) {
    return peek(chip, MDL_QNOM, 2) * 1e-3 * chip->memory[NCELLS_PAR];
}

static double capacity_ah(const struct chip *chip, unsigned cell) {
    return nominal_ah(chip) * fmax(chip->run.health[cell], 0.01);
}

static double cell_ohm(const struct chip *chip, unsigned cell) {
    return CELL_OHM_AH / nominal_ah(chip) + peek(chip, RCXN_CELL1 + 2 * cell, 2) * 1e-4;
}

static double rest_v(const struct chip *chip, const struct period *period, unsigned cell) {
    return chip->fed.cell_v[cell] - period->cell_a[cell] * cell_ohm(chip, cell);
}

static void track_cell(struct chip *chip, const struct period *period, unsigned cell) {
    double *soc = &chip->run.soc[cell], volts = rest_v(chip, period, cell);
    double doubt_v = DOUBT_V + fabs(chip->fed.cell_v[cell] - volts);

    if (chip->run.started)
        *soc = clamp(*soc + period->charge_ah / capacity_ah(chip, cell), 0, 1);
    else
        *soc = soc_at(chip, volts);
    /* A bleed resistor pulls the reading of its cell down. */
    if (!(chip->fed.balancing & BIT(cell))) {
        double likely = clamp(*soc, soc_at(chip, volts - doubt_v), soc_at(chip, volts + doubt_v));

        *soc += (likely - *soc) * period->seconds / PULL_TIME_S;
    }
    poke(chip, SOC_ABS_CELL1 + cell, 1, *soc / CELL_SOC_LSB);
}

/* Publishes where the pack stops in one direction, and returns the charge until then. */
static double find_end(struct chip *chip, const struct period *period,
                       const struct direction *way) {
    const double *soc = chip->run.soc;
    double cell_end = soc_at(chip, peek(chip, way->cell_v, 2) * 1e-4);
    double pack_end = soc_at(chip, peek(chip, way->end_v, 2) * 2e-3 / period->cells);
    double cell_ah = INFINITY, pack_ah = 0;

    for (unsigned i = 0; i < period->cells; i++) {
        double left_ah = way->sign * (cell_end - soc[i]) * capacity_ah(chip, i);

        pack_ah += way->sign * (pack_end - soc[i]) * capacity_ah(chip, i) / period->cells;
        if (left_ah < cell_ah) {
            cell_ah = left_ah;
            poke(chip, way->id, 1, i + 1);
        }
    }

    double left_ah = fmax(fmin(cell_ah, pack_ah), 0);
    for (unsigned i = 0; i < period->cells; i++)
        poke(chip, way->cell_soc + i, 1,
             clamp(soc[i] + way->sign * left_ah / capacity_ah(chip, i), 0, 1) / CELL_SOC_LSB);
    poke(chip, way->limit, 1, pack_ah < cell_ah - 1e-9);
    poke(chip, way->time, 2, left_ah * 3600 / (fmax(peek(chip, way->usual_a, 2), 1) * 2e-3));
    return left_ah;
}

static double cell_limit_a(const struct chip *chip, const struct period *period,
                           const struct direction *way, unsigned cell) {
    double cell_c = chip->fed.sensor_c[peek(chip, TSS_CELLS, 4) >> (2 * cell) & 3];
    double room_v = way->sign * (peek(chip, way->cell_v, 2) * 1e-4 - rest_v(chip, period, cell)) -
                    chip->memory[way->cell_v + 2] * 0.5e-3;

    if (cell_c > (int8_t)chip->memory[CELL_TMAX] ||
        (way == &charging && cell_c < (int8_t)chip->memory[CELL_TMIN]))
        return 0;
    return room_v / cell_ohm(chip, cell);
}

static void find_power(struct chip *chip, const struct period *period,
                       const struct direction *way) {
    double ohm =
        (peek(chip, RCXN_PACK, 2) + peek(chip, RBMS_HSIDE, 2) + peek(chip, RBMS_LSIDE, 2)) * 1e-4;
    double stack_v = 0, cell_a = INFINITY;
    unsigned weakest = 0;

    for (unsigned i = 0; i < period->cells; i++) {
        double limit_a = cell_limit_a(chip, period, way, i);

        stack_v += rest_v(chip, period, i);
        ohm += cell_ohm(chip, i);
        if (limit_a < cell_a) {
            cell_a = limit_a;
            weakest = i;
        }
    }
    cell_a = fmin(cell_a, peek(chip, way->cell_a, 2) * 2e-3 * chip->memory[NCELLS_PAR]);

    double room_v = way->sign * (peek(chip, way->pack_v, 2) * 2e-3 - stack_v) -
                    chip->memory[way->pack_v + 2] * 4e-3;
    double pack_a = fmin(room_v / ohm,
                         peek(chip, way->pack_a, 2) * 2e-3 - chip->memory[way->pack_a + 2] * 2e-3);
    double current_a = chip->memory[SHOW] & way->show ? fmax(fmin(cell_a, pack_a), 0) : 0;

    poke(chip, way->power, 4, current_a * (stack_v + way->sign * current_a * ohm) / POWER_LSB_W);
    poke(chip, way->power + (PDIS_ID - PDIS), 1, weakest + 1);
    poke(chip, way->power + (PDIS_LIM - PDIS), 1, pack_a < cell_a);
}

void fgsim_estimate(struct chip *chip, const struct period *period) {
    struct running *run = &chip->run;
    double mean_ah = 0;

    for (unsigned i = 0; i < period->cells; i++) {
        track_cell(chip, period, i);
        mean_ah += capacity_ah(chip, i) / period->cells;
    }
    double held_ah = find_end(chip, period, &discharging);
    double usable_ah = held_ah + find_end(chip, period, &charging);
    run->pack_soc = usable_ah > 0 && !chip->corrupt ? held_ah / usable_ah : 0;
    if (!run->started)
        run->charged_from_soc = run->pack_soc;
    run->started = true;

    poke(chip, SOC_PACK, 2,
         clamp(run->pack_soc + chip->soc_error_percent / 100, 0, 1) / PACK_SOC_LSB);
    poke(chip, SOC_PACK_UNAVBL, 2, (1 - usable_ah / mean_ah) / PACK_SOC_LSB);
    poke(chip, STATUS, 1, period->status);
    poke(chip, PRDG, 4, fabs(period->pack_v * period->pack_a) / POWER_LSB_W);
    find_power(chip, period, &discharging);
    find_power(chip, period, &charging);
}
