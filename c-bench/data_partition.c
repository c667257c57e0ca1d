/* Data partition: each thread computes a fixed share of the items and merges its sum once. */
#include "counter.h"

static struct counter total = COUNTER_INITIALIZER;

static void *compute_share(void *argument) {
    long index = (long)argument;
    uint64_t sum = 0;
    soba_wait(NULL);
    for (long item = share_start(index), end = share_start(index + 1); item < end; item++)
        sum += compute(item, size.work);
    counter_add(&total, sum);
    return NULL;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ITEMS [WORK]");
    soba_init(size.threads, NULL, 0);
    run_threads(compute_share);
    return verdict(total.value, predict_sum(size.work));
}
