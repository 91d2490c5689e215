/* A program that owns the loop: it starts `asktell pipe STUDY` and exchanges JSON lines with it. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "plant.h"

static FILE *requests, *replies;

static void die(const char *why) {
    fprintf(stderr, "tune: %s\n", why);
    exit(1);
}

static void start_asktell(const char *study) {
    int down[2], up[2];
    if (pipe(down) || pipe(up)) die("cannot make pipes");
    pid_t child = fork();
    if (child < 0) die("cannot fork");
    if (child == 0) {
        dup2(down[0], STDIN_FILENO);
        dup2(up[1], STDOUT_FILENO);
        close(down[0]), close(down[1]), close(up[0]), close(up[1]);
        execlp("asktell", "asktell", "pipe", study, "--release-on-exit", (char *)NULL);
        die("cannot start asktell");
    }
    close(down[0]), close(up[1]);
    requests = fdopen(down[1], "w");
    replies = fdopen(up[0], "r");
}

/* Sends the request that was printed, and returns the reply. */
static const char *reply(void) {
    static char line[4096];
    fflush(requests);
    if (!fgets(line, sizeof line, replies)) die("asktell has ended");
    if (!strstr(line, "\"ok\": true")) die(line);
    return line;
}

/* Returns 0 when no point is left. */
static int ask(long *id, struct gains *k) {
    fputs("{\"op\": \"ask\"}\n", requests);
    const char *line = reply(), *point = strstr(line, "\"id\":"), *x = strstr(line, "\"x\":");
    if (!point) return 0;
    if (!x || sscanf(point, "\"id\": %ld", id) != 1 ||
        sscanf(x, "\"x\": [%lf, %lf, %lf]", &k->kp, &k->ki, &k->kd) != 3)
        die("the study needs the parameters kp, ki and kd");
    return 1;
}

int main(int argc, char **argv) {
    if (argc != 2) die("give the study's file");
    start_asktell(argv[1]);
    long id;
    struct gains k;
    struct response response;
    while (ask(&id, &k)) {
        if (simulate(k, &response))
            fprintf(requests, "{\"op\": \"tell\", \"id\": %ld, \"value\": %.17g, \"constraints\": [%.17g]}\n", id,
                    response.itae, response.overshoot - MOST_OVERSHOOT);
        else
            fprintf(requests, "{\"op\": \"fail\", \"id\": %ld, \"message\": \"the loop is unstable\"}\n", id);
        reply();
    }
    fclose(requests);
    wait(NULL);
    return 0;
}
