// Each way for a process to end, after the same work on three threads.
#include <sys/resource.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

THREAD(lock_once) {
    disturb_timing();
    LOCK(&mutex);
    UNLOCK(&mutex);
    return NULL;
}

static void work(void) {
    OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
    run_threads(2, lock_once);
}

#define AFTER_WORK(ending) \
    {                      \
        work();            \
        ending;            \
    }

CASE(main_returns) { work(); }
CASE(exit) AFTER_WORK(exit(3))
CASE(_exit) AFTER_WORK(_exit(3))
CASE(_Exit) AFTER_WORK(_Exit(3))
CASE(quick_exit) AFTER_WORK(quick_exit(3))
CASE(pthread_exit) AFTER_WORK(pthread_exit(NULL))
CASE(abort) AFTER_WORK(abort())
CASE(segfault) AFTER_WORK(*(volatile int *)arguments[2] = 0)
CASE(raise) AFTER_WORK(raise(SIGTERM))
CASE(change_directory) AFTER_WORK(OK(chdir("/")))
CASE(close_descriptors) AFTER_WORK(closefrom(3))
CASE(fork) AFTER_WORK(OK(exit_code(fork_to(work))))

static void die_again(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

CASE(handler_raises_again) {
    on_signal(SIGTERM, die_again, 0);
    work();
    raise(SIGTERM);
}

CASE(await_signal) {
    work();
    print_ok();
    for (;;) pause();
}
