// Bugs and waits that lie between library calls. The first argument names one.
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static atomic_int tickets, is_ready;
static volatile int low = 1, high = 1;
static int is_set;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

static void *borrow_ticket(void *unused) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    assert(tickets++ == 0);
    tickets--;
    return unused;
}

static void *count_alone(void *unused) {
    atomic_int *own = calloc(1, sizeof *own);
    for (int i = 0; i < 50; i++) ++*own;
    assert(*own == 50);
    return unused;
}

static void *count_long(void *unused) {
    for (int i = 0; i < 100000; i++) tickets++;
    return unused;
}

static void *spin(void *unused) {
    while (!is_ready) {
    }
    return unused;
}

static void *raise_both(void *unused) {
    high++;
    low++;
    return unused;
}

static void *raise_low_first(void *unused) {
    low++;  // races
    high++;
    return unused;
}

static void *wait_once(void *unused) {
    pthread_mutex_lock(&lock);
    if (!is_set) pthread_cond_wait(&changed, &lock);
    assert(is_set);
    pthread_mutex_unlock(&lock);
    return unused;
}

static void *write_table(void *unused) {
    pthread_rwlock_wrlock(&table);
    pthread_rwlock_unlock(&table);
    return unused;
}

static void *take_lock(void *unused) {
    if (pthread_mutex_lock(&lock) == 0) pthread_mutex_unlock(&lock);
    return unused;
}

static pthread_t start(void *(*routine)(void *)) {
    pthread_t thread;
    pthread_create(&thread, NULL, routine, NULL);
    return thread;
}

static pthread_t beside(void *(*routine)(void *)) {
    pthread_t thread = start(routine);
    routine(NULL);
    return thread;
}

int main(int count, char **words) {
    const char *name = count > 1 ? words[1] : "";
    pthread_t thread;
    if (!strcmp(name, "ticket")) {
        thread = beside(borrow_ticket);
    } else if (!strcmp(name, "private")) {
        thread = beside(count_alone);
    } else if (!strcmp(name, "long")) {
        thread = beside(count_long);
    } else if (!strcmp(name, "spin")) {
        thread = start(spin);
        is_ready = 1;
    } else if (!strcmp(name, "race")) {
        thread = start(raise_low_first);
        int seen = low;  // reads
        assert(seen <= high);
    } else if (!strcmp(name, "spurious")) {
        thread = start(wait_once);
        pthread_mutex_lock(&lock);
        is_set = 1;
        pthread_cond_signal(&changed);
        pthread_mutex_unlock(&lock);
    } else if (!strcmp(name, "reread")) {
        thread = start(write_table);
        for (int i = 0; i < 2; i++) pthread_rwlock_rdlock(&table);
        for (int i = 0; i < 2; i++) pthread_rwlock_unlock(&table);
    } else if (!strcmp(name, "destroyed")) {
        thread = start(take_lock);
        pthread_mutex_destroy(&lock);
    } else {
        thread = start(raise_both);
        int seen = low;
        assert(seen <= high);
    }
    return pthread_join(thread, NULL);
}
