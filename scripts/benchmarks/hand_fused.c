/* f with its gradient, each written for one problem: the limit that evaluation.py states.
   No loop carries a value but its sums, so that the compiler makes vectors of them all. */
#include <math.h>

#define PROBLEM(name) double name(long n, const double *restrict x, double *restrict g)

PROBLEM(GENROSE) {
    double f = 1;
    for (long i = 1; i < n - 1; i++) {
        double valley = x[i] - x[i - 1] * x[i - 1], next = x[i + 1] - x[i] * x[i], gap = x[i] - 1;
        f += 100 * valley * valley + gap * gap;
        g[i] = 200 * valley + 2 * gap - 400 * x[i] * next;
    }
    double valley = x[n - 1] - x[n - 2] * x[n - 2], gap = x[n - 1] - 1;
    g[0] = -400 * x[0] * (x[1] - x[0] * x[0]);
    g[n - 1] = 200 * valley + 2 * gap;
    return f + 100 * valley * valley + gap * gap;
}

PROBLEM(ARWHEAD) {
    double f = 0, sum = 0, last = x[n - 1];
    for (long i = 0; i < n - 1; i++) {
        double squares = x[i] * x[i] + last * last;
        f += squares * squares - 4 * x[i] + 3;
        g[i] = 4 * squares * x[i] - 4;
        sum += squares;
    }
    g[n - 1] = 4 * sum * last;
    return f;
}

PROBLEM(LIARWHD) {
    double f = 0, sum = 0, first = x[0];
    for (long i = 0; i < n; i++) {
        double valley = x[i] * x[i] - first, gap = x[i] - 1;
        f += 4 * valley * valley + gap * gap;
        g[i] = 16 * valley * x[i] + 2 * gap;
        sum += valley;
    }
    g[0] -= 8 * sum;
    return f;
}

/* In blocks, and with sines apart from cosines: joined as sincos they would have no vector form. */
PROBLEM(COSINE) {
    enum { BLOCK = 512 };
    double f = 0, sines[BLOCK + 1] = {0};
    for (long first = 0; first < n - 1; first += BLOCK) {
        long count = n - 1 - first < BLOCK ? n - 1 - first : BLOCK;
        const double *own = x + first;
        for (long i = 0; i < count; i++) f += cos(own[i] * own[i] - 0.5 * own[i + 1]);
        for (long i = 0; i < count; i++) sines[i + 1] = sin(own[i] * own[i] - 0.5 * own[i + 1]);
        for (long i = 0; i < count; i++) g[first + i] = 0.5 * sines[i] - 2 * own[i] * sines[i + 1];
        sines[0] = sines[count];
    }
    g[n - 1] = 0.5 * sines[0];
    return f;
}
