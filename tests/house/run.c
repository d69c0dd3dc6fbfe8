/* One run: the household, the inverter, the bank, the host and the judges, in step. */
#include "house.h"

#define BREACH_SPAN MINUTES(10)
#define BREACHES_TOLD 5
#define HEATED_C 75
#define AMBIENT_STEP MINUTES(10)
/* Each change makes the simulator solve the bus anew. */
#define CURRENT_STEP_A 0.05

static void print_state(const struct house *house, const char *text) {
    const struct inverter_orders *orders = &house->inverter.acting;
    unsigned seconds = (unsigned)(house_now(house) / SECONDS(1));

    printf("day %u %02u:%02u:%02u  %s  [%.2f V, %.1f A; told %.1f V +%.0f -%.0f A %.0f %%",
           house->options.first_day + seconds / 86400, seconds / 3600 % 24, seconds / 60 % 60,
           seconds % 60, text, sim_parallel_v(house->site.bus), house->output.current_a,
           orders->charge_v, orders->charge_a, orders->discharge_a, orders->soc_percent);
    for (unsigned i = 0; i < MEMBERS; i++) {
        const struct rig *rig = &house->site.rigs[i];
        const struct pack *member = &house->members[i];

        printf(" | %c%c %.1f A %.1f-%.1f %% %.0f C", rig_closed(rig) & CHARGE ? 'C' : '-',
               rig_closed(rig) & DISCHARGE ? 'D' : '-', rig_current_a(rig), member->low_percent,
               member->high_percent, member->seen.temperature_c);
    }
    puts("]");
}

void tell(const struct house *house, const char *format, ...) {
    char text[300];
    va_list arguments;

    if (!house->options.verbose)
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    print_state(house, text);
}

void breach(struct house *house, enum outcome outcome, const char *format, ...) {
    usec_t now = house_now(house);
    bool continues =
        house->breaches[outcome] > 0 && now - house->breached_at[outcome] < BREACH_SPAN;
    char text[300];
    va_list arguments;

    house->breached_at[outcome] = now;
    if (continues || (++house->breaches[outcome] > BREACHES_TOLD && !house->options.verbose))
        return;

    int length = snprintf(text, sizeof(text), "BREAKS %s: ", outcome_name(outcome));
    va_start(arguments, format);
    vsnprintf(text + length, sizeof(text) - (size_t)length, format, arguments);
    va_end(arguments);
    print_state(house, text);
}

static void look(struct pack *member, const struct sim_board *board, double elapsed_s) {
    struct sighting *seen = &member->seen;

    *seen = (struct sighting){elapsed_s, INFINITY, 0, sim_board_temperature_c(board, 1)};
    member->low_percent = INFINITY;
    member->high_percent = -INFINITY;
    for (unsigned cell = 1; cell <= CELLS; cell++) {
        double volts = sim_board_cell_v(board, cell);
        double percent = sim_board_cell_soc_percent(board, cell);

        seen->low_v = volts < seen->low_v ? volts : seen->low_v;
        seen->high_v = volts > seen->high_v ? volts : seen->high_v;
        member->low_percent = percent < member->low_percent ? percent : member->low_percent;
        member->high_percent = percent > member->high_percent ? percent : member->high_percent;
    }
}

static void run_inverter(struct house *house, usec_t now) {
    const struct household *household = &house->household;
    enum inverter_state before = house->output.state;

    house->inputs =
        (struct inverter_inputs){sim_parallel_v(house->site.bus), household->solar_w,
                                 household->load_w, .grid = !house->faults.under_way[MISHAP_GRID]};
    house->output = inverter_step(&house->inverter, &house->inputs, now);
    if (house->output.state != before)
        tell(house, "the inverter is %s", inverter_state_name(house->output.state));

    double load_a = HOST_W / INVERTER_LIFT_V + fmax(0, -house->output.current_a);
    double source_a = fmax(0, house->output.current_a);
    if (fabs(load_a - house->load_a) < CURRENT_STEP_A &&
        fabs(source_a - house->source_a) < CURRENT_STEP_A &&
        (source_a > 0) == (house->source_a > 0) && house->output.ceiling_v == house->source_v)
        return;
    house->load_a = load_a;
    house->source_a = source_a;
    house->source_v = house->output.ceiling_v;
    sim_parallel_set(house->site.bus, load_a, source_a, house->source_v);
}

static void trace(const struct house *house) {
    char text[200];

    snprintf(text, sizeof(text), "sun %.0f W, load %.0f W, %s;", house->inputs.solar_w,
             house->inputs.load_w, charge_stage_name(house->site.bank.report.stage));
    for (unsigned i = 0; i < MEMBERS && house_has_bmsd(house); i++) {
        const struct core *core = house->site.rigs[i].core;

        text_append(text, sizeof(text), " %.0f%%/%.3fV/%d%s/%.2f", core->estimate.soc_percent,
                    house->members[i].seen.high_v, __builtin_popcount(core->decision.balance),
                    core->decision.heat ? "H" : "", imbalance_percent(house, i));
    }
    print_state(house, text);
}

static void tick(struct house *house, usec_t count) {
    usec_t now = house_now(house), due = count * TICK;

    for (unsigned i = 0; i < MEMBERS; i++) {
        look(&house->members[i], house->site.rigs[i].board, usec_to_s(TICK));
        if (due % AMBIENT_STEP == 0)
            sim_board_set_ambient(house->site.rigs[i].board,
                                  house->members[i].heated ? HEATED_C : house->household.shed_c);
    }
    energy_follow(house, usec_to_s(TICK));
    faults_note(house);
    judge_service(house);
    judge_packs(house);
    judge_charge(house);
    if (house->options.trace_minutes && due % MINUTES(house->options.trace_minutes) == 0)
        trace(house);

    household_step(&house->household, due);
    run_inverter(house, now);
}

void house_run(struct house *house) {
    usec_t ticks = 0, last = HOURS(24) * house->options.days / TICK;

    household_start(&house->household, house->options.seed, house->options.first_day);
    design_build(house);
    faults_start(house);
    host_start(house);
    energy_start(house);

    while (ticks <= last) {
        usec_t now = house_now(house);

        if (now >= house->faults.next)
            faults_step(house);

        usec_t end = usec_min(host_step(house), house->faults.next);
        if (now >= ticks * TICK)
            tick(house, ticks++);
        judge_packs_closely(house);
        site_step(&house->site, usec_min(end, ticks * TICK));
    }
    judge_balance(house);
    host_end(house);
}
