#include "squares.h"

#include <math.h>
#include <string.h>

int squares_init(struct squares *squares, size_t size) {
    *squares = (struct squares){size, calloc((size + 1) * size, sizeof(double))};
    return squares->matrix ? 0 : -ENOMEM;
}

void squares_clear(struct squares *squares) {
    free(squares->matrix);
    *squares = (struct squares){0};
}

void squares_copy(struct squares *to, const struct squares *from) {
    memcpy(to->matrix, from->matrix, (from->size + 1) * from->size * sizeof(double));
}

static double *row_of(const struct squares *squares, size_t row) {
    return squares->matrix + row * squares->size;
}

void squares_add(struct squares *squares, const struct equation *equation, double weight) {
    for (unsigned i = 0; i < equation->count; i++) {
        double *row = row_of(squares, equation->unknown[i]);
        double weighted = weight * equation->factor[i];

        row_of(squares, squares->size)[equation->unknown[i]] += weighted * equation->value;
        for (unsigned j = 0; j < equation->count; j++)
            if (equation->unknown[j] <= equation->unknown[i])
                row[equation->unknown[j]] += weighted * equation->factor[j];
    }
}

/* Cholesky's method. Carried on into the extra row, it does the forward substitution too. */
static int factorise(struct squares *squares) {
    for (size_t i = 0; i <= squares->size; i++) {
        double *row = row_of(squares, i);

        for (size_t j = 0; j <= i && j < squares->size; j++) {
            const double *above = row_of(squares, j);
            double rest = row[j];

            for (size_t k = 0; k < j; k++)
                rest -= row[k] * above[k];
            if (i == j && !(rest > 0))
                return -EDOM;
            row[j] = i == j ? sqrt(rest) : rest / above[j];
        }
    }
    return 0;
}

int squares_solve(struct squares *squares, double *solution) {
    double *right = row_of(squares, squares->size);
    int r = factorise(squares);

    for (size_t i = squares->size; r == 0 && i-- > 0;) {
        const double *row = row_of(squares, i);

        solution[i] = right[i] / row[i];
        for (size_t j = 0; j < i; j++)
            right[j] -= row[j] * solution[i];
    }
    return r;
}
