// Things that happen beside a busy thread, and whose timing `--exact` keeps out of the run.
#include <poll.h>
#include <sys/mman.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long turns;
static bool done;
static int to_child[2], from_child[2];

THREAD(take_turns) {
    for (bool stop = false; !stop; sched_yield()) {
        LOCK(&mutex);
        turns++;
        stop = done;
        UNLOCK(&mutex);
    }
    return NULL;
}

static void write_in_pieces(void) {
    for (int piece = 0; piece < 5; piece++) {
        // Raw, since the logical clock would skip the sleep.
        struct timespec nap = from_ns(MS);
        raw_syscall(SYS_nanosleep, (long)&nap, 0, 0);
        CHECK_EQ(write(from_child[1], "ab", 2), 2);
    }
}

static void print_turns_and_stop(pthread_t busy) {
    LOCK(&mutex);
    printf("%ld\n", turns);
    done = true;
    UNLOCK(&mutex);
    join(busy);
}

CASE(child) {
    pthread_t busy = spawn(take_turns, NULL);
    OK(pipe(from_child));
    pid_t child = fork_to(write_in_pieces);
    OK(close(from_child[1]));
    char text[4];
    for (ssize_t count = 1; count > 0; sched_yield()) {
        count = read(from_child[0], text, sizeof text);
        printf("%zd,", count);
        CHECK_EQ(poll(&(struct pollfd){from_child[0], POLLIN, 0}, 1, -1), 1);
    }
    OK(exit_code(child));
    print_turns_and_stop(busy);
}

// How often a program such as make reads is up to its children's timing.
CASE(lone_reader) {
    OK(pipe(from_child));
    pid_t child = fork_to(write_in_pieces);
    OK(close(from_child[1]));
    char text[2];
    while (read(from_child[0], text, atoi(argument(0))) > 0) continue;
    OK(exit_code(child));
}

static void read_a_byte(void) {
    char byte;
    CHECK_EQ(read(to_child[0], &byte, 1), 1);
}

THREAD(feed_child) {
    sleep_ms(50);
    CHECK_EQ(write(to_child[1], "x", 1), 1);
    return NULL;
}

CASE(child_that_needs_another_thread) {
    OK(pipe(to_child));
    pid_t child = fork_to(read_a_byte);
    pthread_t feeder = spawn(feed_child, NULL);
    OK(exit_code(child));
    join(feeder);
    print_ok();
}

THREAD(do_nothing) { return NULL; }

// Each mapping is made while the thread before it is starting.
CASE(births) {
    pthread_t threads[40];
    unsigned long hash = 0;
    for (int i = 0; i < COUNT(threads); i++) {
        threads[i] = spawn(do_nothing, NULL);
        disturb_timing();
        void *pages = mmap(NULL, 1 << 20, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        hash = hash * 31 + (unsigned long)pages + threads[i];
    }
    for (int i = 0; i < COUNT(threads); i++) join(threads[i]);
    printf("%lx\n", hash);
}
