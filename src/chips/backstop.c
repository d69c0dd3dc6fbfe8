#include "backstop.h"

#include <math.h>

/* So that a level which `--check` printed rounds to itself. */
#define SLACK 1e-6
/* A backstop that is handed over must still let the rated current pass. */
#define RATING_MARGIN 1.05
/* How far the short-circuit backstop may be stretched to let an inrush pass: this long, and up to
 * this share of a dead short's current. */
#define SHORT_DELAY_MAX_S 0.002
#define SHORT_LEVEL_MAX_SHARE 0.5

struct rung {
    double value; /* NaN for none */
    unsigned code;
};

struct survey {
    double least, greatest;
    struct rung inside; /* the last one on the safe side of what is wanted */
    struct rung beyond; /* the first one past the floor */
};

static struct survey survey(const struct pack_config *config, struct ladder ladder, int sense,
                            double wanted, double floor_value) {
    struct survey found = {INFINITY, -INFINITY, {NAN}, {NAN}};
    double slack = SLACK * fabs(wanted);

    for (unsigned code = 0; code < ladder.codes; code++) {
        double value = ladder.value(config, code);

        if (!isfinite(value))
            continue;
        found.least = fmin(found.least, value);
        found.greatest = fmax(found.greatest, value);
        if (sense * (value - wanted) <= slack && !(sense * (value - found.inside.value) <= slack))
            found.inside = (struct rung){value, code};
        if (sense * (value - floor_value) > slack &&
            !(sense * (value - found.beyond.value) >= -slack))
            found.beyond = (struct rung){value, code};
    }
    return found;
}

static bool outside(const struct survey *found, double wanted) {
    double slack = SLACK * fabs(wanted);

    return wanted < found->least - slack || wanted > found->greatest + slack;
}

/* What a backstop must stay beyond. A default that lets a surge pass must still do so rounded. */
static double level_floor(const struct pack_config *config, enum fault fault) {
    const struct protection *protection = &config->settings.protections[fault];
    const struct fault_info *info = fault_info(fault);
    double surge_a = RATING_MARGIN * config->settings.surge_current_a;
    bool passes_surge = info->quantity == QUANTITY_CURRENT && info->blocks == DISCHARGE &&
                        !config->freedom[fault].level_given && protection->hardware > surge_a;

    return passes_surge ? fmax(protection->trip, surge_a) : protection->trip;
}

static int fit_level(const struct pack_config *config, enum fault fault, struct ladder ladder,
                     struct rung *chosen, struct review *review) {
    const struct protection *protection = &config->settings.protections[fault];
    const struct backstop_freedom *freedom = &config->freedom[fault];
    const struct fault_info *info = fault_info(fault);
    const struct level_keys *keys = level_keys(fault);
    const char *unit = quantity_unit(info->quantity), *chip = config->afe.chip->name;
    bool current = info->quantity == QUANTITY_CURRENT;
    const char *remedy = current ? "change it, or the shunt" : "change it";
    double floor_value = level_floor(config, fault);
    struct survey found = survey(config, ladder, info->sense, protection->hardware, floor_value);

    if (freedom->level_given && outside(&found, protection->hardware))
        return review_object(review, info->name, keys->hardware,
                             "is outside the %.4g to %.4g %s that the %s can guard; %s",
                             found.least, found.greatest, unit, chip, remedy);

    *chosen = found.inside;
    if (info->sense * (chosen->value - floor_value) > SLACK * fabs(floor_value))
        return 0;
    if (freedom->level_given && !isnan(found.beyond.value))
        return review_object(
            review, info->name, keys->hardware,
            "rounds to %.4g %s on the %s, which is not past %s; its next step is %.6g %s",
            chosen->value, unit, chip, keys->trip, found.beyond.value, unit);

    *chosen = found.beyond;
    if (info->sense * (chosen->value - freedom->furthest) <= 0) {
        review_note(review, "The backstop of %s is at %.4g %s, the chip's first step past the %s.",
                    info->name, chosen->value, unit,
                    floor_value == protection->trip ? "trip" : "surge");
        return 0;
    }
    return review_object(
        review, info->name, keys->trip,
        "leaves no safe step of the %s's backstop past it (they run from %.4g to %.4g %s); %s",
        chip, found.least, found.greatest, unit, remedy);
}

static int fit_delay(const struct pack_config *config, enum fault fault, struct ladder ladder,
                     struct rung *chosen, struct review *review) {
    double wanted_s = config->settings.protections[fault].hardware_delay_s;
    struct survey found = survey(config, ladder, 1, wanted_s, -1);

    if (ladder.codes == 0)
        found = (struct survey){0};
    if (config->freedom[fault].delay_given && outside(&found, wanted_s))
        return review_object(review, fault_info(fault)->name, "hardware_delay_s",
                             "is outside the %g to %g s that the %s can wait; change it",
                             found.least, found.greatest, config->afe.chip->name);
    *chosen = isnan(found.inside.value) ? found.beyond : found.inside;
    return 0;
}

/* The shortest delay, of the chosen one or more, that outlasts the inrush above `level_a`. */
static struct rung delay_for_inrush(const struct pack_config *config, struct ladder delays,
                                    struct rung chosen, double gap_v, double level_a) {
    double needed_s = inrush_time_above_s(&config->settings, gap_v, level_a);

    if (needed_s <= chosen.value)
        return chosen;
    if (config->freedom[FAULT_DISCHARGE_SHORT_CIRCUIT].delay_given || needed_s > SHORT_DELAY_MAX_S)
        return (struct rung){NAN};
    return survey(config, delays, 1, needed_s, needed_s).beyond;
}

/* A closing that the file allows must not be taken for a short. The delay gives way first, and then
 * the level. If neither can, both stay as they are, and the load is refused later. */
static void pass_inrush(const struct pack_config *config, const struct afe_plan *plan,
                        struct ladder levels, struct ladder delays, struct rung *level,
                        struct rung *delay, struct review *review) {
    const struct pack_settings *settings = &config->settings;
    const struct backstop_freedom *freedom = &config->freedom[FAULT_DISCHARGE_SHORT_CIRCUIT];
    double gap_v = inrush_needed_gap_v(settings, &plan->ramps);
    double dead_short_a = inrush_full_gap_v(settings) / settings->load.loop_mohm * 1000;
    double most_a =
        freedom->level_given ? 0 : fmin(freedom->furthest, SHORT_LEVEL_MAX_SHARE * dead_short_a);
    struct rung higher = *level,
                longer = delay_for_inrush(config, delays, *delay, gap_v, level->value);

    while (isnan(longer.value)) {
        higher = survey(config, levels, 1, higher.value, higher.value).beyond;
        if (!(higher.value <= most_a))
            return;
        longer = delay_for_inrush(config, delays, *delay, gap_v, higher.value);
    }
    if (higher.code != level->code || longer.code != delay->code)
        review_note(review,
                    "The backstop of discharge_short_circuit is at %.4g A for %.3g ms, to let the "
                    "load's inrush pass.",
                    higher.value, 1000 * longer.value);
    *level = higher;
    *delay = longer;
}

/* The last step inside the trip, so that the chip is sure to see what the software saw. If the pack
 * could stand there in ordinary use, it is the first step past the trip. */
static struct rung fit_handover(const struct pack_config *config, enum fault fault,
                                struct ladder ladder, struct rung usual) {
    const struct protection *protection = &config->settings.protections[fault];
    const struct fault_info *info = fault_info(fault);
    struct survey found = survey(config, ladder, info->sense, protection->trip, protection->trip);
    double ordinary =
        protection->release * (info->quantity == QUANTITY_CURRENT ? RATING_MARGIN : 1);

    if (info->class == CLASS_SHORT_CIRCUIT)
        return usual;
    /* It stays in while the host boots. Only the first level has to lie below a declared surge. */
    if (fault == FAULT_DISCHARGE_OVERCURRENT_2)
        ordinary = fmax(ordinary, RATING_MARGIN * config->settings.surge_current_a);
    if (info->sense * (found.inside.value - ordinary) > 0)
        return found.inside;
    return isnan(found.beyond.value) ? usual : found.beyond;
}

int backstop_fit(const struct pack_config *config, enum fault fault, struct ladder levels,
                 struct ladder delays, struct afe_plan *plan, struct review *review) {
    struct rung level = {0}, delay = {0};

    if (isnan(config->settings.protections[fault].hardware))
        return 0;

    int r = fit_level(config, fault, levels, &level, review);
    if (r == 0)
        r = fit_delay(config, fault, delays, &delay, review);
    if (r < 0)
        return r;
    if (fault == FAULT_DISCHARGE_SHORT_CIRCUIT && config->settings.load.declared)
        pass_inrush(config, plan, levels, delays, &level, &delay, review);

    struct rung handover = fit_handover(config, fault, levels, level);
    plan->backstops[fault] = (struct backstop){
        .present = true,
        .level = level.value,
        .delay_s = delay.value,
        .code = level.code,
        .delay_code = delay.code,
        .handover_level = handover.value,
        .handover_code = handover.code,
    };
    return 0;
}

double backstop_level(const struct pack_config *config, enum fault fault, fault_set handed_over) {
    const struct backstop *backstop = &config->plan.backstops[fault];

    if (!backstop->present)
        return NAN;
    return handed_over & FAULT_BIT(fault) ? backstop->handover_level : backstop->level;
}

unsigned backstop_code(const struct pack_config *config, enum fault fault, fault_set handed_over) {
    const struct backstop *backstop = &config->plan.backstops[fault];

    return handed_over & FAULT_BIT(fault) ? backstop->handover_code : backstop->code;
}

unsigned hysteresis_steps(double distance, double step, unsigned most) {
    return (unsigned)fmin(floor(fabs(distance) / step), most);
}

unsigned step_code(const double *steps, double value) {
    unsigned code = 0;

    while (fabs(steps[code] - value) > 1e-9) /* the key took no other value */
        code++;
    return code;
}
