// Timeout race: a caller that gives up takes its buffer away, and the server answers into it.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t answered = PTHREAD_COND_INITIALIZER;
static int *reply;

THREAD(serve) {
    pthread_mutex_lock(&mutex);
    if (!FIXED || reply) *reply = 42;
    pthread_cond_signal(&answered);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    reply = calloc(1, sizeof *reply);
    pthread_t server = spawn(serve, 0);
    struct timespec deadline = in_seconds(5);
    int error = 0;
    pthread_mutex_lock(&mutex);
    while (*reply == 0 && !error)
        error = pthread_cond_timedwait(&answered, &mutex, &deadline); // told
    free(reply);
    reply = NULL;
    pthread_mutex_unlock(&mutex);
    pthread_join(server, NULL);
}
