// usage: fickle FILE
// Takes one path while FILE is absent, creates it, and so takes another the next time.
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t token;

static void *work(void *path) {
    if (open(path, O_CREAT | O_EXCL | O_WRONLY, 0600) >= 0) {
        pthread_mutex_lock(&lock); // first time
        pthread_mutex_unlock(&lock);
    } else {
        sem_wait(&token); // later
    }
    return NULL;
}

int main(int argc, char **argv) {
    pthread_t thread;
    sem_init(&token, 0, 1);
    pthread_create(&thread, NULL, work, argv[argc - 1]);
    pthread_join(thread, NULL);
}
