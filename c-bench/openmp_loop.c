/* A compute-bound OpenMP loop, in several parallel regions so that the team is reused. */
#include "bench.h"

#define REGIONS 4

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ITERATIONS [WORK]");
    uint64_t *values = allocate(size.items, sizeof *values);
    for (long item = 0; item < size.items; item++)
        values[item] = item;
    for (int region = 0; region < REGIONS; region++) {
#pragma omp parallel for num_threads(size.threads) schedule(static)
        for (long item = 0; item < size.items; item++)
            values[item] = compute(values[item], size.work);
    }
    uint64_t sum = 0;
    for (long item = 0; item < size.items; item++)
        sum += values[item];
    return verdict(sum, predict_sum(REGIONS * size.work));
}
