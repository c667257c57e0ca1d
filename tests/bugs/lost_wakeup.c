// Lost wake-up: the mutex is let go between the look at the flag and the wait.
#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static bool ready;

THREAD(prepare) {
    pthread_mutex_lock(&mutex);
    ready = true;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    pthread_t preparer = spawn(prepare, 0);
    pthread_mutex_lock(&mutex);
    while (!ready) {
        if (!FIXED) {
            pthread_mutex_unlock(&mutex);
            pthread_mutex_lock(&mutex);
        }
        pthread_cond_wait(&changed, &mutex); // told
    }
    pthread_mutex_unlock(&mutex);
    pthread_join(preparer, NULL);
}
