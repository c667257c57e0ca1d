// Prints the order in which three threads took a lock.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

enum { THREADS = 3, ROUNDS = 20 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char order[THREADS * ROUNDS + 1];
static int length;

static void *sign(void *letter) {
    for (int i = 0; i < ROUNDS; i++) {
        pthread_mutex_lock(&lock);
        order[length++] = *(const char *)letter;
        pthread_mutex_unlock(&lock);
        usleep(1);
    }
    return NULL;
}

int main(void) {
    static char letters[] = "abc";
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, sign, &letters[i]);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    return puts(order) < 0;
}
