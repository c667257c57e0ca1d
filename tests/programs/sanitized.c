// Programs to build with a sanitizer. Only the last three have anything to report.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t all_here = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_barrier_t barrier;
static sem_t token;
static int here, initialized, slots[3], under_rwlock, under_token, piped, ends[2];
static long order;

static void initialize(void) { initialized = 1; }

THREAD(use_everything) {
    long me = (long)arg;
    OK(pthread_once(&once, initialize));
    CHECK(initialized);
    LOCK(&mutex);
    here++;
    OK(pthread_cond_broadcast(&all_here));
    while (here < COUNT(slots)) OK(pthread_cond_wait(&all_here, &mutex));
    UNLOCK(&mutex);
    slots[me] = 1;
    pthread_barrier_wait(&barrier);
    CHECK(slots[(me + 1) % COUNT(slots)]);
    OK(pthread_rwlock_wrlock(&rwlock));
    under_rwlock++;
    OK(pthread_rwlock_unlock(&rwlock));
    OK(sem_wait(&token));
    under_token++;
    OK(sem_post(&token));
    char byte;
    if (me == 0) piped = 1, CHECK_EQ(write(ends[1], "x", 1), 1);
    if (me == 1) CHECK_EQ(read(ends[0], &byte, 1), 1), CHECK(piped);
    for (int round = 0; round < 5; round++) {
        disturb_timing();
        LOCK(&mutex);
        order = order * 3 + me;
        UNLOCK(&mutex);
    }
    return NULL;
}

CASE(clean) {
    OK(pthread_barrier_init(&barrier, NULL, COUNT(slots)));
    OK(sem_init(&token, 0, 1));
    OK(pipe(ends));
    run_threads(COUNT(slots), use_everything);
    printf("%ld\n", order);
}

static void post_token(int number UNUSED) { sem_post(&token); }

CASE(handler) {
    OK(sem_init(&token, 0, 0));
    on_signal(SIGUSR1, post_token, SA_RESTART);
    pthread_t waiter = spawn(await_semaphore, &token);
    sleep_ms(50);
    OK(pthread_kill(waiter, SIGUSR1));
    join(waiter);
}

THREAD(count_unlocked) {
    here++; // race
    return NULL;
}

CASE(race) { run_threads(2, count_unlocked); }

THREAD(read_freed) { return (void *)(long)*(volatile char *)arg; } // use after free

CASE(use_after_free) {
    char *volatile block = malloc(8);
    free(block);
    join(spawn(read_freed, block));
}

THREAD(add_one) { return (void *)(long)(*(int *)arg + 1); } // overflow

CASE(overflow) {
    static int largest = INT32_MAX;
    join(spawn(add_one, &largest));
}

#ifdef OWN_DEFAULTS
const char *__asan_default_options(void) { return "detect_leaks=0"; }
#endif
