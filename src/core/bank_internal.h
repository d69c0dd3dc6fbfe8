/* How the files of the bank see each other. They call one way: bank.c, then handover.c, then
 * shedding.c, then sharing.c and arbiter.c. */
#pragma once

#include "bmsd/bank.h"
#include "internal.h"

/* The least that a body diode drops at a current that matters. */
#define DIODE_V 0.6
/* A member is spent in a direction below this share of its rating. */
#define SPENT_SHARE 0.25

/* arbiter.c */
/* The switches that current could pass: closed, closing, welded, or not known to be open. */
unsigned member_paths(const struct core *core);
/* A fault blocks its discharge, but its switch stays closed for a while so that the host lives. */
bool member_only_feeds_host(const struct core *core);
/* It waits below the bus with its discharge switch closed. Should the others fail, it would feed
 * the load through a body diode. */
bool member_only_backs(const struct core *core);
double member_siemens(const struct core *core);
/* How far the bus would stand from this member with no load on it: above it for CHARGE, and below
 * it for DISCHARGE. NaN if no other member holds it that way. */
double arbiter_gap_v(const struct core *core, unsigned which);
/* Whether the currents would be gentle with both of its switches closed. */
bool arbiter_admits(const struct core *core);
/* The most that the bank may pass in that direction for its waiting members to be let in. */
double arbiter_joining_limit_a(const struct bank *bank, unsigned direction, usec_t now);

/* sharing.c */
bool member_is_online(const struct core *core);
bool member_takes_part(const struct core *core, unsigned direction);
unsigned stopped_for_a_member(const struct bank *bank);
/* The bank's limit, were the member `without` to stand aside. That may be NULL. */
double shared_limit_a(const struct bank *bank, unsigned direction, const struct core *without);

/* regimen.c: sets the report's charge voltage, stage, requests and heating, and raises its
 * charge limit to what the heaters take. */
void regimen_report_bank(struct bank *bank);

/* heater.c: it is too cold for its whole limit, and is warmed whenever that limit is in the way. */
bool heater_will_help(const struct core *core);

/* shedding.c */
void shedding_update(struct bank *bank, usec_t now);
/* Opens its charge switch until then at least, and until the arbiter admits it. */
void member_set_apart(struct core *core, usec_t until);
bool member_is_spent(const struct core *core, unsigned direction);
bool member_is_fit(const struct core *core, unsigned direction);
/* Whether to take no charge but the heaters' current, until a cold member can take its share. */
bool shedding_awaits_heater(const struct bank *bank);

/* reserve.c */
void reserve_update(struct bank *bank);
double reserve_discharge_limit_a(const struct bank *bank);

/* handover.c */
void handover_update(struct bank *bank, usec_t now);
double handover_charge_limit_a(const struct bank *bank);
