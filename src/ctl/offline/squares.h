/* Linear least squares over equations that each have a few of the unknowns. */
#pragma once

#include "bmsd/base.h"

#define EQUATION_TERMS_MAX 32

/* The sum of factor x unknown should be `value`. */
struct equation {
    unsigned count;
    unsigned unknown[EQUATION_TERMS_MAX];
    double factor[EQUATION_TERMS_MAX];
    double value;
};

static inline void equation_add(struct equation *equation, unsigned unknown, double factor) {
    if (factor != 0) {
        equation->unknown[equation->count] = unknown;
        equation->factor[equation->count++] = factor;
    }
}

/* The normal equations: `size` rows of which the lower triangle is used, and one row more for the
 * right-hand side. */
struct squares {
    size_t size;
    double *matrix;
};

int squares_init(struct squares *squares, size_t size);
void squares_clear(struct squares *squares);
void squares_copy(struct squares *to, const struct squares *from); /* of the same size */

/* `weight` is the inverse of the equation's variance. */
void squares_add(struct squares *squares, const struct equation *equation, double weight);

/* Uses the equations up. Returns -EDOM if the equations have no one solution. */
int squares_solve(struct squares *squares, double *solution);
