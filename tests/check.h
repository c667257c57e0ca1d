// Checks and helpers for the test programs, in C and C++.
//
// A file defines cases with CASE(name). `./program name [arguments]` runs one and prints "ok"
// if it returns; `./program` lists them.
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define UNUSED __attribute__((unused))
#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define MS 1000000L
#define SECOND (1000 * MS)
// A timeout that is meant to expire, and one that is meant never to.
#define SHORT_MS 3
#define LONG_MS 60000

static inline void check_equal(long found, long expected, const char *text, const char *file,
                               int line) {
    if (found == expected) return;
    dprintf(2, "%s:%d: %s is %ld, expected %ld (errno %d)\n", file, line, text, found, expected,
            errno);
    _exit(1);
}

#define CHECK_EQ(found, expected) \
    check_equal((long)(found), (long)(expected), #found, __FILE__, __LINE__)
#define CHECK(condition) check_equal(!!(condition), 1, #condition, __FILE__, __LINE__)
#define OK(call) check_equal((long)(call), 0, #call, __FILE__, __LINE__)
#define CHECK_ERRNO(call, error) (errno = 0, CHECK_EQ(call, -1), CHECK_EQ(errno, error))
#define UNREACHABLE() CHECK(!"reached")

// Threads

#define THREAD(name) static void *name(void *arg UNUSED)

static inline pthread_t spawn(void *(*routine)(void *), void *arg) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, routine, arg));
    return thread;
}

static inline void *join(pthread_t thread) {
    void *result;
    OK(pthread_join(thread, &result));
    return result;
}

// Each thread's argument is its index.
static inline void run_threads(int count, void *(*routine)(void *)) {
    pthread_t threads[count];
    for (long i = 0; i < count; i++) threads[i] = spawn(routine, (void *)i);
    for (int i = 0; i < count; i++) join(threads[i]);
}

// Macros, so that a diagnosis names the caller's line.
#define LOCK(mutex) OK(pthread_mutex_lock(mutex))
#define UNLOCK(mutex) OK(pthread_mutex_unlock(mutex))

static inline sem_t *new_semaphore(unsigned value) {
    sem_t *semaphore = (sem_t *)malloc(sizeof *semaphore);
    OK(sem_init(semaphore, 0, value));
    return semaphore;
}

UNUSED THREAD(identity) { return arg; }

UNUSED THREAD(await_semaphore) {
    OK(sem_wait((sem_t *)arg));
    return arg;
}

// Time

static inline struct timespec from_ns(long ns) {
    struct timespec time = {ns / SECOND, ns % SECOND};
    return time;
}

static inline long now_ns(clockid_t clock) {
    struct timespec time;
    OK(clock_gettime(clock, &time));
    return time.tv_sec * SECOND + time.tv_nsec;
}

static inline struct timespec in_ms(clockid_t clock, long ms) {
    return from_ns(now_ns(clock) + ms * MS);
}

static inline void sleep_ms(long ms) {
    struct timespec left = from_ns(ms * MS);
    while (nanosleep(&left, &left) != 0) CHECK_EQ(errno, EINTR);
}

// Makes it likely that the other threads have blocked. No check may depend on that.
static inline void let_others_block(void) { sleep_ms(2); }

// `call`, which uses `deadline`, gives `expected`, and not before that deadline.
#define CHECK_EXPIRES(clock, call, expected)                                 \
    do {                                                                     \
        struct timespec deadline = in_ms(clock, SHORT_MS);                   \
        CHECK_EQ(call, expected);                                            \
        CHECK(now_ns(clock) >= deadline.tv_sec * SECOND + deadline.tv_nsec); \
    } while (0)

// `call` gives `expected` after at least `ms` milliseconds.
#define CHECK_LASTS(ms, call, expected)                        \
    do {                                                       \
        long started = now_ns(CLOCK_MONOTONIC);                \
        CHECK_EQ(call, expected);                              \
        CHECK(now_ns(CLOCK_MONOTONIC) - started >= (ms) * MS); \
    } while (0)

// A system call that no preloaded library can see.
static inline long raw_syscall(long number, long first, long second, long third) {
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(first), "S"(second), "d"(third)
                     : "rcx", "r11", "memory");
    return number;
}

// Pauses unseen for a random time under 0.3 ms, so that native runs vary even on one core.
static inline void disturb_timing(void) {
    struct timespec pause = from_ns(__builtin_ia32_rdtsc() * 2654435761u % 300007);
    raw_syscall(SYS_nanosleep, (long)&pause, 0, 0);
}

// Processes and signals

static inline pid_t fork_to(void (*routine)(void)) {
    pid_t child = fork();
    CHECK(child >= 0);
    if (child > 0) return child;
    routine();
    _exit(0);
}

static inline int exit_code(pid_t child) {
    int status;
    CHECK_EQ(waitpid(child, &status, 0), child);
    CHECK(WIFEXITED(status));
    return WEXITSTATUS(status);
}

static inline void *shared_memory(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static inline void on_signal(int number, void (*handler)(int), int flags) {
    struct sigaction action;
    memset(&action, 0, sizeof action);
    action.sa_handler = handler;
    action.sa_flags = flags;
    OK(sigaction(number, &action, NULL));
}

static inline void do_nothing_on(int number UNUSED) {}

static inline sigset_t mask_signal(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    OK(pthread_sigmask(how, &set, NULL));
    return set;
}

// Cases

static struct {
    const char *name;
    void (*run)(void);
} all_cases[64];
static int case_count;
static char **arguments;

#define CASE(case_name)                                               \
    static void case_##case_name(void);                               \
    __attribute__((constructor)) static void add_##case_name(void) {  \
        CHECK(case_count < COUNT(all_cases));                         \
        all_cases[case_count].name = #case_name;                      \
        all_cases[case_count++].run = case_##case_name;               \
    }                                                                 \
    static void case_##case_name(void)

// The arguments after the case's name, from 0.
static inline char *argument(int index) {
    for (int i = 0; i <= index; i++) CHECK(arguments[2 + i] != NULL);
    return arguments[2 + index];
}

// For a case that ends the process without returning.
static inline void print_ok(void) {
    puts("ok");
    fflush(stdout);
}

int main(int argc, char **argv) {
    arguments = argv;
    for (int i = 0; i < case_count; i++) {
        if (argc > 1 && strcmp(argv[1], all_cases[i].name) == 0) {
            all_cases[i].run();
            print_ok();
            return 0;
        }
    }
    for (int i = 0; i < case_count; i++) fprintf(stderr, "%s\n", all_cases[i].name);
    return 2;
}
