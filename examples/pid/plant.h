/* A PID controller on the plant 1 / (s + 1)^4, after a unit step of the set point. */
#include <math.h>

#define STATES 6 /* four lags, the integral of the error, and the derivative's filter */

static const double DURATION = 40.0, STEP = 0.01, FILTER = 0.1, MOST_OVERSHOOT = 0.02;

struct gains {
    double kp, ki, kd;
};

struct response {
    double itae;      /* the integral of time times the absolute error */
    double overshoot; /* how far the output rises above the set point */
};

static void slopes(struct gains k, const double *state, double *slope) {
    double output = state[3], error = 1.0 - output, rate = (output - state[5]) / FILTER;
    slope[0] = k.kp * error + k.ki * state[4] - k.kd * rate - state[0];
    for (int i = 1; i < 4; i++) slope[i] = state[i - 1] - state[i];
    slope[4] = error;
    slope[5] = rate;
}

static void runge_kutta_step(struct gains k, double *state) {
    static const double ahead[4] = {0.0, 0.5, 0.5, 1.0}, weight[4] = {1.0, 2.0, 2.0, 1.0};
    double slope[STATES] = {0}, sum[STATES] = {0}, trial[STATES];
    for (int stage = 0; stage < 4; stage++) {
        for (int i = 0; i < STATES; i++) trial[i] = state[i] + ahead[stage] * STEP * slope[i];
        slopes(k, trial, slope);
        for (int i = 0; i < STATES; i++) sum[i] += weight[stage] * slope[i];
    }
    for (int i = 0; i < STATES; i++) state[i] += STEP * sum[i] / 6.0;
}

/* Returns 0 if the loop blows up. */
static int simulate(struct gains k, struct response *response) {
    double state[STATES] = {0};
    response->itae = response->overshoot = 0.0;
    for (long n = 1; n <= lround(DURATION / STEP); n++) {
        runge_kutta_step(k, state);
        if (!(fabs(state[3]) < 10.0)) return 0;
        response->itae += n * STEP * fabs(1.0 - state[3]) * STEP;
        response->overshoot = fmax(response->overshoot, state[3] - 1.0);
    }
    return 1;
}
