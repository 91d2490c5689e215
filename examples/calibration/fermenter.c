/* A batch fermenter: cells grow on sugar by Monod's law, and make ethanol.
   Usage: fermenter GROWTH AFFINITY YIELD ETHANOL_YIELD FIRST_CELLS */
#include <stdio.h>
#include <stdlib.h>

enum { CELLS, SUGAR, ETHANOL, STATES };
static double growth, affinity, yield, ethanol_yield;

static void rates(const double *y, double *rate) {
    double sugar = y[SUGAR] > 0 ? y[SUGAR] : 0;
    rate[CELLS] = growth * y[CELLS] * sugar / (affinity + sugar);
    rate[SUGAR] = -rate[CELLS] / yield;
    rate[ETHANOL] = -ethanol_yield * rate[SUGAR];
}

/* One step of the midpoint rule. */
static void advance(double *y, double step) {
    double rate[STATES], middle[STATES];
    rates(y, rate);
    for (int i = 0; i < STATES; i++) middle[i] = y[i] + step / 2 * rate[i];
    rates(middle, rate);
    for (int i = 0; i < STATES; i++) y[i] += step * rate[i];
}

int main(int argc, char **argv) {
    if (argc != 6) {
        fprintf(stderr, "usage: fermenter GROWTH AFFINITY YIELD ETHANOL_YIELD FIRST_CELLS\n");
        return 2;
    }
    growth = atof(argv[1]);
    affinity = atof(argv[2]);
    yield = atof(argv[3]);
    ethanol_yield = atof(argv[4]);
    double y[STATES] = {atof(argv[5]), 50, 0};

    printf("Batch of 50 g/L sugar\n%12s %12s %12s %12s\n", "time", "sugar", "cells", "ethanol");
    for (int row = 0; row <= 240; row++) {
        printf("%12g %12g %12g %12g\n", row / 10.0, y[SUGAR], y[CELLS], y[ETHANOL]);
        for (int i = 0; i < 100; i++) advance(y, 0.001);
    }
    printf("Finished\n");
    return 0;
}
