// What the programs with planted bugs share. Each passes on nearly every native run, and -DFIXED
// builds its corrected twin. The report of a bug must name the line that is marked as told.
#pragma once

#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#ifndef FIXED
#define FIXED 0
#endif

#define THREAD(name) static void *name(void *arg __attribute__((unused)))

static inline pthread_t spawn(void *(*routine)(void *), long arg) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, routine, (void *)arg) != 0) abort();
    return thread;
}

// Each thread's argument is its index.
static inline void run_threads(int count, void *(*routine)(void *)) {
    pthread_t threads[count];
    for (int i = 0; i < count; i++) threads[i] = spawn(routine, i);
    for (int i = 0; i < count; i++) pthread_join(threads[i], NULL);
}

// Stands for a disk or a network: the delay that hides a bug from native runs.
static inline void slow_work(void) { usleep(20000); }

static inline struct timespec in_seconds(int seconds) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    time.tv_sec += seconds;
    return time;
}
