// Programs whose schedules are known, for the tests of parrot explore and parrot replay.
#include <linux/futex.h>
#include <parrot.h>
#include <sched.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static volatile bool flag;

static char order[256];
static int rounds, length;
static bool in_section;

THREAD(append_letters) {
    if (in_section) pcs_enter();
    for (int round = 0; round < rounds; round++) {
        LOCK(&mutex);
        order[length++] = 'a' + (long)arg;
        UNLOCK(&mutex);
    }
    if (in_section) pcs_exit();
    return NULL;
}

// Takes THREADS ROUNDS FILE, and appends to the file the order in which the threads got the lock.
static void log_order(void) {
    rounds = atoi(argument(1));
    run_threads(atoi(argument(0)), append_letters);
    CHECK(dprintf(open(argument(2), O_WRONLY | O_APPEND | O_CREAT, 0600), "%s\n", order) > 0);
}

CASE(letters) { log_order(); }

CASE(letters_in_section) {
    in_section = true;
    log_order();
}

// Standard input is the one order in which it fails.
CASE(dislikes_its_input) {
    char disliked[16];
    CHECK_EQ(scanf("%15s", disliked), 1);
    rounds = strlen(disliked) / 2;
    run_threads(2, append_letters);
    if (strcmp(order, disliked) == 0) abort();
}

CASE(thread_for_each_core) {
    cpu_set_t cores;
    OK(sched_getaffinity(0, sizeof cores, &cores));
    rounds = 1;
    run_threads(CPU_COUNT(&cores) > 1 ? 2 : 1, append_letters);
}

// Takes FILE. Each run locks once more than the last.
CASE(grows_with_each_run) {
    int file = open(argument(0), O_WRONLY | O_APPEND | O_CREAT, 0600);
    CHECK_EQ(write(file, "x", 1), 1);
    rounds = lseek(file, 0, SEEK_CUR);
    run_threads(2, append_letters);
}

// Loops that poll

THREAD(raise_flag) {
    LOCK(&mutex);
    flag = true;
    OK(pthread_cond_signal(&changed));
    UNLOCK(&mutex);
    return NULL;
}

static void poll_with(void (*pause)(void)) {
    pthread_t thread = spawn(raise_flag, NULL);
    while (!flag) pause();
    join(thread);
}

static void yield(void) { sched_yield(); }
static void sleep_long(void) { sleep(30); }

static void lock_and_unlock(void) {
    LOCK(&mutex);
    UNLOCK(&mutex);
}

static void try_lock(void) {
    while (pthread_mutex_trylock(&mutex) != 0) {}
    UNLOCK(&mutex);
}

static void wait_a_minute(void) {
    struct timespec deadline = in_ms(CLOCK_REALTIME, LONG_MS);
    LOCK(&mutex);
    if (!flag && pthread_cond_timedwait(&changed, &mutex, &deadline) == ETIMEDOUT)
        CHECK(now_ns(CLOCK_REALTIME) >= deadline.tv_sec * SECOND + deadline.tv_nsec);
    UNLOCK(&mutex);
}

CASE(polls_by_yield) { poll_with(yield); }
CASE(polls_by_sleep) { poll_with(sleep_long); }
CASE(polls_by_lock) { poll_with(lock_and_unlock); }
CASE(polls_by_trylock) { poll_with(try_lock); }
CASE(polls_by_timed_wait) { poll_with(wait_a_minute); }

THREAD(give_up_in_a_minute) {
    sleep(60);
    abort();
}

CASE(has_watchdog) {
    spawn(give_up_in_a_minute, NULL);
    poll_with(wait_a_minute);
}

// Runs that do not end

THREAD(wait_unseen) {
    int word = 0;
    register long no_timeout __asm__("r10") = 0, number = SYS_futex;
    __asm__ volatile("syscall" // waits unseen
                     : "+a"(number)
                     : "D"(&word), "S"(FUTEX_WAIT_PRIVATE), "d"(0), "r"(no_timeout)
                     : "rcx", "r11", "memory");
    return NULL;
}

CASE(deadlocks_unseen) { join(spawn(wait_unseen, NULL)); }

CASE(spins) {
    spawn(raise_flag, NULL);
    while (!flag) {}
}

// Takes FILE, and writes there its own id and that of a child.
CASE(lingers_with_child) {
    pid_t child = fork();
    if (child > 0) dprintf(creat(argument(0), 0600), "%d %d\n", getpid(), child);
    for (;;) raw_syscall(SYS_pause, 0, 0, 0);
}
