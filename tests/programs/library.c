// A library that starts a thread and wakes it. With -DALLOCATOR it exports malloc too, and
// otherwise it finds pthread_create behind itself. With -DPROGRAM this is the program that uses it.
#ifdef PROGRAM
#include "check.h"

long take_tickets(void (*between)(void));

CASE(use) { printf("%lx\n", take_tickets(disturb_timing)); }
#else
#include <dlfcn.h>
#include <pthread.h>

#ifdef ALLOCATOR
void *__libc_malloc(size_t size);

void *malloc(size_t size) { return __libc_malloc(size); }
#define CREATE pthread_create
#else
#define CREATE ((__typeof__(pthread_create) *)dlsym(RTLD_NEXT, "pthread_create"))
#endif

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t started = PTHREAD_COND_INITIALIZER;
static void (*pause_between)(void);
static long order;

// The last call is a jump, which seems to come from the caller.
__attribute__((noinline, optimize("O2"))) static void start(void (*between)(void)) {
    pthread_mutex_lock(&mutex);
    pause_between = between;
    pthread_mutex_unlock(&mutex);
    pthread_cond_broadcast(&started);
}

static void *take(void *digit) {
    for (int round = 0; round < 7; round++) {
        pthread_mutex_lock(&mutex);
        while (!pause_between) pthread_cond_wait(&started, &mutex);
        order = order << 4 | (long)digit;
        pthread_mutex_unlock(&mutex);
        pause_between();
    }
    return NULL;
}

long take_tickets(void (*between)(void)) {
    pthread_t threads[2];
    for (long i = 0; i < 2; i++) CREATE(&threads[i], NULL, take, (void *)(i + 1));
    start(between);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    return order;
}
#endif
