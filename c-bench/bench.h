/* What every benchmark shares: arguments, threads, a checkable computation and the hints. */
#ifndef BENCH_H
#define BENCH_H

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef WITH_HINTS
#include <parrot.h>
#else
#define soba_init(group_size, key, timeout) ((void)0)
#define soba_wait(key) ((void)0)
#define pcs_enter() ((void)0)
#define pcs_exit() ((void)0)
#endif

#define CACHE_LINE 64
#define MAX_THREADS 100000
#define MAX_COUNT 1000000000000L

/* Set once, before any thread starts. */
static struct {
    long threads;
    long items;
    long work; /* Steps of compute() per item. */
} size;

/* Ends the program unless a pthreads call succeeds. */
#define MUST(call) require_success((call), #call)

static inline void require_success(int error, const char *call) {
    if (error != 0) {
        fprintf(stderr, "%s: %s\n", call, strerror(error));
        exit(1);
    }
}

static inline void *allocate(long count, size_t each) {
    void *memory = calloc(count, each);
    require_success(memory ? 0 : ENOMEM, "calloc");
    return memory;
}

static inline long parse_count(const char *name, const char *text, long least, long most) {
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end != '\0' || value < least || value > most) {
        fprintf(stderr, "%s is '%s'; give a whole number from %ld to %ld\n", name, text, least,
                most);
        exit(2);
    }
    return value;
}

static inline void parse_size(int argc, char **argv, const char *usage) {
    if (argc < 3 || argc > 4) {
        fprintf(stderr, "usage: %s %s\n", argv[0], usage);
        exit(2);
    }
    size.threads = parse_count("the thread count", argv[1], 1, MAX_THREADS);
    size.items = parse_count("the size", argv[2], 1, MAX_COUNT);
    size.work = argc == 4 ? parse_count("the work", argv[3], 0, MAX_COUNT) : 1;
}

/* Starts size.threads threads, passing each its index. */
static inline pthread_t *start_threads(void *(*routine)(void *)) {
    pthread_t *threads = allocate(size.threads, sizeof *threads);
    for (long index = 0; index < size.threads; index++)
        MUST(pthread_create(&threads[index], NULL, routine, (void *)index));
    return threads;
}

/* Returns the sum of what the threads returned. */
static inline uint64_t join_threads(pthread_t *threads) {
    uint64_t sum = 0;
    for (long index = 0; index < size.threads; index++) {
        void *result;
        MUST(pthread_join(threads[index], &result));
        sum += (uintptr_t)result;
    }
    free(threads);
    return sum;
}

static inline uint64_t run_threads(void *(*routine)(void *)) {
    return join_threads(start_threads(routine));
}

/* A thread's share of the items is share_start(index) up to share_start(index + 1). */
static inline long share_start(long index) {
    return size.items * index / size.threads;
}

/* The work is a linear congruential generator (Knuth's MMIX constants), because its result can be
   predicted in logarithmic time: checking a run adds next to no serial time to it. */
#define MULTIPLIER UINT64_C(6364136223846793005)
#define INCREMENT UINT64_C(1442695040888963407)

static inline uint64_t compute(uint64_t value, long steps) {
    for (long step = 0; step < steps; step++) {
        value = value * MULTIPLIER + INCREMENT;
        __asm__ volatile("" : "+r"(value)); /* Keeps the compiler from merging steps. */
    }
    return value;
}

/* Equals compute(value, steps), by repeated squaring. */
static inline uint64_t predict(uint64_t value, long steps) {
    uint64_t multiplier = MULTIPLIER, increment = INCREMENT;
    for (; steps > 0; steps /= 2) {
        if (steps % 2)
            value = value * multiplier + increment;
        increment *= multiplier + 1;
        multiplier *= multiplier;
    }
    return value;
}

/* The sum of compute(item, steps) over every item; compute is affine, so no loop is needed. */
static inline uint64_t predict_sum(long steps) {
    uint64_t offset = predict(0, steps), slope = predict(1, steps) - offset;
    uint64_t sum_of_items = (unsigned __int128)size.items * (size.items - 1) / 2;
    return slope * sum_of_items + offset * size.items;
}

/* Prints the result and returns main's exit status. */
static inline int verdict(uint64_t found, uint64_t expected) {
    if (found != expected) {
        fprintf(stderr, "wrong result: %" PRIu64 ", expected %" PRIu64 "\n", found, expected);
        return 1;
    }
    printf("ok %" PRIu64 "\n", found);
    return 0;
}

#endif
