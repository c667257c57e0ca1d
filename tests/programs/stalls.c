// Threads that keep the turn for long: some wait unseen for another thread, and some compute.
#include <setjmp.h>
#include <stdatomic.h>
#include <sys/time.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static atomic_int flag;
static int ends[2];

// More turns than the other thread takes before it stalls.
static void take_turns(void) {
    for (int i = 0; i < 5; i++) {
        LOCK(&mutex);
        UNLOCK(&mutex);
        sched_yield();
    }
}

THREAD(raise_flag) {
    take_turns();
    flag = 1;
    return NULL;
}

CASE(spin) {
    pthread_t other = spawn(raise_flag, NULL);
    while (!flag) {} // spin
    join(other);
}

CASE(spin_with_pause) {
    pthread_t other = spawn(raise_flag, NULL);
    while (!flag) __asm__ volatile("pause"); // spin_with_pause
    join(other);
}

CASE(spin_and_count) {
    pthread_t other = spawn(raise_flag, NULL);
    long rounds = 0;
    while (!flag) rounds++; // spin_and_count
    join(other);
    CHECK(rounds >= 0);
}

CASE(spin_on_exchange) {
    pthread_t other = spawn(raise_flag, NULL);
    while (!atomic_exchange(&flag, 0)) {} // spin_on_exchange
    join(other);
}

CASE(spin_with_signals_blocked) {
    pthread_t other = spawn(raise_flag, NULL);
    sigset_t all;
    sigfillset(&all);
    OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
    while (!flag) {} // spin_with_signals_blocked
    join(other);
}

THREAD(write_a_byte) {
    take_turns();
    CHECK_EQ(write(ends[1], "x", 1), 1);
    return NULL;
}

CASE(raw_read) {
    OK(pipe(ends));
    pthread_t other = spawn(write_a_byte, NULL);
    char byte;
    CHECK_EQ(raw_syscall(SYS_read, ends[0], (long)&byte, 1), 1);
    join(other);
}

// At a second for each round, this would outlast the test's timeout.
CASE(same_spot) {
    for (int round = 0; round < 40; round++) {
        flag = 0;
        pthread_t other = spawn(raise_flag, NULL);
        while (!flag) {}
        join(other);
    }
}

CASE(spin_with_yield) {
    pthread_t other = spawn(raise_flag, NULL);
    while (!flag) sched_yield();
    join(other);
}

// Each computation lasts until a timer on the process's CPU time ends it, twice as long as a
// stall takes to be found. Its loop reads no flag.
static sigjmp_buf finished;

static void finish(int number UNUSED) { siglongjmp(finished, 1); }

static void compute_beside_a_waiter(void (*compute)(void)) {
    mask_signal(SIG_BLOCK, SIGVTALRM);
    pthread_t other = spawn(raise_flag, NULL);
    mask_signal(SIG_UNBLOCK, SIGVTALRM);
    on_signal(SIGVTALRM, finish, 0);
    OK(setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 0}, {1, 500000}}, NULL));
    if (!sigsetjmp(finished, 1)) compute();
    join(other);
}

static volatile long endless = INT64_MAX;

static void count(void) {
    for (volatile long i = 0; i < endless; i++) {}
}

CASE(count_in_memory) { compute_beside_a_waiter(count); }

static void iterate(void) {
    double x = 0.3;
    while (x > 0) x = 3.9 * x * (1 - x);
    UNREACHABLE();
}

CASE(iterate_on_floats) { compute_beside_a_waiter(iterate); }

static void fill(void) {
    static char buffer[32 << 20];
    for (long i = 0; i < endless; i++) {
        memset(buffer, i, sizeof buffer);
        __asm__ volatile("" : : "r"(buffer) : "memory");
    }
}

CASE(fill_memory) { compute_beside_a_waiter(fill); }

// A search compares unequal every time round, as a spin does, but moves on.
static void search(void) {
    static uint32_t next[1 << 16];
    for (int i = 0; i < COUNT(next); i++) next[i] = (i * 5 + 1) % COUNT(next);
    for (uint32_t at = 0; at != (uint32_t)endless;) at = next[at];
}

CASE(search_a_list) { compute_beside_a_waiter(search); }

CASE(spin_on_the_clock) {
    pthread_t other = spawn(raise_flag, NULL);
    struct timespec now = {0}, end = in_ms(CLOCK_MONOTONIC, LONG_MS);
    while (!flag && now.tv_sec < end.tv_sec) clock_gettime(CLOCK_MONOTONIC, &now); // spin_on_the_clock
    join(other);
}

static volatile unsigned long best;

CASE(compute_until_stopped) {
    pthread_t other = spawn(raise_flag, NULL);
    for (unsigned long x = 1; !flag; x = x * 2862933555777941757 + 3) best = x % 7 < 3 ? x : best; // polls
    join(other);
}

THREAD(compute_for_a_second) {
    for (unsigned long x = 1; now_ns(CLOCK_THREAD_CPUTIME_ID) < SECOND;)
        for (int i = 0; i < 1000000; i++) best = x = x * 2862933555777941757 + 3;
    return NULL;
}

CASE(join_a_computation) { join(spawn(compute_for_a_second, NULL)); }

// The watcher looks at this thread many times, and must not interrupt any of its sleeps.
CASE(compute_between_unseen_sleeps) {
    pthread_t other = spawn(raise_flag, NULL);
    for (long end = now_ns(CLOCK_MONOTONIC) + 2 * SECOND; now_ns(CLOCK_MONOTONIC) < end;) {
        for (int i = 0; i < 200000; i++) best = best * 2862933555777941757 + 3;
        struct timespec nap = from_ns(200000);
        OK(raw_syscall(SYS_nanosleep, (long)&nap, 0, 0));
    }
    join(other);
}
