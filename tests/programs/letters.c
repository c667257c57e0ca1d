// Four threads compute, and print their letter after each step. Natively the order varies.
#include <pthread.h>
#include <stdio.h>

#define THREADS 4
#define STEPS 12
#define WORK 500000

static void *print_letters(void *letter) {
    for (int step = 0; step < STEPS; step++) {
        for (volatile int count = 0; count < WORK; count++) continue;
        printf("%c", *(char *)letter);
    }
    return NULL;
}

int main(void) {
    char letters[THREADS] = {'a', 'b', 'c', 'd'};
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        if (pthread_create(&threads[i], NULL, print_letters, &letters[i]) != 0) return 1;
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    printf("\n");
    return 0;
}
