/* Plain loops for the recurrences in bench_compiler.py. */
#include <math.h>
#include <stdlib.h>

double erlang_b(long servers, double load) {
    double b = 1;
    for (long n = 1; n <= servers; n++) b = load * b / (n + load * b);
    return b;
}

double option(long steps, double spot, double strike, double up, double p, double discount,
              int american) {
    double *v = malloc((steps + 1) * sizeof *v);
    for (long j = 0; j <= steps; j++) v[j] = fmax(strike - spot * pow(up, 2 * j - steps), 0);
    for (long t = steps - 1; t >= 0; t--)
        for (long j = 0; j <= t; j++) {
            v[j] = discount * (p * v[j + 1] + (1 - p) * v[j]);
            if (american) {
                double now = strike - spot * pow(up, 2 * j - t);
                if (now > v[j]) v[j] = now;
            }
        }
    double value = v[0];
    free(v);
    return value;
}

double edit_distance(const char *a, long m, const char *b, long n, double gap, double change) {
    double *rows = malloc(2 * (n + 1) * sizeof *rows), *old = rows, *new = rows + n + 1;
    for (long j = 0; j <= n; j++) old[j] = gap * j;
    for (long i = 1; i <= m; i++) {
        new[0] = gap * i;
        for (long j = 1; j <= n; j++) {
            double best = old[j - 1] + (a[i - 1] == b[j - 1] ? 0 : change);
            if (old[j] + gap < best) best = old[j] + gap;
            if (new[j - 1] + gap < best) best = new[j - 1] + gap;
            new[j] = best;
        }
        double *swap = old;
        old = new;
        new = swap;
    }
    double distance = old[n];
    free(rows);
    return distance;
}

double markov_reward(long horizon, long states, const double *moves, const double *rewards,
                     double discount) {
    double *rows = calloc(2 * states, sizeof *rows), *old = rows, *new = rows + states;
    for (long t = 0; t < horizon; t++) {
        for (long s = 0; s < states; s++) {
            double onward = 0;
            for (long j = 0; j < states; j++) onward += moves[s * states + j] * old[j];
            new[s] = rewards[s] + discount * onward;
        }
        double *swap = old;
        old = new;
        new = swap;
    }
    double value = old[0];
    free(rows);
    return value;
}
