// Signals inside a performance critical section: a request posted from outside the rotation.
#include <parrot.h>
#include <pthread.h>

static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void *post(void *unused) {
    pcs_enter();
    pthread_cond_signal(&changed);
    pcs_exit();
    return unused;
}

int main(void) {
    pthread_t thread;
    return pthread_create(&thread, 0, post, 0) || pthread_join(thread, 0);
}
