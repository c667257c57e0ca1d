// Two threads go through each kind of operation that leaves nothing to timing.
#include <parrot.h>
#include <pthread.h>
#include <semaphore.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, own = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t token;
static int ready;

static void *work(void *unused) {
    pthread_setname_np(pthread_self(), "worker");
    usleep(100);
    pthread_mutex_lock(&lock);
    ready = 1;
    pthread_cond_signal(&changed);
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    pthread_rwlock_wrlock(&table);
    pthread_rwlock_unlock(&table);
    sem_post(&token);
    soba_wait(NULL);
    pthread_barrier_wait(&barrier);
    // The mutex is soon leased, and then each yield has to declare it.
    for (int round = 0; round < 8; round++) {
        pthread_mutex_lock(&own);
        sched_yield();
        pthread_mutex_unlock(&own);
    }
    pause();
    return unused;
}

int main(void) {
    pthread_t worker;
    int value;
    sem_init(&token, 0, 0);
    pthread_barrier_init(&barrier, NULL, 2);
    soba_init(2, NULL, 0);
    pthread_create(&worker, NULL, work, NULL);
    pthread_mutex_lock(&lock);
    while (!ready) pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
    pthread_rwlock_rdlock(&table);
    pthread_rwlock_unlock(&table);
    sem_wait(&token);
    sem_trywait(&token);
    sem_getvalue(&token, &value);
    sem_destroy(&token);
    soba_wait(NULL);
    pthread_barrier_wait(&barrier);
    usleep(1000);
    pthread_cancel(worker);
    pthread_join(worker, NULL);
}
