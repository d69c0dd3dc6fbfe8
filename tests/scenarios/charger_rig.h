/* A small NMC pack with an MP2760, on the rig: 3 Ah, rated 2 A in and 6 A out. Its variants are
 * named for the pack, as in "ups-2" for two cells with no front end. */
#pragma once

#include "rig.h"

#define RATED_A 2.0
#define LOAD_A 0.8

extern const struct variant charger_variants[];

/* The pack's file with `settings` added. A later key replaces an earlier one. */
struct ups_file {
    char text[2048];
};
struct ups_file ups_file(const struct rig *rig, const char *settings);

/* Starts bmsd on a pack at `soc_percent` with the mains on, and runs until it is in charge. */
void ups_boot(struct rig *rig, double soc_percent, const char *settings);

const struct charger_report *ups_report(const struct rig *rig);
/* What the simulated chip says. */
double ups_number(const struct rig *rig, const char *key);
bool ups_in_phase(const struct rig *rig, const char *phase);
unsigned ups_register(const struct rig *rig, unsigned address);

/* A voltage of 0 turns source mode off. */
int ups_source(struct rig *rig, double voltage_v, double current_a, struct error *error);

/* The last raising of a warning, or NULL. */
const struct event *ups_warned(const struct rig *rig, enum fault fault);
