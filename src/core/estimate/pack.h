/* What the cells' filters add up to. */
#pragma once

#include "bmsd/estimator.h"

/* In rated capacities: what can leave before any cell is empty, and enter before any is full. */
struct pack_charge {
    double left, room;
    double soc;
    unsigned emptiest, fullest;
};

struct pack_charge pack_charge(const struct estimator *estimator);

/* The resistance of a cell over the model's, which is 1 until it is learned. */
double pack_resistance_ratio(const struct cell_filter *cell);

/* Counted from 1, or 0. A cell that is marked already keeps the mark a little longer. */
unsigned pack_weak_cell(const struct estimator *estimator);
