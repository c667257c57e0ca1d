/* Many short threads, created and joined a few at a time. */
#include "bench.h"

static long first_of_batch;

static void *compute_item(void *index) {
    return (void *)compute(first_of_batch + (long)index, size.work);
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS_AT_ONCE THREADS_IN_ALL [WORK]");
    uint64_t sum = 0;
    for (; first_of_batch < size.items; first_of_batch += size.threads) {
        if (size.threads > size.items - first_of_batch)
            size.threads = size.items - first_of_batch;
        sum += run_threads(compute_item);
    }
    return verdict(sum, predict_sum(size.work));
}
