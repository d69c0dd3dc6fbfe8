/* Carries a decision to the switches.
 *
 * Register control outranks the chip's voltage and temperature protections. So in standalone mode
 * it only ever holds a switch open, and a switch is closed by handing it back to the state machine.
 *
 * A switch that is closed only to spare its body diode stays held open, and FET SYNC closes it. The
 * chip then opens it by itself when the current stops or turns round, even if bmsd has died. */
#include <math.h>

#include "tpb76016.h"

/* After this long, the chip has had its chance to move a switch. */
#define REACTION_TIME MSEC(150)

/* In the order of writing: REG_CTRL puts the rest into force. */
static const uint8_t switch_registers[] = {FET_CONFIG, FET_CONTROL, FET_SYNC, MODE_CONTROL};

/* If REG_CTRL takes every switch at once, only the pins can hold just one open. */
bool tpb76016_can_share(const struct pack_config *config) {
    return has_off_pins(config) && isnan(options_of(config)->precharge_below_v) &&
           isnan(options_of(config)->predischarge_s) && !config->afe_precharges;
}

static bool needs_reg_ctrl(const struct tpb76016 *chip) {
    bool pins_suffice =
        chip->allowed == BOTH || (tpb76016_can_share(chip->config) && !chip->pins_failed);

    if (chip->host || !chip->allowed || chip->register_control == CONTROL_PER_SWITCH)
        return true;
    if (chip->register_control == CONTROL_SHARED)
        return !pins_suffice;
    /* Not known yet. To leave it set while closing finds out, but to set it could drop a load. */
    return seen(chip, REG_CTRL) || !pins_suffice;
}

static void want_switches(struct tpb76016 *chip) {
    bool charge = chip->allowed & CHARGE, discharge = chip->allowed & DISCHARGE;
    bool precharge = charge && !isnan(chip->options->precharge_below_v);
    bool host = chip->host;

    tpb76016_want(chip, REG_CTRL, needs_reg_ctrl(chip));
    tpb76016_want(chip, REG_CFET_CTL_EN, host || !charge);
    tpb76016_want(chip, REG_DFET_CTL_EN, host || !discharge);
    tpb76016_want(chip, REG_PCFET_CTL_EN, host || !precharge);
    tpb76016_want(chip, REG_PDFET_CTL_EN, 1);
    tpb76016_want(chip, CFET_CTL, host && charge && !chip->precharging);
    tpb76016_want(chip, DFET_CTL, host && discharge);
    tpb76016_want(chip, PCFET_CTL, host && precharge && chip->precharging);
    tpb76016_want(chip, PDFET_CTL, chip->predischarge_end != 0 || chip->predischarging);

    tpb76016_want(chip, CFET_SYNC_EN, chip->sync_enable);
    tpb76016_want(chip, DFET_SYNC_EN, chip->sync_enable);
    tpb76016_want(chip, CFETSYNC_ON, charge || (chip->spared & CHARGE));
    tpb76016_want(chip, DFETSYNC_ON, discharge || (chip->spared & DISCHARGE));
}

static void set_off_pins(struct tpb76016 *chip, unsigned off) {
    int charge = tpb76016_set_pin(chip, PIN_CHARGE_OFF, off & CHARGE);
    int discharge = tpb76016_set_pin(chip, PIN_DISCHARGE_OFF, off & DISCHARGE);

    chip->pins_failed = charge < 0 || discharge < 0;
}

static int write_switches(struct tpb76016 *chip) {
    int r = 0;

    want_switches(chip);
    for (size_t i = 0; r == 0 && i < ARRAY_SIZE(switch_registers); i++)
        r = tpb76016_sync_register(chip, switch_registers[i]);
    return r;
}

/* The pins say what the registers say, and go on saying it through a reset of the chip. One that
 * fails is no error: that would end supervision, while the registers can still open a switch. */
int tpb76016_drive(struct tpb76016 *chip, unsigned allowed, unsigned spared) {
    unsigned before = chip->allowed | chip->spared, after = allowed | spared;
    bool moves = allowed != chip->allowed || spared != chip->spared || !chip->adopted;

    if (moves && chip->adopted)
        set_off_pins(chip, BOTH & ~(before & after));
    chip->allowed = allowed;
    chip->spared = spared;
    if (moves)
        chip->switched_at = now_of(chip);

    int r = write_switches(chip);
    if (r < 0)
        return r;
    set_off_pins(chip, BOTH & ~after);
    return chip->pins_failed ? write_switches(chip) : 0;
}

/* Keeps closed what is closed, and holds the rest open until the core has had a sample. */
int tpb76016_adopt_switches(struct tpb76016 *chip) {
    int r = tpb76016_read(chip, FET_STATUS);

    for (size_t i = 0; r >= 0 && i < ARRAY_SIZE(switch_registers); i++)
        r = tpb76016_check(chip, switch_registers[i]);
    if (r < 0)
        return r;

    unsigned taken = as_switches(seen(chip, REG_CFET_CTL_EN), seen(chip, REG_DFET_CTL_EN));
    unsigned on = as_switches(seen(chip, CFET_CTL), seen(chip, DFET_CTL));
    unsigned held = chip->host ? ~on : seen(chip, REG_CTRL) ? taken & ~on : 0;
    unsigned allowed = closed_switches(chip) & ~held, spared = closed_switches(chip) & held;

    chip->precharging = seen(chip, PCFET_STAT) && !isnan(chip->options->precharge_below_v);
    if (chip->precharging)
        allowed |= CHARGE;
    if (chip->adopted) { /* what a reset chip has closed by itself is no permission */
        spared = (allowed | spared) & chip->spared;
        allowed &= chip->allowed;
    } else if (!chip->options->fet_sync_enable) {
        chip->sync_enable = seen(chip, CFET_SYNC_EN);
    }
    r = tpb76016_drive(chip, allowed, spared & ~allowed);
    chip->adopted = true;
    return r;
}

/* Settles two open points from how the switches have obeyed. */
void tpb76016_learn_switches(struct tpb76016 *chip) {
    unsigned closed = closed_switches(chip), flow = comparator_flow(chip);

    if (now_of(chip) - chip->switched_at < REACTION_TIME)
        return;
    if (!chip->host && chip->register_control == CONTROL_UNKNOWN && seen(chip, REG_CTRL)) {
        if (closed & chip->allowed)
            chip->register_control = CONTROL_PER_SWITCH;
        else if (!chip->failure && !chip->pins_failed &&
                 (chip->allowed & ~tpb76016_held_open(chip)))
            chip->register_control = CONTROL_SHARED;
    }

    unsigned in_diode = flow & closed ? (BOTH ^ flow) & ~closed : 0;
    if (!chip->options->fet_sync_enable && (in_diode & (chip->allowed | chip->spared)))
        chip->sync_enable = !chip->sync_enable;
}

/* In standalone mode the state machine does this. */
static void follow_precharge(struct tpb76016 *chip) {
    const struct tpb76016_options *o = chip->options;

    if (chip->host && chip->readings.time)
        chip->precharging = chip->readings.stack_v <
                            (chip->precharging ? o->precharge_until_v : o->precharge_below_v);
}

/* Whether the discharge switch must still wait for the load's capacitors to fill. */
static bool predischarges(struct tpb76016 *chip, unsigned closing) {
    usec_t now = now_of(chip);

    if (!(closing & DISCHARGE) || seen(chip, DFET_STAT) || isnan(chip->options->predischarge_s) ||
        (chip->predischarge_end && now >= chip->predischarge_end))
        return false;
    if (!chip->predischarge_end)
        chip->predischarge_end = now + (usec_t)(chip->options->predischarge_s * 1e6);
    return true;
}

static int close_switches(struct tpb76016 *chip, unsigned allowed, unsigned spared) {
    unsigned closing = allowed & ~chip->allowed;
    int r = tpb76016_check_all(chip, 0, 1);

    if (r == 0)
        r = tpb76016_sync(chip);
    /* The core must have had its say on every trip. */
    if (r != 0 || chip->stuck >= 0 || tpb76016_self_check(chip) || chip->news.tripped)
        return r;

    r = tpb76016_release_currents(chip, closing);
    if (r < 0)
        return r;
    /* The release may have been lost. Once the switch is handed back, none would be sent again. */
    allowed &= ~(closing & tpb76016_overloaded(chip));
    if (predischarges(chip, closing))
        return tpb76016_drive(chip, allowed & ~(unsigned)DISCHARGE, spared);

    r = tpb76016_drive(chip, allowed, spared);
    chip->predischarge_end = 0;
    return r < 0 ? r : tpb76016_drive(chip, allowed, spared);
}

int tpb76016_apply(struct tpb76016 *chip, const struct decision *decision) {
    unsigned spared = decision->spared;
    unsigned allowed = decision->close & ~spared & ~tpb76016_unreleased(chip);
    unsigned on = chip->allowed | chip->spared;
    /* The commands for sleep have no published codes, but the chip can drop off by itself. */
    bool sleeps = decision->standby && chip->allowed == BOTH;

    tpb76016_want(chip, SLP_MODE_DIS, !sleeps);
    tpb76016_want(chip, AUTO_SLP_DIS, !sleeps);
    tpb76016_want_fuse(chip);
    follow_precharge(chip);
    chip->predischarging = decision->precharge && chip->config->afe_precharges;
    if (decision->handed_over != chip->handed_over) {
        chip->handed_over = decision->handed_over;
        tpb76016_want_levels(chip);
    }
    tpb76016_want_releases(chip, allowed, decision->alarms);
    if (!(allowed & DISCHARGE))
        chip->predischarge_end = 0;

    /* A spared switch that is now allowed stays spared until it is handed over. */
    int r = tpb76016_drive(chip, chip->allowed & allowed, (on & spared) | (chip->spared & allowed));
    if (r == 0 && (allowed != chip->allowed || spared != chip->spared))
        r = close_switches(chip, allowed, spared);
    /* PDFET stays off while a trip stands. The discharge switch is held open by now. */
    if (r == 0 && chip->predischarging && !chip->news.tripped)
        r = tpb76016_release_currents(chip, DISCHARGE);
    return r != 0 ? r : tpb76016_sync(chip);
}
