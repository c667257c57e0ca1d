/* A grid of fine-grained locks: each update spreads a value over two neighbouring cells. Threads
   seldom meet, but they lock often, and any of them may lock any cell. */
#include "counter.h"

#define SIDE 32

static struct counter grid[SIDE][SIDE];

static void *update_cells(void *argument) {
    long index = (long)argument;
    pcs_enter();
    for (long item = share_start(index), end = share_start(index + 1); item < end; item++) {
        uint64_t value = compute(item, size.work);
        unsigned row = (value >> 32) % SIDE, column = (value >> 48) % SIDE;
        counter_add(&grid[row][column], value / 2);
        counter_add(&grid[row][(column + 1) % SIDE], value - value / 2);
    }
    pcs_exit();
    return NULL;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS UPDATES [WORK]");
    for (int cell = 0; cell < SIDE * SIDE; cell++)
        grid[cell / SIDE][cell % SIDE] = (struct counter)COUNTER_INITIALIZER;
    run_threads(update_cells);
    uint64_t sum = 0;
    for (int cell = 0; cell < SIDE * SIDE; cell++)
        sum += grid[cell / SIDE][cell % SIDE].value;
    return verdict(sum, predict_sum(size.work));
}
