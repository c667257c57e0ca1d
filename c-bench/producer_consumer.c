/* Producer-consumer, after figure 2 of the Parrot paper: the main thread queues blocks quickly
   and the consumers compress them slowly. Block sizes do not affect the synchronization, so one
   schedule should serve even and uneven blocks alike. */
#include "queue.h"

static struct queue blocks;
static bool uneven;

/* An uneven block takes from a quarter to seven quarters of the work. */
static long steps_for(uint64_t block) {
    long quarters = uneven ? 1 + (predict(block, 3) >> 33) % 7 : 4;
    return size.work * quarters / 4;
}

static void *consume(void *unused) {
    (void)unused;
    uint64_t block, sum = 0;
    while (queue_pop(&blocks, &block)) {
        soba_wait(NULL);
        sum += compute(block, steps_for(block));
    }
    return (void *)sum;
}

int main(int argc, char **argv) {
    uneven = argc > 1 && strcmp(argv[argc - 1], "uneven") == 0;
    if (uneven || (argc > 1 && strcmp(argv[argc - 1], "even") == 0))
        argc--;
    parse_size(argc, argv, "CONSUMERS BLOCKS [WORK] [even|uneven]");
    queue_init(&blocks, size.items + 1); /* Never full, like the paper's queue. */
    soba_init(size.threads, NULL, 0);
    pthread_t *consumers = start_threads(consume);
    uint64_t expected = 0;
    for (long block = 0; block < size.items; block++) {
        expected += predict(block, steps_for(block));
        queue_push(&blocks, block);
    }
    queue_close(&blocks);
    return verdict(join_threads(consumers), expected);
}
