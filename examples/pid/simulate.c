/* A simulator that knows nothing of asktell: gains in, the objective and one constraint out. */
#include <stdio.h>
#include <stdlib.h>

#include "plant.h"

int main(int argc, char **argv) {
    if (argc != 4) {
        fprintf(stderr, "usage: %s KP KI KD\n", argv[0]);
        return 2;
    }
    struct gains k = {atof(argv[1]), atof(argv[2]), atof(argv[3])};
    struct response response;
    if (!simulate(k, &response)) {
        fprintf(stderr, "the loop is unstable\n");
        return 1;
    }
    printf("%.17g %.17g\n", response.itae, response.overshoot - MOST_OVERSHOOT);
    return 0;
}
