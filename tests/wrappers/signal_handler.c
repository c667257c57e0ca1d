// Handlers that run while their thread waits.
#include <glob.h>
#include <poll.h>
#include <setjmp.h>
#include <sys/time.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static sem_t *semaphore;
static int ends[2];
static _Atomic bool done;

// One signal could arrive before the wait begins, so they keep coming.
THREAD(pester) {
    while (!done) {
        sleep_ms(1);
        OK(pthread_kill((pthread_t)arg, SIGUSR1));
    }
    return NULL;
}

static pthread_t start_pestering(void (*handler)(int), int flags) {
    OK(pipe(ends));
    semaphore = new_semaphore(0);
    on_signal(SIGUSR1, handler, flags);
    return spawn(pester, (void *)pthread_self());
}

static void stop_pestering(pthread_t thread) {
    done = true;
    join(thread);
}

#define CHECK_INTERRUPTED(flags, call)                            \
    do {                                                          \
        pthread_t thread = start_pestering(do_nothing_on, flags); \
        CHECK_ERRNO(call, EINTR);                                 \
        stop_pestering(thread);                                   \
    } while (0)

CASE(pause) { CHECK_INTERRUPTED(SA_RESTART, pause()); }
CASE(usleep) { CHECK_INTERRUPTED(SA_RESTART, usleep(LONG_MS * 1000)); }
CASE(poll) { CHECK_INTERRUPTED(SA_RESTART, poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1)); }
CASE(read) { CHECK_INTERRUPTED(0, read(ends[0], &(char){0}, 1)); }
CASE(sem_wait) { CHECK_INTERRUPTED(0, sem_wait(semaphore)); }

CASE(sem_timedwait) {
    struct timespec far = in_ms(CLOCK_REALTIME, LONG_MS);
    CHECK_INTERRUPTED(0, sem_timedwait(semaphore, &far));
}

static int signal_sent;

static void pester_parent(void) {
    for (pid_t parent = getppid(); kill(parent, signal_sent) == 0;) sleep_ms(1);
}

// The signals that faults raise can be sent as well.
CASE(any_signal_from_another_process_interrupts) {
    const int numbers[] = {SIGHUP, SIGABRT, SIGSEGV, SIGTRAP, SIGSYS, SIGURG, SIGRTMIN, SIGRTMAX};
    for (int i = 0; i < COUNT(numbers); i++) {
        on_signal(signal_sent = numbers[i], do_nothing_on, 0);
        pid_t child = fork_to(pester_parent);
        CHECK_ERRNO(sem_wait(new_semaphore(0)), EINTR);
        OK(kill(child, SIGKILL));
        while (waitpid(child, NULL, 0) != child) CHECK_EQ(errno, EINTR);
    }
}

CASE(sleeps_give_the_time_left) {
    pthread_t thread = start_pestering(do_nothing_on, 0);
    struct timespec minute = {60, 0}, left = {0, 0};
    CHECK_ERRNO(nanosleep(&minute, &left), EINTR);
    CHECK(left.tv_sec > 30 && left.tv_sec <= 60);
    CHECK_EQ(clock_nanosleep(CLOCK_MONOTONIC, 0, &minute, NULL), EINTR);
    unsigned seconds = sleep(60);
    CHECK(seconds > 30 && seconds <= 60);
    stop_pestering(thread);
}

static void write_on_third_signal(int number UNUSED) {
    static int signals;
    if (++signals == 3) CHECK_EQ(write(ends[1], "x", 1), 1);
}

CASE(read_restarts) {
    pthread_t thread = start_pestering(write_on_third_signal, SA_RESTART);
    CHECK_EQ(read(ends[0], &(char){0}, 1), 1);
    stop_pestering(thread);
}

static void post(int number UNUSED) { OK(sem_post(semaphore)); }

CASE(handler_posts_to_its_own_thread) {
    pthread_t thread = start_pestering(post, SA_RESTART);
    for (int i = 0; i < 5; i++) OK(sem_wait(semaphore));
    stop_pestering(thread);
}

static void check_handler_runs_during(void *(*wait)(void *)) {
    semaphore = new_semaphore(0);
    on_signal(SIGUSR1, post, 0);
    pthread_t thread = spawn(wait, NULL);
    let_others_block();
    OK(pthread_kill(thread, SIGUSR1));
    OK(sem_wait(semaphore));
}

THREAD(wait_for_mutex) {
    LOCK(&mutex);
    UNREACHABLE();
    return NULL;
}

CASE(handler_runs_during_lock) {
    LOCK(&mutex);
    check_handler_runs_during(wait_for_mutex);
    let_others_block();
}

THREAD(wait_for_cond) {
    LOCK(&mutex);
    for (;;) OK(pthread_cond_wait(&cond, &mutex));
    return NULL;
}

CASE(handler_runs_during_cond_wait) { check_handler_runs_during(wait_for_cond); }

static pthread_barrier_t barrier;

static void sleep_until_done(int number) {
    post(number);
    while (!done) sleep_ms(1);
}

THREAD(wait_at_barrier) {
    pthread_barrier_wait(&barrier);
    return NULL;
}

// Only the kernel can say that a thread has gone to sleep in a call that gives no sign of it.
static void await_sleep_of_other_threads(void) {
    glob_t tasks;
    OK(glob("/proc/self/task/*/stat", 0, NULL, &tasks));
    for (size_t asleep = 0; asleep + 1 < tasks.gl_pathc;) {
        let_others_block();
        asleep = 0;
        for (size_t i = 0; i < tasks.gl_pathc; i++) {
            FILE *file = fopen(tasks.gl_pathv[i], "r");
            char state;
            asleep += fscanf(file, "%*d %*s %c", &state) == 1 && state == 'S';
            fclose(file);
        }
    }
}

CASE(thread_in_a_handler_still_counts_at_a_barrier) {
    semaphore = new_semaphore(0);
    OK(pthread_barrier_init(&barrier, NULL, 2));
    on_signal(SIGUSR1, sleep_until_done, 0);
    pthread_t thread = spawn(wait_at_barrier, NULL);
    await_sleep_of_other_threads();
    OK(pthread_kill(thread, SIGUSR1));
    OK(sem_wait(semaphore));
    wait_at_barrier(NULL);
    done = true;
    join(thread);
}

THREAD(lock_until_done) {
    while (!done) {
        LOCK(&mutex);
        UNLOCK(&mutex);
    }
    return NULL;
}

CASE(timer_handler_posts_amid_locking) {
    semaphore = new_semaphore(0);
    on_signal(SIGALRM, post, SA_RESTART);
    pthread_t threads[] = {spawn(lock_until_done, NULL), spawn(lock_until_done, NULL)};
    mask_signal(SIG_BLOCK, SIGALRM);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL));
    for (int i = 0; i < 30; i++) OK(sem_wait(semaphore));
    done = true;
    for (int i = 0; i < COUNT(threads); i++) join(threads[i]);
}

static sigjmp_buf escape;
static volatile sig_atomic_t armed;

static void jump_out(int number UNUSED) {
    if (!armed) return;
    armed = false;
    siglongjmp(escape, 1);
}

CASE(siglongjmp_out_of_waits) {
    pthread_t thread = start_pestering(jump_out, 0);
    for (volatile int wait = 0; wait < 3; wait++) {
        if (sigsetjmp(escape, 1)) continue;
        armed = true;
        if (wait == 0) sleep(60);
        if (wait == 1) CHECK(read(ends[0], &(char){0}, 1) < 0);
        if (wait == 2) pause();
        UNREACHABLE();
    }
    stop_pestering(thread);
    run_threads(2, identity);
}

CASE(sigaction_reads_back_the_handler) {
    on_signal(SIGUSR1, post, SA_RESTART);
    struct sigaction found;
    OK(sigaction(SIGUSR1, NULL, &found));
    CHECK(found.sa_handler == post);
    CHECK_EQ(found.sa_flags & (SA_RESTART | SA_SIGINFO), SA_RESTART);
    CHECK(signal(SIGUSR1, SIG_DFL) == post);
    OK(sigaction(SIGSEGV, NULL, &found));
    CHECK(found.sa_handler == SIG_DFL);
}

// Old programs install handlers with these, which the headers hide or deprecate.
typedef sighandler_t Installer(int, sighandler_t);
extern Installer bsd_signal, old_sigset __asm__("sigset");

CASE(older_installers) {
    Installer *installers[] = {bsd_signal, sysv_signal, __sysv_signal, old_sigset};
    semaphore = new_semaphore(0);
    join(spawn(identity, NULL));
    for (int i = 0; i < COUNT(installers); i++) {
        CHECK(installers[i](SIGALRM, post) != SIG_ERR);
        CHECK(installers[i](SIGALRM, post) == post);
        ualarm(1000, 0);
        while (sem_wait(semaphore) != 0) CHECK_EQ(errno, EINTR);
    }
}

static sem_t *handled[2];
static _Atomic int senders_left = 2;

static void acknowledge(int number) { OK(sem_post(handled[number == SIGUSR2])); }

THREAD(send_and_await) {
    for (int i = 0; i < 300; i++) {
        OK(kill(getpid(), arg ? SIGUSR2 : SIGUSR1));
        OK(sem_wait(handled[(long)arg]));
    }
    senders_left--;
    return NULL;
}

// The process-shared lock takes the receiver out of the rotation between its ordered calls.
CASE(two_signals_amid_shared_and_private_locks) {
    pthread_mutexattr_t attributes;
    pthread_mutex_t shared, private = PTHREAD_MUTEX_INITIALIZER;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutex_init(&shared, &attributes));
    const int numbers[] = {SIGUSR1, SIGUSR2};
    pthread_t senders[2];
    for (int i = 0; i < 2; i++) {
        handled[i] = new_semaphore(0);
        on_signal(numbers[i], acknowledge, 0);
        mask_signal(SIG_BLOCK, numbers[i]);
    }
    for (long i = 0; i < 2; i++) senders[i] = spawn(send_and_await, (void *)i);
    for (int i = 0; i < 2; i++) mask_signal(SIG_UNBLOCK, numbers[i]);
    while (senders_left > 0) {
        LOCK(&shared);
        UNLOCK(&shared);
        OK(pthread_mutex_trylock(&private));
        CHECK_EQ(pthread_mutex_trylock(&private), EBUSY);
        UNLOCK(&private);
    }
    for (int i = 0; i < 2; i++) join(senders[i]);
}
