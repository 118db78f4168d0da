/* A starter solver: limited-memory BFGS with a backtracking search. Make it your own.
 *
 * Each call returns 0, or a status that says why the run is over. cutebench checks the point that you return.
 */
#include <stdlib.h>
#include <string.h>

#include "cutebench.h"

static double dot(int n, const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* The two-loop recursion. The pairs are rows of `steps` and `changes`, the oldest first. */
static void inverse_hessian_times(int n, int pairs, const double *steps, const double *changes, double *weights,
                                  double *v) {
    for (int k = pairs - 1; k >= 0; k--) {
        const double *s = steps + (size_t)k * n, *y = changes + (size_t)k * n;
        weights[k] = dot(n, s, v) / dot(n, s, y);
        for (int i = 0; i < n; i++) v[i] -= weights[k] * y[i];
    }
    if (pairs) {
        const double *s = steps + (size_t)(pairs - 1) * n, *y = changes + (size_t)(pairs - 1) * n;
        double scale = dot(n, s, y) / dot(n, y, y);
        for (int i = 0; i < n; i++) v[i] *= scale;
    }
    for (int k = 0; k < pairs; k++) {
        const double *s = steps + (size_t)k * n, *y = changes + (size_t)k * n;
        double weight = weights[k] - dot(n, y, v) / dot(n, s, y);
        for (int i = 0; i < n; i++) v[i] += weight * s[i];
    }
}

/* The macro declares the arguments problem, stop, params and result. */
CUTEBENCH_SOLVER(solve) {
    if (problem->m || problem->has_bounds) {
        strcpy(result->message, "the solver does not handle bounds or constraints");
        return CUTEBENCH_UNSUPPORTED;
    }
    int n = problem->n, memory = (int)params->number("memory", 10), pairs = 0, backtracks = 0;
    size_t row = (size_t)n, bytes = row * sizeof(double);
    double *g = malloc((4 + 2 * ((size_t)memory + 1)) * bytes + (size_t)memory * sizeof(double));
    if (!g) return CUTEBENCH_ERROR;
    double *x = result->x, *direction = g + row, *trial = direction + row, *trial_g = trial + row;
    double *steps = trial_g + row, *changes = steps + (memory + 1) * row, *weights = changes + (memory + 1) * row;
    double f, trial_f;

    int status = problem->fun_grad(x, &f, g);
    for (result->iterations = 0; !status && !stop->converged(g); result->iterations++) {
        if (result->iterations == stop->max_iterations) {
            status = CUTEBENCH_ITERATION_LIMIT;
            break;
        }
        for (int i = 0; i < n; i++) direction[i] = -g[i];
        inverse_hessian_times(n, pairs, steps, changes, weights, direction);

        double length = 1;
        for (int tries = 1;; tries++, backtracks++, length /= 2) {
            for (int i = 0; i < n; i++) trial[i] = x[i] + length * direction[i];
            if ((status = problem->fun(trial, &trial_f)) || trial_f <= f + 1e-4 * length * dot(n, g, direction)) break;
            if (tries == 60) {
                status = CUTEBENCH_STALLED; /* no step lowers f */
                break;
            }
        }
        if (status || (status = problem->grad(trial, trial_g))) break;

        double *s = steps + pairs * row, *y = changes + pairs * row;
        for (int i = 0; i < n; i++) s[i] = trial[i] - x[i], y[i] = trial_g[i] - g[i];
        pairs = dot(n, s, y) > 0 ? pairs + 1 : 0;
        if (pairs > memory) {
            memmove(steps, steps + row, memory * bytes);
            memmove(changes, changes + row, memory * bytes);
            pairs = memory;
        }
        memcpy(x, trial, bytes);
        memcpy(g, trial_g, bytes);
        f = trial_f;
        status = stop->report(x); /* optional: lets cutebench plot f against the iteration */
    }
    result->record("backtracks", backtracks); /* becomes a column of the results */
    free(g);
    return status;
}
