// A loop polls for a state that may be over before it looks, and then never ends.
#include <sched.h>

#include "bug.h"

enum state { STARTING, RUNNING, STOPPED };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static enum state state;

static void enter(enum state next) {
    pthread_mutex_lock(&mutex);
    state = next;
    pthread_mutex_unlock(&mutex);
}

THREAD(serve) {
    enter(RUNNING);
    slow_work();
    enter(STOPPED);
    return NULL;
}

int main(void) {
    pthread_t server = spawn(serve, 0);
    for (bool has_started = false; !has_started; sched_yield()) {
        pthread_mutex_lock(&mutex); // told
        has_started = FIXED ? state >= RUNNING : state == RUNNING;
        pthread_mutex_unlock(&mutex);
    }
    pthread_join(server, NULL);
}
