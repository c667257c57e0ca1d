// usage: consumers JOBS MICROSECONDS
// Two consumers share a queue. Round-robin lets the producer add a job only as one is finished.
#include <pthread.h>
#include <stdlib.h>

#include "compute.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long jobs, microseconds, queued, taken;

static void *consume(void *unused) {
    for (;;) {
        pthread_mutex_lock(&lock);
        while (taken == queued && taken < jobs) pthread_cond_wait(&changed, &lock);
        long job = taken < jobs ? taken++ : -1;
        if (taken == jobs) pthread_cond_broadcast(&changed);
        pthread_mutex_unlock(&lock); // took a job
        if (job < 0) return unused;
        compute(microseconds);
    }
}

int main(int argc, char **argv) {
    jobs = atol(argv[1]);
    microseconds = atol(argv[argc - 1]);
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, consume, NULL);
    for (long job = 0; job < jobs; job++) {
        pthread_mutex_lock(&lock);
        queued++;
        pthread_cond_signal(&changed);
        pthread_mutex_unlock(&lock);
    }
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
