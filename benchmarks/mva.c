/* Exact mean value analysis as plain loops: the baseline for the compiled rule sets. */
#include <stdlib.h>

/* Returns the throughput and leaves the queue lengths in q. */
double single_class(long stations, const double *demands, double think, long jobs, double *q)
{
    double x = 0;
    for (long k = 0; k < stations; k++)
        q[k] = 0;
    for (long n = 1; n <= jobs; n++) {
        double cycle = think;
        for (long k = 0; k < stations; k++) {
            q[k] = demands[k] * (1 + q[k]);
            cycle += q[k];
        }
        x = n / cycle;
        for (long k = 0; k < stations; k++)
            q[k] *= x;
    }
    return x;
}

/* demands is [class][station]. Leaves the throughputs in x; returns 0 if memory ran out. */
int multi_class(long classes, long stations, const double *demands, const double *think,
                const long *jobs, double *x)
{
    long stride[classes], n[classes], cells = 1;
    for (long c = classes - 1; c >= 0; c--) {
        stride[c] = cells;
        cells *= jobs[c] + 1;
        n[c] = 0;
    }
    double r[stations];
    double *totals = calloc(cells * stations, sizeof *totals);
    if (!totals)
        return 0;
    for (long cell = 1; cell < cells; cell++) {
        for (long c = classes - 1; ++n[c] > jobs[c]; c--)
            n[c] = 0;
        double *total = totals + cell * stations;
        for (long c = 0; c < classes; c++) {
            x[c] = 0;
            if (n[c] == 0)
                continue;
            const double *before = totals + (cell - stride[c]) * stations;
            double cycle = think[c];
            for (long k = 0; k < stations; k++) {
                r[k] = demands[c * stations + k] * (1 + before[k]);
                cycle += r[k];
            }
            x[c] = n[c] / cycle;
            for (long k = 0; k < stations; k++)
                total[k] += x[c] * r[k];
        }
    }
    free(totals);
    return 1;
}
