/* Many threads alive at once: all of them meet at a barrier in every round. */
#include "counter.h"

static pthread_barrier_t round_done;
static struct counter total = COUNTER_INITIALIZER;

static void *run_rounds(void *unused) {
    for (long round = 0; round < size.items; round++) {
        counter_add(&total, compute(round, size.work));
        pthread_barrier_wait(&round_done);
    }
    return unused;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ROUNDS [WORK]");
    MUST(pthread_barrier_init(&round_done, NULL, size.threads));
    run_threads(run_rounds);
    return verdict(total.value, size.threads * predict_sum(size.work));
}
