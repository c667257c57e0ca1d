/* Map-reduce: map tasks emit into locked buckets, and after a barrier each bucket is reduced. */
#include "counter.h"

#define ITEMS_PER_KEY 4

static struct counter map_tasks = COUNTER_INITIALIZER, reduce_tasks = COUNTER_INITIALIZER;
static pthread_barrier_t maps_done;
static long keys;
static struct bucket {
    pthread_mutex_t mutex;
    long count;
    uint64_t values[ITEMS_PER_KEY];
} *buckets;

static void map(long item) {
    uint64_t value = compute(item, size.work);
    struct bucket *bucket = &buckets[item % keys];
    MUST(pthread_mutex_lock(&bucket->mutex));
    bucket->values[bucket->count++] = value;
    MUST(pthread_mutex_unlock(&bucket->mutex));
}

static uint64_t reduce(const struct bucket *bucket) {
    uint64_t sum = 0;
    for (long slot = 0; slot < bucket->count; slot++)
        sum += compute(bucket->values[slot], size.work);
    return sum;
}

static void *map_then_reduce(void *unused) {
    (void)unused;
    for (long item; (item = counter_take(&map_tasks, size.items)) >= 0;) {
        soba_wait(&map_tasks);
        map(item);
    }
    pthread_barrier_wait(&maps_done);
    uint64_t sum = 0;
    for (long key; (key = counter_take(&reduce_tasks, keys)) >= 0;) {
        soba_wait(&reduce_tasks);
        sum += reduce(&buckets[key]);
    }
    return (void *)sum;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS ITEMS [WORK]");
    keys = (size.items + ITEMS_PER_KEY - 1) / ITEMS_PER_KEY;
    buckets = allocate(keys, sizeof *buckets);
    for (long key = 0; key < keys; key++)
        MUST(pthread_mutex_init(&buckets[key].mutex, NULL));
    MUST(pthread_barrier_init(&maps_done, NULL, size.threads));
    soba_init(size.threads, &map_tasks, 0);
    soba_init(size.threads, &reduce_tasks, 0);
    return verdict(run_threads(map_then_reduce), predict_sum(2 * size.work));
}
