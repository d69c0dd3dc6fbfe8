/* What goes wrong in a house. Each kind comes and goes by its own clock, so that they meet. */
#include "dice.h"
#include "house.h"

#define DAY_S 86400.0

static struct rig *victim_of(struct house *house, enum mishap kind) {
    return &house->site.rigs[house->faults.victim[kind]];
}

static void crash(struct house *house, struct rig *rig, bool begins) {
    if (begins)
        host_crash_bmsd(house);
}

static void reboot(struct house *house, struct rig *rig, bool begins) {
    if (begins)
        host_reboot(house);
}

static void kill_bus(struct house *house, struct rig *rig, bool begins) {
    rig_set(rig, "bus %s", begins ? "dead" : "ok");
}

static void leave(struct house *house, struct rig *rig, bool begins) {
    rig_enable(rig, BOTH, !begins);
}

static void break_sensor(struct house *house, struct rig *rig, bool begins) {
    if (begins)
        rig_set(rig, "temperature.1 open");
    else
        rig_set(rig, "temperature.1 %f", sim_board_temperature_c(rig->board, 1));
}

static void break_wire(struct house *house, struct rig *rig, bool begins) {
    if (begins)
        rig_set(rig, "open_wire %u", (unsigned)dice_between(&house->faults.random, 1, CELLS));
    else
        rig_set(rig, "open_wire none");
}

static void short_bus(struct house *house, struct rig *rig, bool begins) {
    rig_set(rig, "short %s", begins ? "on" : "off");
}

static void spoil_disk(struct house *house, struct rig *rig, bool begins) {
    for (unsigned i = 0; i < MEMBERS; i++)
        house->site.rigs[i].disk.error = begins ? ENOSPC : 0;
}

static const struct {
    const char *name;
    void (*act)(struct house *house, struct rig *rig, bool begins); /* may be NULL */
    double least_s, most_s;                                         /* that it lasts */
    double every_days;
    bool of_member, needs_bmsd;
} mishaps[MISHAP_COUNT] = {
    [MISHAP_CRASH] = {"a crash of bmsd", crash, 1, 1, 0.5, .needs_bmsd = true},
    [MISHAP_REBOOT] = {"a reboot", reboot, 1, 1, 1.5, .needs_bmsd = true},
    [MISHAP_CABLE] = {"a cut CAN cable", NULL, 1, 1800, 2},
    [MISHAP_BUS] = {"a dead bus", kill_bus, 0.5, 14400, 1, .of_member = true},
    [MISHAP_LEAVE] = {"an order to stay off", leave, 60, 3 * DAY_S, 2, true, true},
    [MISHAP_HEAT] = {"heat beside it", NULL, 7200, 28800, 6, .of_member = true},
    [MISHAP_SENSOR] = {"an open thermistor", break_sensor, 10, 28800, 4, .of_member = true},
    [MISHAP_WIRE] = {"an open wire", break_wire, 10, 28800, 4, .of_member = true},
    [MISHAP_SHORT] = {"a short on the terminals", short_bus, 0.01, 5, 7},
    [MISHAP_GRID] = {"a grid outage", NULL, 60, 2 * DAY_S, 2},
    [MISHAP_DISK] = {"a full disk", spoil_disk, 300, DAY_S, 7},
};

static usec_t calm_spell(struct faults *faults, enum mishap kind) {
    return (usec_t)(1e6 * DAY_S * mishaps[kind].every_days *
                    dice_between(&faults->random, 0.02, 2));
}

static bool must_wait(const struct house *house, enum mishap kind) {
    const struct faults *faults = &house->faults;

    /* Whoever gives an order looks to see that it could be saved. */
    return (mishaps[kind].needs_bmsd && !house_has_bmsd(house)) ||
           (kind == MISHAP_LEAVE && faults->under_way[MISHAP_DISK]);
}

static usec_t turn(struct house *house, enum mishap kind) {
    struct faults *faults = &house->faults;
    bool begins = !faults->under_way[kind];

    if (begins)
        faults->victim[kind] = (unsigned)dice_between(&faults->random, 0, MEMBERS);
    if (mishaps[kind].of_member)
        tell(house, "pack %u: %s %s", faults->victim[kind] + 1, mishaps[kind].name,
             begins ? "begins" : "ends");
    else
        tell(house, "%s %s", mishaps[kind].name, begins ? "begins" : "ends");
    if (mishaps[kind].act)
        mishaps[kind].act(house, victim_of(house, kind), begins);
    faults->under_way[kind] = begins;
    faults->count += begins;
    return begins ? dice_lasting(&faults->random, mishaps[kind].least_s, mishaps[kind].most_s)
                  : calm_spell(faults, kind);
}

static bool suffers(const struct faults *faults, enum mishap kind, unsigned member) {
    return faults->under_way[kind] && faults->victim[kind] == member;
}

void faults_note(struct house *house) {
    const struct faults *faults = &house->faults;

    for (enum mishap kind = 0; kind < MISHAP_COUNT; kind++)
        for (unsigned i = 0; faults->under_way[kind] && i < MEMBERS; i++)
            if (!mishaps[kind].of_member || faults->victim[kind] == i)
                house->members[i].suffered_at[kind] = house->members[i].attended;
}

/* The judges are told at once, so that they know of the briefest. */
static void mark_victims(struct house *house) {
    const struct faults *faults = &house->faults;

    for (unsigned i = 0; i < MEMBERS; i++) {
        struct pack *member = &house->members[i];

        member->blind = suffers(faults, MISHAP_BUS, i);
        member->ailing = suffers(faults, MISHAP_LEAVE, i) || suffers(faults, MISHAP_SENSOR, i) ||
                         suffers(faults, MISHAP_WIRE, i) || faults->under_way[MISHAP_SHORT];
        member->heated = suffers(faults, MISHAP_HEAT, i);
        if (member->blind || member->ailing)
            member->troubled_at = house_now(house);
        if (member->ailing)
            member->unsound_at = house_now(house);
    }
}

void faults_step(struct house *house) {
    struct faults *faults = &house->faults;
    usec_t now = house_now(house);

    faults->next = USEC_NEVER;
    for (enum mishap kind = 0; kind < MISHAP_COUNT; kind++) {
        if (now >= faults->due[kind])
            faults->due[kind] = now + (must_wait(house, kind) ? MINUTES(1) : turn(house, kind));
        faults->next = usec_min(faults->next, faults->due[kind]);
    }
    mark_victims(house);
    faults_note(house);
}

void faults_start(struct house *house) {
    struct faults *faults = &house->faults;

    *faults = (struct faults){
        .random = house->options.seed ^ (uint64_t)(house->options.first_day + 1) << 32,
    };
    for (enum mishap kind = 0; kind < MISHAP_COUNT; kind++) {
        faults->due[kind] = house->options.faults ? calm_spell(faults, kind) : USEC_NEVER;
        for (unsigned i = 0; i < MEMBERS; i++)
            house->members[i].suffered_at[kind] = USEC_NEVER;
    }
}
