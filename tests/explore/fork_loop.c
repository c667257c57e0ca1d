// The native baseline for the explorer's speed. Preloaded, it stops a program before main, forks
// FORK_LOOP_RUNS runs one after another, and writes the seconds that they took to standard error.
// With FORK_LOOP_EXEC each run also loads the program afresh.
// build: -shared -fPIC
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

__attribute__((constructor)) static void fork_runs(int argc, char **argv) {
    (void)argc;
    const char *runs = getenv("FORK_LOOP_RUNS");
    if (!runs) return;
    unsetenv("LD_PRELOAD");
    double started = now();
    for (long left = atol(runs); left > 0; left--) {
        pid_t run = fork();
        if (run == 0 && getenv("FORK_LOOP_EXEC")) _exit(execv(argv[0], argv));
        if (run == 0) return;
        int status;
        if (run < 0 || waitpid(run, &status, 0) != run || status != 0) _exit(1);
    }
    dprintf(STDERR_FILENO, "%f\n", now() - started);
    _exit(0);
}
