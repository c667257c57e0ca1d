// Order violation: the queue is freed once its last job is done, while a consumer is still to
// look at it once more.
#include <semaphore.h>

#include "bug.h"

static struct queue {
    pthread_mutex_t mutex;
    int jobs;
} *queue;
static sem_t job_done;

THREAD(consume) {
    for (;;) {
        pthread_mutex_lock(&queue->mutex);
        bool has_job = queue->jobs-- > 0;
        pthread_mutex_unlock(&queue->mutex);
        if (!has_job) return NULL;
        sem_post(&job_done); // told
    }
}

int main(void) {
    queue = malloc(sizeof *queue);
    *queue = (struct queue){PTHREAD_MUTEX_INITIALIZER, 2};
    sem_init(&job_done, 0, 0);
    pthread_t consumer = spawn(consume, 0);
    sem_wait(&job_done);
    sem_wait(&job_done);
    slow_work();
    if (FIXED) pthread_join(consumer, NULL);
    free(queue);
    queue = NULL;
    if (!FIXED) pthread_join(consumer, NULL);
}
