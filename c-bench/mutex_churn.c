/* Many short-lived mutexes, each allocated, used once and freed. Every other one is freed without
   pthread_mutex_destroy, as C++'s std::mutex is. */
#include "bench.h"

static void *churn(void *argument) {
    long index = (long)argument;
    uint64_t sum = 0;
    for (long item = share_start(index), end = share_start(index + 1); item < end; item++) {
        pthread_mutex_t *mutex = allocate(1, sizeof *mutex);
        MUST(pthread_mutex_init(mutex, NULL));
        MUST(pthread_mutex_lock(mutex));
        sum += compute(item, size.work);
        MUST(pthread_mutex_unlock(mutex));
        if (item % 2)
            MUST(pthread_mutex_destroy(mutex));
        free(mutex);
    }
    return (void *)sum;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS MUTEXES [WORK]");
    return verdict(run_threads(churn), predict_sum(size.work));
}
