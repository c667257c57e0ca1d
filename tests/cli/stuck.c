// A thread waits for a post that never comes.
#include <pthread.h>
#include <semaphore.h>

static sem_t never;

static void *work(void *unused) {
    sem_wait(&never); // waits for ever
    return unused;
}

int main(void) {
    pthread_t thread;
    sem_init(&never, 0, 0);
    pthread_create(&thread, NULL, work, NULL);
    pthread_join(thread, NULL);
}
