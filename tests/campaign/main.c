/* campaign [--hours N] [--first SEED] [--stop] | --replay SEED
 * Each seed is two hours of one pack. docs/safety.md describes it. */
#include <getopt.h>
#include <inttypes.h>

#include "campaign.h"

#define RUN_HOURS 2
#define JUDGE_INTERVAL MSEC(250)
/* The longest that a protection holds off a fault that keeps coming back, and a little more. */
#define RECOVERY_TIME MINUTES(11)

struct totals {
    unsigned passed, failed;
    uint64_t happenings, events, closings, drops;
    double hours;
};

static const char *watch(struct run *run, usec_t span) {
    usec_t end = rig_now(&run->rig) + span;
    const char *broken = judge(run);

    while (!broken && rig_now(&run->rig) < end) {
        rig_run(&run->rig, usec_min(JUDGE_INTERVAL, end - rig_now(&run->rig)));
        broken = judge(run);
    }
    return broken;
}

/* Things come in bursts as well as singly, so that they meet in the middle of a cycle. */
static const char *abuse(struct run *run, usec_t span, bool harsh, struct totals *totals) {
    usec_t end = rig_now(&run->rig) + span;
    const char *broken = NULL;

    while (!broken && rig_now(&run->rig) < end) {
        abuse_once(run, harsh);
        totals->happenings++;
        broken = watch(run, (usec_t)(1e6 * exp(random_between(run, log(0.002), log(60)))));
    }
    return broken;
}

static bool is_well(const struct rig *rig) {
    return rig_closed(rig) == BOTH && !rig->core->faults;
}

static const char *recover(struct run *run) {
    struct rig *rig = &run->rig;
    usec_t deadline = rig_now(rig) + RECOVERY_TIME;
    const char *broken;
    struct error error;

    abuse_end(run);
    do
        broken = watch(run, SECONDS(20));
    while (!broken && rig->core->faults != rig->core->latched && rig_now(rig) < deadline);
    if (!broken)
        broken = judge_latched(run);
    if (!broken && rig->core->faults && rig_clear(rig, &error) < 0)
        broken = "a fault could not be cleared though its cause was gone";
    if (!broken)
        broken = watch(run, SECONDS(20));
    return broken || is_well(rig) ? broken : "the switches stayed open with no fault";
}

static void run_seed(uint64_t seed, bool verbose, struct totals *totals) {
    _cleanup_free_ struct run *run = calloc(1, sizeof(*run));
    struct rig *rig = &run->rig;
    const char *broken = NULL;

    run->random = seed;
    run->verbose = verbose;
    abuse_configure(run);
    rig_build(rig, run->settings);
    narrate(run, "%s\n%s", rig->variant->name, run->settings);
    rig_start(rig);
    judge_start(run);

    for (bool harsh = false; !broken && rig_now(rig) < HOURS(RUN_HOURS); harsh = !harsh) {
        broken = recover(run);
        if (!broken)
            broken = abuse(run, MINUTES(8), harsh, totals);
    }
    if (broken)
        printf("seed %" PRIu64 " on %s, at %.3f s: %s; %s\n", seed, rig->variant->name,
               usec_to_s(rig_now(rig)), broken, rig_describe(rig).text);

    totals->failed += broken != NULL;
    totals->passed += broken == NULL;
    totals->hours += usec_to_s(rig_now(rig)) / 3600;
    totals->events += rig->event_count;
    totals->closings += run->closings;
    totals->drops += run->drops;
    supervisor_free(rig->supervisor);
    sim_board_free(rig->board);
}

int main(int argc, char **argv) {
    static const struct option options[] = {
        {"hours", required_argument, NULL, 'h'},
        {"first", required_argument, NULL, 'f'},
        {"stop", no_argument, NULL, 's'},
        {"replay", required_argument, NULL, 'r'},
        {0},
    };
    struct totals totals = {0};
    uint64_t seed = 1;
    double hours = 40;
    unsigned failures_max = 10;
    bool replay = false;

    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == '?')
            return 2;
        if (option == 'h')
            hours = strtod(optarg, NULL);
        else if (option == 's')
            failures_max = 1;
        else
            seed = strtoull(optarg, NULL, 0);
        replay |= option == 'r';
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (replay)
        setenv("RIG_LOG", "1", 1);

    do
        run_seed(seed++, replay, &totals);
    while (!replay && totals.hours < hours && totals.failed < failures_max);

    printf("%.0f pack-hours: %" PRIu64 " happenings, %" PRIu64 " events, %" PRIu64
           " closings, %" PRIu64 " load drops\n",
           totals.hours, totals.happenings, totals.events, totals.closings, totals.drops);
    printf("%u seeds held, %u broke an invariant\n", totals.passed, totals.failed);
    return totals.failed > 0;
}
