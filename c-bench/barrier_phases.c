/* Barrier phases: in each phase a thread continues from its neighbour's last result. */
#include "bench.h"

static pthread_barrier_t phase_done;
static uint64_t *values[2]; /* A phase reads one array and writes the other. */

static void *run_phases(void *argument) {
    long index = (long)argument, neighbour = (index + 1) % size.threads;
    for (long phase = 0; phase < size.items; phase++) {
        soba_wait(NULL);
        values[(phase + 1) % 2][index] = compute(values[phase % 2][neighbour], size.work);
        pthread_barrier_wait(&phase_done);
    }
    return (void *)values[size.items % 2][index];
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS PHASES [WORK]");
    values[0] = allocate(size.threads, sizeof(uint64_t));
    values[1] = allocate(size.threads, sizeof(uint64_t));
    uint64_t expected = 0;
    for (long index = 0; index < size.threads; index++) {
        values[0][index] = index;
        expected += predict(index, size.work * size.items);
    }
    MUST(pthread_barrier_init(&phase_done, NULL, size.threads));
    soba_init(size.threads, NULL, 0);
    return verdict(run_threads(run_phases), expected);
}
