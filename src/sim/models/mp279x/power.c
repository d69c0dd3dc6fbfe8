/* What stops and restarts the chip, and the memory that it restarts from. */
#include <string.h>

#include "chip.h"

#define NSHDN_FALL_DEGLITCH MSEC(8)
#define NSHDN_RISE_DEGLITCH MSEC(4)
#define BOOT_TIME MSEC(5)
#define LOCKOUT_V 15.8
#define LOCKOUT_HYSTERESIS_V 1.15
#define THERMAL_SHUTDOWN_C 140
#define WATCHDOG_STEP MSEC(25)
#define STORE_ACCESS_CODE 0xA5B6
/* The datasheet gives neither of these. */
#define THERMAL_HYSTERESIS_C 20
#define STORE_TIME MSEC(100)

static void forget_everything(struct chip *chip, enum mode mode) {
    *chip = (struct chip){
        .lasting = chip->lasting,
        .senses = chip->senses,
        .now = chip->now,
        .mode = mode,
        .flow = FLOW_STANDBY,
        .packp = PACKP_LEVEL,
        .watchdog_fed_at = USEC_NEVER,
    };
    for (enum timer timer = 0; timer < TIMER_COUNT; timer++)
        stop_timer(chip, timer);
    memcpy(chip->reg, chip->lasting.defaults, sizeof(chip->reg));
}

void mpsim_boot(struct chip *chip) {
    forget_everything(chip, MODE_SAFE);
    chip->lasting.resets++;
    mpsim_restore_otp(chip);
}

static void follow_supply(struct chip *chip) {
    const struct lasting *lasting = &chip->lasting;
    bool down = lasting->held_down || lasting->overheated || lasting->locked_out;

    if (down && chip->mode != MODE_SHUTDOWN)
        forget_everything(chip, MODE_SHUTDOWN);
    else if (!down && chip->mode == MODE_SHUTDOWN)
        mpsim_boot(chip);
}

void mpsim_sense_supply(struct chip *chip) {
    struct lasting *lasting = &chip->lasting;
    bool was_overheated = lasting->overheated;

    lasting->locked_out =
        chip->senses.stack_v < LOCKOUT_V + (lasting->locked_out ? LOCKOUT_HYSTERESIS_V : 0);
    lasting->overheated =
        chip->senses.die_c >= THERMAL_SHUTDOWN_C - (was_overheated ? THERMAL_HYSTERESIS_C : 0);
    if (lasting->locked_out)
        lasting->dead_cell_logged = false;
    follow_supply(chip);
    if (was_overheated && !lasting->overheated)
        put(chip, DIE_TEMP_ANA_EVENT, 1);
}

void mpsim_set_nshdn(struct chip *chip, enum sim_level level) {
    struct lasting *lasting = &chip->lasting;

    if ((level == SIM_LOW) != (lasting->nshdn == SIM_LOW)) {
        lasting->nshdn_changed_at = chip->now;
        if (lasting->held_down)
            lasting->boot_ends_at = level == SIM_LOW ? 0 : chip->now + BOOT_TIME;
    }
    lasting->nshdn = level;
    mpsim_settle(chip);
}

static void update_nshdn(struct chip *chip) {
    struct lasting *lasting = &chip->lasting;
    bool low = lasting->nshdn == SIM_LOW;

    stop_timer(chip, TIMER_NSHDN);
    if (low == lasting->held_down)
        return;
    chip->timer[TIMER_NSHDN] =
        lasting->nshdn_changed_at + (low ? NSHDN_FALL_DEGLITCH : NSHDN_RISE_DEGLITCH);
    if (expired(chip, TIMER_NSHDN)) {
        lasting->held_down = low;
        follow_supply(chip);
    }
}

void mpsim_feed_watchdog(struct chip *chip) {
    chip->watchdog_fed_at = chip->now;
    put(chip, WDT_BARKED, 0);
    put(chip, WDT_BITE, 0);
}

static void update_watchdog(struct chip *chip) {
    stop_timer(chip, TIMER_WATCHDOG);
    if (!get(chip, WDT_COM_CTRL)) {
        chip->watchdog_fed_at = USEC_NEVER;
        return;
    }
    chip->watchdog_fed_at = usec_min(chip->watchdog_fed_at, chip->now);

    usec_t bark_at = chip->watchdog_fed_at + (get(chip, WDT_BARK_CFG) + 1) * WATCHDOG_STEP;
    usec_t bite_at = bark_at + (get(chip, WDT_BITE_CFG) + 1) * WATCHDOG_STEP;

    if (chip->now >= bark_at && !get(chip, WDT_BARKED)) {
        put(chip, WDT_BARKED, 1);
        mpsim_interrupt(chip, INT_WDT);
    }
    if (chip->now < bite_at) {
        chip->timer[TIMER_WATCHDOG] = chip->now < bark_at ? bark_at : bite_at;
    } else if (!get(chip, WDT_BITE)) {
        put(chip, WDT_BITE, 1);
        mpsim_interrupt(chip, INT_WDT);
        /* It is the pulse on the WDT pin that resets the chip, so it takes both bits. */
        if (get(chip, WDT_RPT) && get(chip, WDT_RST_EN))
            mpsim_boot(chip);
    }
}

static bool has_programming_voltage(const struct chip *chip) {
    return option(chip, OPTION_PROGRAMMING_VOLTAGE) && chip->lasting.nshdn == SIM_FLOATING;
}

void mpsim_start_store(struct chip *chip) {
    if (chip->reg[REG_STORE_CMD_ACCESS_CODE] != STORE_ACCESS_CODE) {
        mpsim_violation(chip, "STORE_NVM_CMD without the access code in 0xB9");
    } else if (running(chip, TIMER_STORE)) {
        mpsim_violation(chip, "STORE_NVM_CMD while STORE_IN_PROGRESS");
    } else if (chip->lasting.stores + option(chip, OPTION_FACTORY_PAGE) >= MTP_PAGES) {
        mpsim_violation(chip, "STORE_NVM_CMD with all three MTP pages used");
    } else {
        put(chip, STORE_IN_PROGRESS, 1);
        start_timer(chip, TIMER_STORE, STORE_TIME);
    }
}

static void finish_store(struct chip *chip) {
    uint16_t *defaults = chip->lasting.defaults;

    put(chip, STORE_IN_PROGRESS, 0);
    if (!has_programming_voltage(chip)) {
        mpsim_violation(chip, "STORE_NVM_CMD without 7.5 V on NSHDN");
        return;
    }
    for (unsigned i = 0; i < REGISTER_COUNT; i++) {
        unsigned mtp = mpsim_layout(chip->lasting.channels, i).mtp;

        defaults[i] = (uint16_t)((defaults[i] & ~mtp) | (chip->reg[i] & mtp));
    }
    chip->lasting.stores++;
}

void mpsim_update_power(struct chip *chip) {
    update_watchdog(chip);
    update_nshdn(chip);
    if (expired(chip, TIMER_STORE))
        finish_store(chip);
}
