/* Pipeline: every item passes through one thread per stage, over short queues. */
#include "queue.h"

#define QUEUE_CAPACITY 4

static struct queue *inboxes;

static void *run_stage(void *argument) {
    long stage = (long)argument;
    struct queue *next = stage + 1 < size.threads ? &inboxes[stage + 1] : NULL;
    uint64_t value, sum = 0;
    while (queue_pop(&inboxes[stage], &value)) {
        soba_wait(NULL);
        value = compute(value, size.work);
        if (next)
            queue_push(next, value);
        else
            sum += value;
    }
    if (next)
        queue_close(next);
    return (void *)sum;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "STAGES ITEMS [WORK]");
    inboxes = allocate(size.threads, sizeof *inboxes);
    for (long stage = 0; stage < size.threads; stage++)
        queue_init(&inboxes[stage], QUEUE_CAPACITY);
    soba_init(size.threads, NULL, 0);
    pthread_t *stages = start_threads(run_stage);
    for (long item = 0; item < size.items; item++)
        queue_push(&inboxes[0], item);
    queue_close(&inboxes[0]);
    return verdict(join_threads(stages), predict_sum(size.work * size.threads));
}
