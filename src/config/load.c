/* Works out how the switches will close into the pack file's load, and says so. */
#include <math.h>

#include "bmsd/defaults.h"
#include "schema.h"

#define BISECTIONS 24
/* Of the charge ramp's limit, for the comparator's tolerance. */
#define CHARGE_RAMP_MARGIN 0.85

/* Whether a direct closing stays within inrush_a, and is over before any backstop acts on it. */
static bool can_close_across(const struct pack_config *config, unsigned which, double gap_v) {
    const struct pack_settings *settings = &config->settings;
    const struct afe_plan *plan = &config->plan;

    for (enum fault fault = 0; fault < PROTECTION_COUNT; fault++) {
        const struct backstop *backstop = &plan->backstops[fault];

        if (backstop->present && fault_info(fault)->quantity == QUANTITY_CURRENT &&
            fault_info(fault)->blocks == which &&
            inrush_time_above_s(settings, gap_v, backstop->level) > backstop->delay_s &&
            backstop->level > settings->load.standing_a)
            return false;
    }
    return inrush_peak_a(settings, gap_v) <= settings->load.inrush_a;
}

static double widest_gap_v(const struct pack_config *config, unsigned which) {
    double low_v = 0, high_v = inrush_full_gap_v(&config->settings);

    if (can_close_across(config, which, high_v))
        return INFINITY;
    for (unsigned i = 0; i < BISECTIONS; i++) {
        double middle_v = (low_v + high_v) / 2;

        *(can_close_across(config, which, middle_v) ? &low_v : &high_v) = middle_v;
    }
    return low_v;
}

/* With no capacitance declared, only the loop's resistance is known to bound the current. And with
 * no way to narrow the gap either, the switch has to close across it. */
static void plan_gaps(const struct pack_config *config, struct closing_plan *closing) {
    const struct pack_settings *settings = &config->settings;
    const struct load_settings *load = &settings->load;
    double ohm = load->loop_mohm / 1000;
    bool can_narrow = (closing->can_ramp & DISCHARGE) || settings->precharge.resistor_ohm > 0;

    closing->live_gap_v =
        ohm * fmin(load->inrush_a, settings->protections[FAULT_DISCHARGE_SHORT_CIRCUIT].trip);
    closing->direct_gap_v = load->declared ? widest_gap_v(config, DISCHARGE)
                            : can_narrow   ? closing->live_gap_v
                                           : INFINITY;
    closing->live_gap_v = fmin(closing->live_gap_v, closing->direct_gap_v);
    closing->charge_gap_v = load->declared ? widest_gap_v(config, CHARGE) : ohm * load->inrush_a;
}

/* A ramp that fails leaves a fault that only a host can clear, and an overload makes it fail. So
 * for a host that depends on it, the chip closes directly wherever it may. */
static void plan_closing(const struct pack_config *config, struct closing_plan *closing) {
    const struct pack_settings *settings = &config->settings;
    const struct ramps *ramps = &config->plan.ramps;
    double charger_gap_v =
        inrush_full_gap_v(settings) - settings->cells * first_undervoltage_v(settings);

    closing->can_ramp =
        (ramps->charge_limit_a > 0 ? CHARGE : 0) | (ramps->discharge_limit_a > 0 ? DISCHARGE : 0);
    closing->ramp_reach_v = inrush_ramp_reach_v(settings, ramps);
    closing->precharge_drop_v = inrush_precharge_drop_v(settings);
    closing->ramps_charger =
        !settings->load.feeds_host &&
        settings->charge_current_a <= CHARGE_RAMP_MARGIN * ramps->charge_limit_a;
    plan_gaps(config, closing);

    bool ramps_load = !settings->load.feeds_host && isinf(closing->ramp_reach_v);
    closing->ramps_alone =
        closing->can_ramp &
        ((ramps_load || !isinf(closing->direct_gap_v) ? DISCHARGE : 0) |
         (closing->ramps_charger || charger_gap_v > closing->charge_gap_v ? CHARGE : 0));
    closing->needs_host =
        settings->load.declared &&
        !isinf(closing->ramps_alone & DISCHARGE ? closing->ramp_reach_v : closing->direct_gap_v);
}

static bool chip_acts_alone(const struct pack_config *config, enum fault fault) {
    const struct protection *protection = &config->settings.protections[fault];

    return config->plan.backstops[fault].present && config->plan.backstops[fault].recovers &&
           protection->hardware_action == BACKSTOP_OPEN &&
           protection->hardware_recovery == RECOVERY_AUTO;
}

/* A fault with no backstop of its own can still be left to one that its cause passes too. */
static bool is_covered(const struct pack_config *config, enum fault fault) {
    const struct pack_settings *settings = &config->settings;
    double trip = settings->protections[fault].trip;

    if (fault == FAULT_PACK_UNDERVOLTAGE)
        return chip_acts_alone(config, FAULT_CELL_UNDERVOLTAGE) &&
               trip / settings->cells <= settings->protections[FAULT_CELL_UNDERVOLTAGE].trip + 1e-6;
    if (fault == FAULT_DISCHARGE_OVERCURRENT_2 && !config->plan.backstops[fault].present)
        return chip_acts_alone(config, FAULT_DISCHARGE_OVERCURRENT) &&
               trip >= config->plan.backstops[FAULT_DISCHARGE_OVERCURRENT].handover_level;
    return chip_acts_alone(config, fault);
}

/* A member of a bank must not close again without a look at the others. */
static void plan_host(struct pack_config *config, struct review *review) {
    struct pack_settings *settings = &config->settings;
    bool chip_may_close = !settings->closing.needs_host && !settings->bank.member;
    char names[400] = "";

    for (enum fault fault = 0; chip_may_close && fault < PROTECTION_COUNT; fault++) {
        const struct protection *protection = &settings->protections[fault];
        bool has_sensor = fault == FAULT_BOARD_OVERTEMPERATURE
                              ? has_thermistor(settings, THERMISTOR_BOARD)
                          : fault == FAULT_AFE_OVERTEMPERATURE ? config->plan.has_die_sensor
                                                               : true;

        if (fault_info(fault)->host != CHIP_CUTS || !has_sensor)
            continue;
        if (protection->recovery == RECOVERY_AUTO && is_covered(config, fault))
            settings->left_to_chip |= FAULT_BIT(fault);
        else
            text_append(names, sizeof(names), "%s%s", names[0] ? ", " : "",
                        fault_info(fault)->name);
    }
    if (!chip_may_close)
        review_note(review, "After any trip, this host stays off until a charger or another pack "
                            "lifts the terminals.");
    else
        review_note(review,
                    "This pack feeds its host. For a trip that would cut the load, bmsd moves the "
                    "chip's backstop in to the trip's level. The chip then opens the switch, and "
                    "closes it again by itself.");
    if (settings->surge_s > 0 && (settings->left_to_chip & FAULT_BIT(FAULT_DISCHARGE_OVERCURRENT)))
        review_note(
            review,
            "After a lasting overload of %.3g to %.3g A, the chip cuts the declared surge too, "
            "until this host has booted. A load that surges as it starts would then never start: "
            "delay that surge, or give the host a supply of its own.",
            settings->protections[FAULT_DISCHARGE_OVERCURRENT].trip,
            config->plan.backstops[FAULT_DISCHARGE_OVERCURRENT].level);
    if (names[0])
        review_note(
            review,
            "The chip cannot recover alone from these, so after one the host stays off until "
            "a charger lifts the terminals: %s.",
            names);
}

static int refuse_load(const struct pack_config *config, double gap_v, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    double peak_a = inrush_peak_a(settings, gap_v);
    bool too_high = peak_a > settings->load.inrush_a;
    bool precharge_would_do =
        settings->precharge.resistor_ohm == 0 && settings->load.standing_a == 0;
    char limit[160];

    if (too_high)
        snprintf(limit, sizeof(limit), ", past inrush_a = %g A", settings->load.inrush_a);
    else
        snprintf(limit, sizeof(limit), ", for long enough to trip a backstop of the %s",
                 config->afe.chip->name);
    return review_object(
        review, "load", "capacitance_mf",
        "cannot be started: the switch would close across %.0f V with up to %.0f A%s. %s%s", gap_v,
        peak_a, limit,
        precharge_would_do ? "Fit a resistor and add [precharge]"
        : settings->precharge.resistor_ohm == 0
            ? "Fit a resistor and add [precharge], with a load that waits for a higher start_v"
            : "Make the load wait for a higher start_v, or use a smaller resistor_ohm",
        too_high ? "; or raise inrush_a, if the switches can take that pulse" : "");
}

static void describe_start(const struct pack_config *config, double gap_v, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    double full_v = inrush_full_gap_v(settings), ohm = settings->precharge.resistor_ohm;
    char way[120];

    if (ohm > 0 && fmax(settings->load.start_v, full_v - settings->closing.precharge_drop_v) >
                       NOT_SHORTED_SHARE * full_v)
        snprintf(way, sizeof(way), "a precharge through %g ohms, with a time constant of %.3g s",
                 ohm, ohm * settings->load.capacitance_mf / 1000);
    else
        snprintf(way, sizeof(way), "the chip's ramp, which draws %.2g A",
                 settings->load.capacitance_mf * config->plan.ramps.slope_v_per_ms);

    if (gap_v == 0)
        review_note(review, "The load is started by %s.", way);
    else if (gap_v < full_v)
        review_note(
            review,
            "The load is started by %s. The load stops that at about %.0f V, and the switch "
            "then closes directly, with up to %.0f A.",
            way, full_v - gap_v + TERMINAL_SAG_V, inrush_peak_a(settings, gap_v));
    else
        review_note(review, "The load is started by closing directly, with up to %.0f A.",
                    inrush_peak_a(settings, gap_v));
}

static void describe_chip_alone(const struct pack_config *config, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    const struct closing_plan *closing = &settings->closing;
    const char *lead = "When a backstop lets go while bmsd is not running, the chip";
    double full_v = inrush_full_gap_v(settings), peak_a = inrush_peak_a(settings, full_v);
    double joules = settings->load.capacitance_mf / 1000 * full_v * full_v / 2;

    if (closing->needs_host && config->plan.can_wait_for_host)
        review_note(
            review,
            "%s does not close, since that would draw up to %.0f A. The load then waits for bmsd.",
            lead, peak_a);
    else if (!(closing->ramps_alone & DISCHARGE))
        review_note(
            review, "%s closes directly, with up to %.0f A and %.2g J. %s", lead, peak_a, joules,
            !closing->needs_host
                ? "Check that the switches can take that pulse, and if not, lower inrush_a."
                : "That passes inrush_a or trips a backstop, but this chip has no gentler way.");
    else if (!closing->needs_host)
        review_note(review, "%s ramps the load up by itself.", lead);
    else
        review_note(review,
                    "%s cannot start this load: it stops the ramp, and closing directly would draw "
                    "up to %.0f A. The load then waits for bmsd.",
                    lead, peak_a);
}

static void describe_undeclared(const struct pack_config *config, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    const char *advice = "Declare its capacitance_mf, standing_a and start_v in [load].";

    if (settings->precharge.resistor_ohm > 0)
        review_note(
            review,
            "No load is declared, so the switch closes only when the precharge has brought "
            "the terminals within %.2g V of the stack. A load that starts sooner stays off. %s",
            settings->closing.live_gap_v, advice);
    else if (settings->closing.can_ramp & DISCHARGE)
        review_note(review,
                    "No load is declared, so it is started by the chip's ramp. One that draws over "
                    "%.3g A while the voltage rises stays off (discharge_soft_start). %s",
                    config->plan.ramps.discharge_limit_a, advice);
    else
        review_note(review,
                    "No load is declared, and the switch closes directly. A large capacitor on the "
                    "terminals would draw up to %.0f A. %s",
                    inrush_full_gap_v(settings) / settings->load.loop_mohm * 1000, advice);
}

static int check_currents(const struct pack_config *config, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    const struct protection *overload = &settings->protections[FAULT_DISCHARGE_OVERCURRENT];

    if ((settings->surge_current_a > 0) != (settings->surge_s > 0))
        return review_object(review, "pack", settings->surge_s > 0 ? "surge_s" : "surge_current_a",
                             "needs %s too", settings->surge_s > 0 ? "surge_current_a" : "surge_s");
    if (settings->surge_s > 0 && settings->surge_current_a <= settings->discharge_current_a)
        return review_object(review, "pack", "surge_current_a",
                             "must be above discharge_current_a = %g A",
                             settings->discharge_current_a);
    if (settings->load.standing_a >= overload->trip)
        return review_object(review, "load", "standing_a",
                             "would trip discharge_overcurrent at %g A; check discharge_current_a",
                             overload->trip);
    if (settings->load.start_v >= settings->cells * settings->limits.charge_v)
        return review_object(review, "load", "start_v",
                             "is more than the full pack's %.1f V, so the load would never start",
                             settings->cells * settings->limits.charge_v);
    return 0;
}

/* The defaults make room for a surge. A level or delay from the file may not. */
static void check_surge(const struct pack_config *config, struct review *review) {
    const struct pack_settings *settings = &config->settings;

    for (enum fault fault = 0; settings->surge_s > 0 && fault < PROTECTION_COUNT; fault++) {
        const struct protection *p = &settings->protections[fault];

        if (fault_info(fault)->quantity == QUANTITY_CURRENT &&
            fault_info(fault)->blocks == DISCHARGE &&
            ((p->trip < settings->surge_current_a && p->delay_s <= settings->surge_s) ||
             (p->hardware <= settings->surge_current_a &&
              p->hardware_delay_s <= settings->surge_s)))
            review_note(review, "The declared surge trips %s. Raise its levels or its delays.",
                        fault_info(fault)->name);
    }
}

int load_plan(struct pack_config *config, struct review *review) {
    struct pack_settings *settings = &config->settings;
    int r = check_currents(config, review);

    if (r < 0 || !config->afe.chip)
        return r;
    check_surge(config, review);
    plan_closing(config, &settings->closing);
    if (!settings->load.declared) {
        describe_undeclared(config, review);
        return 0;
    }

    double gap_v = inrush_narrowest_gap_v(settings, &config->plan.ramps);
    if (gap_v > settings->closing.direct_gap_v)
        return refuse_load(config, gap_v, review);
    describe_start(config, gap_v, review);
    describe_chip_alone(config, review);
    if (settings->load.feeds_host)
        plan_host(config, review);
    return 0;
}
