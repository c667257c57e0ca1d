// Makes as many threads or objects as its argument says, and prints its peak memory in KiB.
#include "check.h"

static long count;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long total;

static void measure(void (*work)(void)) {
    count = atol(argument(0));
    work();
    CHECK_EQ(total, count);
    FILE *status = fopen("/proc/self/status", "r");
    char line[256];
    long peak;
    while (fgets(line, sizeof line, status))
        if (sscanf(line, "VmHWM: %ld", &peak) == 1) printf("%ld\n", peak);
}

static void add(long amount) {
    LOCK(&mutex);
    total += amount;
    UNLOCK(&mutex);
}

static pthread_barrier_t everyone;

THREAD(meet) {
    for (int round = 0; round < 3; round++) {
        add(round == 0);
        pthread_barrier_wait(&everyone);
    }
    return NULL;
}

static void all_at_once(void) {
    OK(pthread_barrier_init(&everyone, NULL, count));
    run_threads(count, meet);
}

CASE(live_threads) { measure(all_at_once); }

THREAD(add_one) {
    add(1);
    return NULL;
}

static void four_at_a_time(void) {
    for (long made = 0; made < count; made += 4) run_threads(4, add_one);
}

CASE(joined_threads) { measure(four_at_a_time); }

THREAD(add_and_post) {
    add(1);
    OK(sem_post(arg));
    return NULL;
}

static void detach_each(void) {
    sem_t *finished = new_semaphore(0);
    for (long made = 0; made < count; made++) {
        OK(pthread_detach(spawn(add_and_post, finished)));
        OK(sem_wait(finished));
    }
}

CASE(detached_threads) { measure(detach_each); }

struct objects {
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
    pthread_cond_t cond;
    sem_t semaphore;
};

static void (*use)(struct objects *);

// Every object gets a new address, so that a table keyed by address would grow. None is
// destroyed, as no std::mutex is.
THREAD(churn) {
    enum { BATCH = 1000 };
    size_t batch_size = (BATCH * sizeof(struct objects) + 4095) / 4096 * 4096;
    long batches = count / 2 / BATCH;
    char *space = mmap(NULL, batches * batch_size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(space != MAP_FAILED);
    OK(madvise(space, batches * batch_size, MADV_NOHUGEPAGE));
    for (long batch = 0; batch < batches; batch++, space += batch_size) {
        for (int i = 0; i < BATCH; i++) use((struct objects *)space + i);
        OK(madvise(space, batch_size, MADV_DONTNEED));
        add(BATCH);
    }
    return NULL;
}

static void churn_on_two_threads(void) { run_threads(2, churn); }

static void use_mutex(struct objects *fresh) {
    OK(pthread_mutex_init(&fresh->mutex, NULL));
    LOCK(&fresh->mutex);
    UNLOCK(&fresh->mutex);
}

CASE(mutexes) {
    use = use_mutex;
    measure(churn_on_two_threads);
}

static void use_others(struct objects *fresh) {
    OK(pthread_rwlock_rdlock(&fresh->rwlock));
    OK(pthread_rwlock_unlock(&fresh->rwlock));
    OK(pthread_cond_signal(&fresh->cond));
    OK(sem_init(&fresh->semaphore, 0, 1));
    OK(sem_post(&fresh->semaphore));
    OK(sem_wait(&fresh->semaphore));
}

CASE(other_objects) {
    use = use_others;
    measure(churn_on_two_threads);
}
