/* A number behind a mutex, on a cache line of its own. */
#ifndef COUNTER_H
#define COUNTER_H

#include "bench.h"

struct counter {
    _Alignas(CACHE_LINE) pthread_mutex_t mutex;
    uint64_t value;
};

#define COUNTER_INITIALIZER {PTHREAD_MUTEX_INITIALIZER, 0}

/* Returns the value before the addition. */
static inline uint64_t counter_add(struct counter *counter, uint64_t amount) {
    MUST(pthread_mutex_lock(&counter->mutex));
    uint64_t before = counter->value;
    counter->value = before + amount;
    MUST(pthread_mutex_unlock(&counter->mutex));
    return before;
}

/* Computes each item of a thread's share and adds it to the counter, locking once per item. */
static inline void counter_add_share(struct counter *counter, long index) {
    for (long item = share_start(index), end = share_start(index + 1); item < end; item++)
        counter_add(counter, compute(item, size.work));
}

/* Treats the counter as a pile of `count` tasks; returns -1 when none is left. */
static inline long counter_take(struct counter *counter, long count) {
    long task = counter_add(counter, 1);
    return task < count ? task : -1;
}

#endif
