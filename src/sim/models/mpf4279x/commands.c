/* The commands, the modes that they select, and the two that take time: executing and storing. */
#include "chip.h"

#define STORE_TIME MSEC(100)
#define EXECUTION_TIME(cells) MSEC(20 + 8 * (cells))
#define CURRENT_MAX_A 524.288

static double period_s(const struct chip *chip) {
    return chip->memory[EXE_TIME] * 0.1;
}

static double fed_current_a(const struct chip *chip, unsigned address) {
    double current_a = (int32_t)peek(chip, address, 4) * 1e-3;

    if (current_a < -CURRENT_MAX_A || current_a >= CURRENT_MAX_A)
        fgsim_violation(chip, "input 0x%04X holds %.3f A, beyond its range", address, current_a);
    return current_a;
}

static double fed_temperature_c(const struct chip *chip, unsigned address) {
    double temperature_c = (int16_t)peek(chip, address, 2) / 100.0;

    if (temperature_c < -ZERO_CELSIUS_K)
        fgsim_violation(chip, "input 0x%04X holds %.2f C, beyond its range", address,
                        temperature_c);
    return temperature_c;
}

static void latch_feed(struct chip *chip) {
    struct feed *fed = &chip->fed;
    double count = (int32_t)peek(chip, CCRDG, 4) * 0.0005e-3;

    for (unsigned i = 0; i < CHANNELS; i++) {
        fed->cell_v[i] = peek(chip, VRDG_CELL1 + 2 * i, 2) * 1e-4;
        fed->cell_a[i] = fed_current_a(chip, IRDG_CELL1 + 4 * i);
    }
    for (unsigned i = 0; i < SENSORS; i++)
        fed->sensor_c[i] = fed_temperature_c(chip, TRDG_TS1 + 2 * i);
    fed->pack_v = peek(chip, VRDG_PACK, 2) * 2e-3;
    fed->pack_a = fed_current_a(chip, IRDG_PACK);
    fed->die_c = fed_temperature_c(chip, TRDG_DIE);
    fed->ambient_c = fed_temperature_c(chip, TRDG_AMBIENT);
    fed->balancing = peek(chip, BAL_CELLS, 2);
    fed->charge_ah = count * (switched(chip, CCRDG_UNIT) ? period_s(chip) : 1) / 3600;
    chip->fed_charge_ah += fed->charge_ah;
}

/* An input that is not enabled is made up from the others. */
static struct period take_feed(const struct chip *chip) {
    const struct feed *fed = &chip->fed;
    uint32_t enables = peek(chip, ENABLES, 4);
    struct period period = {series_cells(chip), chip->memory[NTSS], period_s(chip)};

    for (unsigned i = 0; i < period.cells; i++) {
        period.pack_v += fed->cell_v[i];
        if (enables & IRDG_CELLS_EN)
            period.pack_a += fed->cell_a[i] / period.cells;
    }
    if (enables & VRDG_PACK_EN)
        period.pack_v = fed->pack_v;
    if (enables & IRDG_PACK_EN)
        period.pack_a = fed->pack_a;
    for (unsigned i = 0; i < period.cells; i++)
        period.cell_a[i] = enables & IRDG_CELLS_EN ? fed->cell_a[i] : period.pack_a;
    period.charge_ah = enables & CCRDG_EN ? fed->charge_ah : period.pack_a * period.seconds / 3600;

    period.status = STATUS_REST;
    if (period.pack_a > peek(chip, CHG_ITH, 2) * 1e-3)
        period.status = STATUS_CHARGE;
    if (-period.pack_a > peek(chip, DIS_ITH, 2) * 1e-3)
        period.status = STATUS_DISCHARGE;
    return period;
}

static void take_resets(struct chip *chip) {
    struct running *run = &chip->run;
    uint32_t asked = peek(chip, RESETS, 2);

    if (asked & (HARD_RST | FG_RST))
        asked |= EVERY_FG_RST;
    if (run->flags & FG_RST_FLAG)
        asked |= SOC_RST;
    if (asked & (HARD_RST | LOG_RST) || run->flags & LOG_RST_PNDG_FLAG)
        run->flags |= LOG_RST_FLAG;
    run->flags &= ~(uint32_t)(FG_RST_FLAG | LOG_RST_PNDG_FLAG);
    run->resets = asked;
    poke(chip, RESETS, 2, 0);
}

static void begin_execution(struct chip *chip) {
    struct running *run = &chip->run;

    if (run->flags & (FG_EXE_FLAG | CONFIG_MODE_FLAG)) {
        fgsim_violation(chip, "EXE_CMD while %s is set",
                        run->flags & FG_EXE_FLAG ? "FG_EXE_FLAG" : "CONFIG_MODE_FLAG");
        return;
    }
    latch_feed(chip);
    if (chip->choice[STATE] == STATE_STUCK)
        return;
    take_resets(chip);
    run->flags |= FG_EXE_FLAG;
    run->executed_at = chip->now + EXECUTION_TIME(series_cells(chip));
}

void fgsim_default_show(struct chip *chip) {
    chip->memory[SHOW] = peek(chip, ENABLES, 4) >> SHW_EN_SHIFT & (PCHG_SHW | PDIS_SHW);
}

void fgsim_finish_execution(struct chip *chip) {
    struct running *run = &chip->run;
    const struct period period = take_feed(chip);

    if (run->flags & LOG_RST_FLAG)
        fgsim_clear_log(chip);
    if (run->resets & WKUP)
        fgsim_count(chip, NSHDN);
    if (run->resets & SOC_RST)
        run->started = false;
    fgsim_forget(chip, run->resets);

    fgsim_learn(chip, &period);
    fgsim_estimate(chip, &period);
    fgsim_log(chip, &period);
    fgsim_follow_charging(chip, &period);

    store_le(chip->memory + FG_ITER, 4, peek(chip, FG_ITER, 4) + 1);
    chip->iterations++;
    run->flags &= ~(uint32_t)(FG_EXE_FLAG | LOG_RST_FLAG);
    run->irq = true;
}

/* Learned values go at once, so that a backup written before the next execution survives it. */
static void reset_calculations(struct chip *chip) {
    fgsim_forget(chip, EVERY_FG_RST);
    chip->run.flags |= FG_RST_FLAG;
}

static void begin_store(struct chip *chip, uint32_t flag) {
    chip->run.flags |= flag;
    chip->run.stored_at = chip->now + STORE_TIME;
}

void fgsim_finish_store(struct chip *chip) {
    uint32_t flags = chip->run.flags;

    if (flags & CONFIG_RST_FLAG) {
        fgsim_copy(chip->memory, chip->factory, CONFIGURATION);
        chip->corrupt = false;
    }
    if (flags & CONFIG_EXIT_FLAG) {
        fgsim_copy(chip->nvm, chip->memory, CONFIGURATION);
        chip->nvm_writes++;
        chip->run.flags &= ~(uint32_t)(EDIT_SETTINGS_FLAG | CONFIG_MODE_FLAG);
    }
    chip->run.flags &= ~(uint32_t)(CONFIG_EXIT_FLAG | CONFIG_RST_FLAG);
    if (flags & (CONFIG_MODE_FLAG | CONFIG_RST_FLAG)) {
        reset_calculations(chip);
        fgsim_default_show(chip);
    }
}

void fgsim_command(struct chip *chip, unsigned address, uint8_t value) {
    uint32_t *flags = &chip->run.flags;

    if (value > 1)
        fgsim_violation(chip, "command 0x%04X takes 0x01, not 0x%02X", address, value);
    if (address == FG_BKUP_ENABLE && value == 0)
        *flags &= ~(uint32_t)FG_BKUP_FLAG;
    if (value != 1)
        return;

    switch (address) {
    case FG_BKUP_ENABLE:
        *flags |= FG_BKUP_FLAG;
        break;
    case LOG_RST_CMD:
        *flags |= LOG_RST_PNDG_FLAG;
        break;
    case CONFIG_RST_CMD:
        begin_store(chip, CONFIG_RST_FLAG);
        break;
    case CONFIG_EXIT_CMD:
        begin_store(chip, CONFIG_EXIT_FLAG);
        break;
    case CONFIG_MODE_CMD:
        *flags |= CONFIG_MODE_FLAG;
        break;
    case END_EDIT_CONFIG_CMD:
        if (*flags & EDIT_SETTINGS_FLAG && switched(chip, END_EDIT_STORES))
            begin_store(chip, CONFIG_EXIT_FLAG);
        *flags &= ~(uint32_t)EDIT_SETTINGS_FLAG;
        break;
    case EDIT_CONFIG_CMD:
        *flags |= EDIT_SETTINGS_FLAG;
        break;
    case EXE_CMD:
        begin_execution(chip);
        break;
    default:
        reset_calculations(chip);
    }
}
