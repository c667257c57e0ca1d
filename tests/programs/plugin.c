// A library that starts a thread and locks while it is being loaded.
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_t helper;
static __thread int own_calls;

int plugin_count(void) {
    pthread_mutex_lock(&mutex);
    int calls = ++own_calls;
    pthread_mutex_unlock(&mutex);
    return calls;
}

static void *count(void *arg) {
    plugin_count();
    return arg;
}

__attribute__((constructor)) static void load(void) {
    pthread_mutex_lock(&mutex);
    pthread_create(&helper, NULL, count, NULL);
    pthread_mutex_unlock(&mutex);
}

__attribute__((destructor)) static void unload(void) { pthread_join(helper, NULL); }
