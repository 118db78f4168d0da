/* cutebench.h: write a solver for cutebench in C or C++. There is nothing to link against.
 *
 *     CUTEBENCH_SOLVER(solve) { ... return CUTEBENCH_SOLVED; }
 *
 * Build a shared library, and name it in an experiment as libmine.so:solve, or on Windows as libmine.dll:solve.
 *
 * The problem is to minimise f(x) with lower <= x <= upper and cons_lower <= c(x) <= cons_upper. Absent bounds are
 * infinite, and indices start at 0. Make all calls from one thread at a time.
 */
#ifndef CUTEBENCH_H
#define CUTEBENCH_H

#ifdef _WIN32
#define CUTEBENCH_VISIBLE __declspec(dllexport)
#define CUTEBENCH_WEAK __declspec(selectany)
#else
#define CUTEBENCH_VISIBLE __attribute__((visibility("default")))
#define CUTEBENCH_WEAK __attribute__((weak))
#endif

#ifdef __cplusplus
#define CUTEBENCH_EXPORT extern "C" CUTEBENCH_VISIBLE
#else
#define CUTEBENCH_EXPORT CUTEBENCH_VISIBLE
#endif

/* Later versions only add fields at the ends of the structs. The harness refuses a library that is newer than it. */
#define CUTEBENCH_VERSION 2
CUTEBENCH_EXPORT CUTEBENCH_WEAK const int cutebench_version = CUTEBENCH_VERSION;

/* A call returns CUTEBENCH_OK, or else one of the last four: then it has computed nothing, the run is over, and the
 * solver should return that status. A solver returns any of them. The harness checks the point whatever it says. */
enum {
    CUTEBENCH_OK = 0,
    CUTEBENCH_SOLVED = 0,
    CUTEBENCH_STALLED = 1,
    CUTEBENCH_ITERATION_LIMIT = 2,
    CUTEBENCH_UNBOUNDED = 3,
    CUTEBENCH_INFEASIBLE = 4,
    CUTEBENCH_EVALUATION_LIMIT = 5,
    CUTEBENCH_TIME_LIMIT = 6,
    CUTEBENCH_UNSUPPORTED = 7,
    CUTEBENCH_ERROR = 8
};

/* These two point into the harness's memory, until the next call of the function that filled them. */
typedef struct {
    int size;
    const double *value;
} cutebench_vector;

typedef struct {
    int rows, columns, entries;
    const int *row, *column;
    const double *value; /* NULL in a structure */
} cutebench_matrix;

typedef struct {
    int version; /* the harness's */
    int n, m, has_bounds;
    const char *name;
    const double *x0, *lower, *upper, *cons_lower, *cons_upper;
    const int *is_linear;

    /* 1 if it has "fun", "grad", "hess", "hessp", "jac", "lagrangian_hess" or "residuals", and else 0. */
    int (*provides)(const char *what);

    int (*fun)(const double *x, double *f);
    int (*grad)(const double *x, double *g);
    int (*fun_grad)(const double *x, double *f, double *g);
    int (*hessp)(const double *x, const double *v, double *product);
    int (*hess_dense)(const double *x, double *h); /* n * n values */
    int (*hess)(const double *x, cutebench_matrix *h); /* both triangles */
    /* The Hessian as A + groups' diag(curvatures) groups, with the lower triangle of A. A dense one may cost only n. */
    int (*hess_parts)(const double *x, cutebench_matrix *lower, cutebench_matrix *groups, cutebench_vector *curvatures);

    int (*cons)(const double *x, double *c);
    int (*jac)(const double *x, cutebench_matrix *j);
    int (*jac_structure)(cutebench_matrix *j); /* of jac_values; it never changes */
    int (*jac_values)(const double *x, double *values);

    /* Of the Lagrangian, weight * f + y'c. y may be NULL if m is 0. */
    int (*lagrangian_hess)(const double *x, const double *y, double weight, cutebench_matrix *h); /* both triangles */
    int (*lagrangian_hessp)(const double *x, const double *y, double weight, const double *v, double *product);
    int (*hess_structure)(cutebench_matrix *h); /* of hess_values: the lower triangle; it never changes */
    int (*hess_values)(const double *x, const double *y, double weight, double *values);

    /* Where f is a sum of their squares. */
    int (*residuals)(const double *x, cutebench_vector *r);
    int (*residual_jac)(const double *x, cutebench_matrix *j);
} cutebench_problem;

typedef struct {
    double gtol, ctol, norm, cpu_seconds; /* gtol is already scaled */
    int max_iterations, max_evaluations; /* max_evaluations is 0 without a budget */
    int seed, verbose;

    /* These two are not 0 if the solver may stop. `passes` is the harness's own test; y may be NULL. */
    int (*converged)(const double *g);
    int (*passes)(const double *x, const double *y);
    /* After each iteration, for histories and `cutebench debug`. */
    int (*report)(const double *x);
    /* A number of your own, such as the step length. It goes into the history with the next report. */
    int (*track)(const char *name, double value);
} cutebench_stop;

/* The experiment's `params`. A boolean is 0 or 1, and `numbers` leaves its vector as it is if the name is absent. */
typedef struct {
    double (*number)(const char *name, double otherwise);
    const char *(*text)(const char *name, const char *otherwise);
    int (*numbers)(const char *name, cutebench_vector *values);
} cutebench_params;

typedef struct {
    double *x; /* room for n values, which holds x0 */
    double *multipliers; /* room for m values; optional */
    int iterations; /* optional */
    char message[256]; /* optional */
    int (*record)(const char *name, double value); /* becomes a column of the results */
} cutebench_result;

#define CUTEBENCH_SOLVER(name)                                                                 \
    CUTEBENCH_EXPORT int name(const cutebench_problem *problem, const cutebench_stop *stop,    \
                              const cutebench_params *params, cutebench_result *result)

#endif
