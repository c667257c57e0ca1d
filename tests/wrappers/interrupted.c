// A handler or a cancellation, at any stage of a wait, loses no wake-up and eats none.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int tickets, waiting;

static void unlock_mutex(void *unused UNUSED) { UNLOCK(&mutex); }

// A non-null argument makes its cancellation asynchronous.
THREAD(take_ticket) {
    LOCK(&mutex);
    pthread_cleanup_push(unlock_mutex, NULL);
    if (arg) OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    waiting++;
    while (!tickets) OK(pthread_cond_wait(&cond, &mutex));
    tickets--;
    pthread_cleanup_pop(1);
    return NULL;
}

// Returns with the mutex held, once the new thread is waiting.
static pthread_t start_waiter(void *arg) {
    LOCK(&mutex);
    int before = waiting;
    pthread_t thread = spawn(take_ticket, arg);
    while (waiting == before) {
        UNLOCK(&mutex);
        sched_yield();
        LOCK(&mutex);
    }
    return thread;
}

static void take_turns(int count) {
    while (count-- > 0) sched_yield();
}

CASE(handler_after_signal) {
    on_signal(SIGUSR1, do_nothing_on, 0);
    for (int delay = 0; delay < 8; delay++) {
        pthread_t waiter = start_waiter(NULL);
        tickets++;
        OK((delay % 2 ? pthread_cond_signal : pthread_cond_broadcast)(&cond));
        take_turns(delay / 2);
        OK(pthread_kill(waiter, SIGUSR1));
        take_turns(delay);
        UNLOCK(&mutex);
        join(waiter);
    }
}

CASE(handler_before_signal) {
    on_signal(SIGUSR1, do_nothing_on, 0);
    for (int delay = 0; delay < 4; delay++) {
        pthread_t waiter = start_waiter(NULL);
        OK(pthread_kill(waiter, SIGUSR1));
        take_turns(delay);
        tickets++;
        OK(pthread_cond_signal(&cond));
        UNLOCK(&mutex);
        join(waiter);
    }
}

CASE(cancelled_waiter_passes_signal_on) {
    for (int round = 0; round < 8; round++) {
        pthread_t first = start_waiter(NULL);
        UNLOCK(&mutex);
        pthread_t second = start_waiter(NULL);
        tickets++;
        if (round % 2) OK(pthread_cancel(first));
        take_turns(round / 2);
        OK(pthread_cond_signal(&cond));
        take_turns(round / 2);
        if (round % 2 == 0) OK(pthread_cancel(first));
        UNLOCK(&mutex);
        if (join(first) != PTHREAD_CANCELED) OK(pthread_cancel(second));
        join(second);
        CHECK_EQ(tickets, 0);
    }
}

CASE(asynchronous_cancel_takes_the_mutex_back) {
    pthread_t waiter = start_waiter(&waiting);
    let_others_block();
    OK(pthread_cancel(waiter));
    UNLOCK(&mutex);
    CHECK(join(waiter) == PTHREAD_CANCELED);
}

CASE(waiter_keeps_its_mutex_from_being_destroyed) {
    pthread_t waiter = start_waiter(NULL);
    UNLOCK(&mutex);
    CHECK_EQ(pthread_mutex_destroy(&mutex), EBUSY);
    LOCK(&mutex);
    tickets++;
    OK(pthread_cond_signal(&cond));
    UNLOCK(&mutex);
    join(waiter);
    OK(pthread_mutex_destroy(&mutex));
}

THREAD(join_argument) { return join((pthread_t)arg); }

CASE(join_a_cancelled_joiner) {
    pthread_t joiner = spawn(join_argument, (void *)pthread_self());
    sleep_ms(20);
    OK(pthread_cancel(joiner));
    CHECK(join(joiner) == PTHREAD_CANCELED);
}

static sem_t *entered, *cancelled;
static volatile bool finished;

static void forget(void *unused UNUSED) {}

THREAD(defer_for_a_while) {
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    pthread_cleanup_push_defer_np(forget, NULL);
    OK(sem_post(entered));
    while (sem_trywait(cancelled) != 0) sched_yield();
    take_turns(10);
    finished = true;
    pthread_cleanup_pop_restore_np(0);
    return NULL;
}

CASE(cleanup_push_defers_cancellation) {
    entered = new_semaphore(0), cancelled = new_semaphore(0);
    pthread_t thread = spawn(defer_for_a_while, NULL);
    OK(sem_wait(entered));
    OK(pthread_cancel(thread));
    OK(sem_post(cancelled));
    CHECK(join(thread) == PTHREAD_CANCELED && finished);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;

void sleep_in_once(void) {
    OK(sem_post(entered));
    for (;;) pause();
}

void routine_without_unwind_tables(void);
__asm__(".pushsection .text\n"
        "routine_without_unwind_tables: sub $8, %rsp; call sleep_in_once; ud2\n"
        ".popsection");

THREAD(enter_once) {
    OK(pthread_once(&once, routine_without_unwind_tables));
    return NULL;
}

static void finish(void) { finished = true; }

CASE(once_cancelled_without_unwind_tables) {
    entered = new_semaphore(0);
    pthread_t thread = spawn(enter_once, NULL);
    OK(sem_wait(entered));
    OK(pthread_cancel(thread));
    join(thread);
    OK(pthread_once(&once, finish));
    CHECK(finished);
}

static int ends[2];

THREAD(read_until_interrupted) {
    char byte;
    CHECK_ERRNO(read(ends[0], &byte, 1), EINTR);
    finished = true;
    return NULL;
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
CASE(siginterrupt) {
    CHECK(signal(SIGUSR1, do_nothing_on) != SIG_ERR);
    OK(siginterrupt(SIGUSR1, 1));
    OK(pipe(ends));
    pthread_t reader = spawn(read_until_interrupted, NULL);
    for (let_others_block(); !finished; let_others_block()) pthread_kill(reader, SIGUSR1);
    join(reader);
}

static volatile int next_value;

static void expect_next(int number UNUSED, siginfo_t *info, void *context UNUSED) {
    CHECK_EQ(info->si_errno, 0);
    CHECK_EQ(info->si_value.sival_int, next_value++);
}

static void expect_values(void) {
    struct sigaction action = {.sa_sigaction = expect_next, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGRTMIN, &action, NULL));
}

CASE(real_time_signals_keep_their_order_in_sigsuspend) {
    join(spawn(identity, NULL));
    expect_values();
    sigset_t none;
    sigemptyset(&none);
    mask_signal(SIG_BLOCK, SIGRTMIN);
    for (int i = 0; i < 20; i++) OK(pthread_sigqueue(pthread_self(), SIGRTMIN, (union sigval){i}));
    while (next_value < 20) sigsuspend(&none);
}

#define SENT 3000

static void send_values(void) {
    for (int i = 0; i < SENT; i++)
        while (sigqueue(getppid(), SIGRTMIN, (union sigval){i}) != 0) sched_yield();
}

CASE(real_time_signals_keep_their_order_inside_calls) {
    join(spawn(identity, NULL));
    expect_values();
    pid_t child = fork_to(send_values);
    while (next_value < SENT) usleep(100);
    OK(exit_code(child));
}
