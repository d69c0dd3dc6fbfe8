/* A fuel gauge's figures, laid over the built-in estimate for as long as the gauge works. */
#include <math.h>

#include "internal.h"

#define DISAGREEMENT_S 60
/* How fast the published value closes the gap when its source changes or starts afresh. */
#define GLIDE_PERCENT_PER_S 0.1

void core_take_gauge(struct core *core, const struct gauge_report *report) {
    core->gauge.restarted |= report->restarts != core->gauge.report.restarts;
    core->gauge.report = *report;
    core_warn(core, FAULT_GAUGE_FAILURE, report->failure[0] ? report->failure : NULL);
}

static void compare(struct core *core, usec_t now) {
    const struct gauge_report *report = &core->gauge.report;
    const struct estimate *estimate = &core->estimate;
    bool warning = core->warnings & FAULT_BIT(FAULT_GAUGE_DISAGREES);
    bool apart = report->valid &&
                 fabs(report->soc_percent - estimate->soc_percent) >
                     core->settings->gauge.disagree_percent + estimate->soc_uncertainty_percent;
    char detail[DETAIL_SIZE];

    if (!debounce(&core->gauge.disagreement, apart != warning, DISAGREEMENT_S, now))
        return;
    core->gauge.disagreement.samples = 0;
    snprintf(detail, sizeof(detail), "the gauge says %.0f %%, and bmsd's own estimate %.0f %%",
             report->soc_percent, estimate->soc_percent);
    core_warn(core, FAULT_GAUGE_DISAGREES, apart ? detail : NULL);
}

static double known(double value, double otherwise) {
    return isnan(value) ? otherwise : value;
}

/* The gauge always names a time, but there is none to empty while charging. */
static void adopt_figures(struct core *core) {
    const struct gauge_report *report = &core->gauge.report;
    struct estimate *estimate = &core->estimate;

    estimate->health_percent = known(report->health_percent, estimate->health_percent);
    if (!isnan(estimate->time_to_empty_s))
        estimate->time_to_empty_s = known(report->time_to_empty_s, estimate->time_to_empty_s);
    if (!isnan(estimate->time_to_full_s))
        estimate->time_to_full_s = known(report->time_to_full_s, estimate->time_to_full_s);
    for (unsigned i = 0; i < core->settings->cells; i++)
        estimate->cells[i].soc_percent =
            known(report->cell_soc_percent[i], estimate->cells[i].soc_percent);
}

void gauge_overlay(struct core *core, double shown_before, double elapsed_s, usec_t now) {
    struct estimate *estimate = &core->estimate;
    bool in_use = core->gauge.report.valid && core->settings->gauge.source == SOC_FROM_GAUGE;
    double own = estimate->soc_percent;
    double source = in_use ? core->gauge.report.soc_percent : own;
    double step = GLIDE_PERCENT_PER_S * elapsed_s;

    compare(core, now);
    if (in_use != core->gauge.in_use || (in_use && core->gauge.restarted))
        core->gauge.offset_percent = known(shown_before - source, 0);
    core->gauge.in_use = in_use;
    core->gauge.restarted = false;
    core->gauge.offset_percent -= clamp(core->gauge.offset_percent, -step, step);

    estimate->soc_percent = clamp(source + core->gauge.offset_percent, 0, 100);
    estimate->soc_uncertainty_percent += fabs(estimate->soc_percent - own);
    if (own > 0 && estimate->soc_percent != own) {
        estimate->remaining_ah *= estimate->soc_percent / own;
        estimate->remaining_wh *= estimate->soc_percent / own;
    }
    if (in_use)
        adopt_figures(core);
}
