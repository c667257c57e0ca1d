// A random synchronization program, made from the seed that is its argument. It prints a hash of
// everything that its threads saw, and checks mutual exclusion as it goes.
//
// Every program is free of races and deadlocks: locks nest in rising order or by tries, a thread waits
// without a timeout only for something that it knows will come, and none holds a lock meanwhile.
#include <parrot.h>
#include <poll.h>

#include "check.h"

#define MOST_THREADS 6
#define LOCKS 4

static struct guarded {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    uint64_t value;
    int holders;
} guarded[LOCKS];
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static uint64_t under_rwlock, under_spinlock, under_once[8];
static pthread_once_t onces[COUNT(under_once)];
static pthread_barrier_t phase_over;
static sem_t permits, signals;
static int ends[2], thread_count, phases, steps, arrivals;
static uint64_t seed, favoured;

// A thread's choices come from `dice`, and `seen` sums up the order that it met.
static __thread uint64_t dice, seen;

static uint64_t mix(uint64_t value) {
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9u;
    value = (value ^ value >> 27) * 0x94d049bb133111ebu;
    return value ^ value >> 31;
}

static unsigned roll(unsigned sides) { return mix(dice += 0x9e3779b97f4a7c15u) % sides; }

static void see(uint64_t value) { seen = mix(seen + value + 1); }

static void update(uint64_t *value) {
    see(*value);
    *value = seen;
}

static struct timespec soon(clockid_t clock) {
    return from_ns(now_ns(clock) + (1 + roll(60)) * 5000);
}

static void enter(struct guarded *lock) {
    CHECK_EQ(lock->holders++, 0);
    update(&lock->value);
}

static void leave(struct guarded *lock) { CHECK_EQ(--lock->holders, 0); }

static bool acquire(struct guarded *lock) {
    struct timespec deadline = soon(CLOCK_REALTIME);
    unsigned way = roll(5);
    int error = way == 0   ? pthread_mutex_trylock(&lock->mutex)
                : way == 1 ? pthread_mutex_timedlock(&lock->mutex, &deadline)
                           : pthread_mutex_lock(&lock->mutex);
    CHECK(error == 0 || error == (way == 0 ? EBUSY : way == 1 ? ETIMEDOUT : 0));
    see(error);
    return error == 0;
}

static void lock_from(int lowest) {
    int index = lowest + roll(LOCKS - lowest);
    struct guarded *lock = &guarded[index];
    if (!acquire(lock)) return;
    enter(lock);
    if (index + 1 < LOCKS && roll(2)) lock_from(index + 1);
    if (roll(8) == 0) usleep(roll(50));
    if (roll(3) == 0) OK((roll(2) ? pthread_cond_signal : pthread_cond_broadcast)(&lock->changed));
    leave(lock);
    UNLOCK(&lock->mutex);
}

static void nest_locks(void) { lock_from(0); }

static void lock_many_times(void) {
    struct guarded *lock = &guarded[roll(LOCKS)];
    for (int left = roll(100); left > 0; left--) {
        LOCK(&lock->mutex);
        enter(lock);
        leave(lock);
        UNLOCK(&lock->mutex);
    }
}

static void use_fresh_mutex(void) {
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    OK(pthread_mutex_init(mutex, NULL));
    for (int left = roll(100); left > 0; left--) {
        LOCK(mutex);
        UNLOCK(mutex);
    }
    if (roll(2)) OK(pthread_mutex_destroy(mutex));
    free(mutex);
}

static void wait_briefly(void) {
    struct guarded *lock = &guarded[roll(LOCKS)];
    clockid_t clock = roll(2) ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    LOCK(&lock->mutex);
    struct timespec deadline = soon(clock);
    see(pthread_cond_clockwait(&lock->changed, &lock->mutex, clock, &deadline));
    enter(lock);
    leave(lock);
    UNLOCK(&lock->mutex);
}

static void signal_unlocked(void) { OK(pthread_cond_signal(&guarded[roll(LOCKS)].changed)); }

static void read_or_write(void) {
    struct timespec deadline = soon(CLOCK_REALTIME);
    bool writes = roll(3) == 0;
    int error;
    switch (roll(4)) {
    case 0: error = (writes ? pthread_rwlock_trywrlock : pthread_rwlock_tryrdlock)(&rwlock); break;
    case 1:
        error = (writes ? pthread_rwlock_timedwrlock : pthread_rwlock_timedrdlock)(&rwlock, &deadline);
        break;
    default: error = (writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock);
    }
    see(error);
    if (error) return;
    if (writes) update(&under_rwlock);
    uint64_t before = under_rwlock;
    if (roll(2)) nest_locks();
    CHECK(under_rwlock == before);
    see(before);
    OK(pthread_rwlock_unlock(&rwlock));
}

static void spin(void) {
    OK(pthread_spin_lock(&spinlock));
    update(&under_spinlock);
    OK(pthread_spin_unlock(&spinlock));
}

static void borrow_permit(void) {
    OK(sem_wait(&permits));
    nest_locks();
    OK(sem_post(&permits));
}

static void post_or_take(void) {
    struct timespec deadline = soon(CLOCK_REALTIME);
    int value;
    switch (roll(4)) {
    case 0: OK(sem_post(&signals)); break;
    case 1: see(sem_trywait(&signals)); break;
    case 2: see(sem_timedwait(&signals, &deadline)); break;
    default: OK(sem_getvalue(&signals, &value)); see(value);
    }
}

static __thread int chosen_once;

static void initialize(void) {
    nest_locks();
    under_once[chosen_once] = seen;
}

static void run_once(void) {
    chosen_once = roll(COUNT(onces));
    OK(pthread_once(&onces[chosen_once], initialize));
    see(under_once[chosen_once]);
}

// Writing first leaves a value for every reader.
static void pass_through_pipe(void) {
    uint64_t value = seen;
    CHECK_EQ(write(ends[1], &value, sizeof value), sizeof value);
    if (roll(2)) see(poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, 0));
    CHECK_EQ(read(ends[0], &value, sizeof value), sizeof value);
    see(value);
}

static void pause_somehow(void) {
    switch (roll(4)) {
    case 0: sched_yield(); break;
    case 1: usleep(roll(100)); break;
    case 2: soba_wait(NULL); break;
    default: disturb_timing();
    }
}

static void use_libc_state(void) {
    see(rand());
    printf("%x", (unsigned)seen % 16);
}

THREAD(help) {
    dice = (uint64_t)arg;
    for (int left = roll(4); left > 0; left--) nest_locks();
    if (roll(2)) pthread_exit((void *)seen);
    return (void *)seen;
}

static void start_helper(void) {
    pthread_t helper = spawn(help, (void *)mix(dice));
    nest_locks();
    void *result;
    if (pthread_tryjoin_np(helper, &result) == 0) see(1);
    else result = join(helper);
    see((uint64_t)result);
}

static void unlock_on_cancel(void *mutex) { UNLOCK(mutex); }

THREAD(wait_for_cancel) {
    struct guarded *lock = arg;
    LOCK(&lock->mutex);
    pthread_cleanup_push(unlock_on_cancel, &lock->mutex);
    for (;;) {
        update(&lock->value);
        OK(pthread_cond_wait(&lock->changed, &lock->mutex));
    }
    pthread_cleanup_pop(0);
    return NULL;
}

static void cancel_helper(void) {
    pthread_t helper = spawn(wait_for_cancel, &guarded[roll(LOCKS)]);
    if (roll(2)) nest_locks();
    OK(pthread_cancel(helper));
    CHECK(join(helper) == PTHREAD_CANCELED);
}

struct tickets {
    pthread_mutex_t mutex;
    pthread_cond_t posted;
    int left, waiting;
};

THREAD(take_ticket) {
    struct tickets *tickets = arg;
    LOCK(&tickets->mutex);
    pthread_cleanup_push(unlock_on_cancel, &tickets->mutex);
    tickets->waiting++;
    while (!tickets->left) OK(pthread_cond_wait(&tickets->posted, &tickets->mutex));
    tickets->left--;
    pthread_cleanup_pop(1);
    return NULL;
}

// Two helpers wait for one ticket, and the first is broken into before or after the signal.
static void interrupt_waiter(void) {
    struct tickets tickets = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0};
    pthread_t helpers[2];
    LOCK(&tickets.mutex);
    for (int i = 0; i < 2; i++)
        for (helpers[i] = spawn(take_ticket, &tickets); tickets.waiting == i; LOCK(&tickets.mutex))
            UNLOCK(&tickets.mutex), sched_yield();
    bool cancels = roll(2), signals_first = roll(2);
    tickets.left = 1;
    if (signals_first) OK(pthread_cond_signal(&tickets.posted));
    // A signal to a thread that is not waiting would be a cause.
    if (!cancels || roll(2)) usleep(3000);
    OK(cancels ? pthread_cancel(helpers[0]) : pthread_kill(helpers[0], SIGUSR1));
    if (!signals_first) OK(pthread_cond_signal(&tickets.posted));
    while (tickets.left) UNLOCK(&tickets.mutex), sched_yield(), LOCK(&tickets.mutex);
    tickets.left = 1;
    OK(pthread_cond_broadcast(&tickets.posted));
    UNLOCK(&tickets.mutex);
    for (int i = 0; i < 2; i++) see((uint64_t)join(helpers[i]));
}

// Takes all the locks from any one on, by trying and backing off.
static void take_all_locks(void) {
    for (int first = roll(LOCKS), held = 0; held < LOCKS; first = (first + held) % LOCKS) {
        LOCK(&guarded[first].mutex);
        for (held = 1; held < LOCKS; held++)
            if (pthread_mutex_trylock(&guarded[(first + held) % LOCKS].mutex) != 0) break;
        for (int i = 0; i < held; i++) {
            struct guarded *lock = &guarded[(first + i) % LOCKS];
            if (held == LOCKS) enter(lock), leave(lock);
            UNLOCK(&lock->mutex);
        }
        sched_yield();
    }
}

static void (*const actions[])(void) = {
    nest_locks,    lock_many_times, use_fresh_mutex, wait_briefly,   signal_unlocked,
    read_or_write, spin,            borrow_permit,   post_or_take,   run_once,
    pause_somehow, use_libc_state,  start_helper,    cancel_helper,  pass_through_pipe,
    interrupt_waiter, take_all_locks,
};

static void end_phase(int phase) {
    if (seed >> phase & 1) {
        see(pthread_barrier_wait(&phase_over));
        return;
    }
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t all_here = PTHREAD_COND_INITIALIZER;
    LOCK(&mutex);
    int awaited = (arrivals / thread_count + 1) * thread_count;
    see(arrivals++);
    OK(pthread_cond_broadcast(&all_here));
    while (arrivals < awaited) OK(pthread_cond_wait(&all_here, &mutex));
    UNLOCK(&mutex);
}

THREAD(act) {
    dice = mix(seed * MOST_THREADS + (uint64_t)arg);
    for (int phase = 0; phase < phases; phase++) {
        disturb_timing();
        nest_locks();
        for (int left = roll(steps); left > 0; left--) {
            unsigned action = roll(COUNT(actions));
            if (favoured >> action & 1) actions[action]();
        }
        end_phase(phase);
    }
    return (void *)seen;
}

static void make_objects(void) {
    const int types[] = {PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK,
                         PTHREAD_MUTEX_ADAPTIVE_NP};
    for (int i = 0; i < LOCKS; i++) {
        pthread_mutexattr_t attributes;
        OK(pthread_mutexattr_init(&attributes));
        OK(pthread_mutexattr_settype(&attributes, types[roll(COUNT(types))]));
        OK(pthread_mutex_init(&guarded[i].mutex, &attributes));
        OK(pthread_cond_init(&guarded[i].changed, NULL));
    }
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(pthread_barrier_init(&phase_over, NULL, thread_count));
    OK(sem_init(&permits, 0, 1 + roll(3)));
    OK(sem_init(&signals, 0, 0));
    OK(pipe(ends));
    on_signal(SIGUSR1, do_nothing_on, SA_RESTART);
    soba_init(2 + roll(thread_count), NULL, 1 + roll(30));
}

CASE(seed) {
    dice = seed = strtoull(argument(0), NULL, 10);
    thread_count = 2 + roll(MOST_THREADS - 1);
    phases = 2 + roll(3);
    steps = 10 + roll(30);
    // Each program uses about half of the actions, so that those few meet often.
    favoured = roll(1 << COUNT(actions));
    make_objects();
    pthread_t threads[MOST_THREADS];
    for (long i = 0; i < thread_count; i++) threads[i] = spawn(act, (void *)i);
    for (int i = 0; i < thread_count; i++) see((uint64_t)join(threads[i]));
    printf("\n%016lx\n", seen);
}
