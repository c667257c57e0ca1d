// Timeout race: a watchdog that times out just as the job ends completes it a second time.
#include <semaphore.h>

#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t finished;
static int completions;

THREAD(work) {
    pthread_mutex_lock(&mutex);
    if (completions == 0) completions++;
    pthread_mutex_unlock(&mutex);
    sem_post(&finished);
    return NULL;
}

int main(void) {
    sem_init(&finished, 0, 0);
    pthread_t worker = spawn(work, 0);
    struct timespec deadline = in_seconds(5);
    if (sem_timedwait(&finished, &deadline) != 0) { // told
        pthread_mutex_lock(&mutex);
        if (!FIXED || completions == 0) completions++;
        pthread_mutex_unlock(&mutex);
    }
    pthread_join(worker, NULL);
    assert(completions == 1);
}
