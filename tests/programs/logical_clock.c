// Programs for PARROT_CLOCK=logical. Those that wait for an hour would time out under any other.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/times.h>
#include <threads.h>

#include "check.h"

#define HOUR_MS (3600 * 1000)

THREAD(print_clocks) {
    const clockid_t clocks[] = {
        CLOCK_REALTIME, CLOCK_REALTIME_COARSE,    CLOCK_MONOTONIC,        CLOCK_MONOTONIC_RAW,
        CLOCK_BOOTTIME, CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID};
    for (int i = 0; i < COUNT(clocks); i++) {
        disturb_timing();
        printf("%ld\n", now_ns(clocks[i]));
    }
    struct timeval day;
    struct timespec utc;
    struct tms spent;
    struct rusage usage;
    OK(getrusage(RUSAGE_SELF, &usage));
    printf("%ld %ld\n", usage.ru_utime.tv_usec, usage.ru_stime.tv_usec);
    OK(gettimeofday(&day, NULL));
    CHECK(timespec_get(&utc, TIME_UTC));
    printf("%ld %ld %ld %ld\n", day.tv_sec, day.tv_usec, utc.tv_sec, utc.tv_nsec);
    printf("%ld %ld %ld\n", time(NULL), clock(), times(&spent));
    return NULL;
}

CASE(timestamps) {
    print_clocks(NULL);
    run_threads(3, print_clocks);
}

THREAD(wait_for_hours) {
    struct timespec hour = from_ns(HOUR_MS * MS), deadline;
    CHECK_LASTS(HOUR_MS, sleep(3600), 0);
    CHECK_LASTS(HOUR_MS, nanosleep(&hour, NULL), 0);
    CHECK_LASTS(HOUR_MS, thrd_sleep(&hour, NULL), 0);
    CHECK_LASTS(HOUR_MS, poll(NULL, 0, HOUR_MS), 0);
    CHECK_LASTS(HOUR_MS, select(0, NULL, NULL, NULL, &(struct timeval){.tv_sec = 3600}), 0);
    deadline = in_ms(CLOCK_MONOTONIC, HOUR_MS);
    CHECK_LASTS(HOUR_MS - 1000, clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL), 0);
    deadline = in_ms(CLOCK_REALTIME, HOUR_MS);
    CHECK_LASTS(HOUR_MS - 1000, sem_timedwait(new_semaphore(0), &deadline), -1);

    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    LOCK(&mutex);
    deadline = in_ms(CLOCK_REALTIME, HOUR_MS);
    CHECK_LASTS(HOUR_MS - 1000, pthread_cond_timedwait(&cond, &mutex, &deadline), ETIMEDOUT);
    printf("%ld\n", now_ns(CLOCK_REALTIME));
    return NULL;
}

CASE(long_waits_alone) { wait_for_hours(NULL); }

CASE(long_waits) { run_threads(3, wait_for_hours); }

CASE(long_wait_on_own_pipe) {
    int ends[2], watcher = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN};
    OK(pipe(ends));
    OK(epoll_ctl(watcher, EPOLL_CTL_ADD, ends[0], &event));
    CHECK_LASTS(HOUR_MS, poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, HOUR_MS), 0);
    CHECK_LASTS(HOUR_MS, epoll_wait(watcher, &event, 1, HOUR_MS), 0);
}

static int woken;

THREAD(wake_in_order) {
    sleep(60 * (4 - (long)arg));
    CHECK_EQ(__atomic_fetch_add(&woken, 1, __ATOMIC_SEQ_CST), 3 - (long)arg);
    return NULL;
}

CASE(shortest_sleeper_wakes_first) { run_threads(4, wake_in_order); }

THREAD(poll_the_clock) {
    long rounds = 0;
    for (long end = now_ns(CLOCK_MONOTONIC) + 5 * MS; now_ns(CLOCK_MONOTONIC) < end;) rounds++;
    printf("%ld\n", rounds);
    return NULL;
}

CASE(polling_loops) {
    poll_the_clock(NULL);
    run_threads(2, poll_the_clock);
    for (time_t start = time(NULL); time(NULL) == start;) {}
}

static pthread_mutex_t latest_lock = PTHREAD_MUTEX_INITIALIZER;
static long latest;

THREAD(stamp) {
    for (int i = 0; i < 200; i++) {
        if (i % 50 == (long)arg) sleep(1);
        LOCK(&latest_lock);
        long now = now_ns(CLOCK_MONOTONIC);
        CHECK(now >= latest);
        latest = now;
        UNLOCK(&latest_lock);
    }
    return NULL;
}

CASE(never_backwards) { run_threads(3, stamp); }

// A timer in the kernel takes real time, and the clock then shows that it has passed.
static void check_timer_lasts(void (*set_and_wait)(struct itimerspec)) {
    long deadline = now_ns(CLOCK_MONOTONIC) + 30 * MS;
    set_and_wait((struct itimerspec){.it_value = from_ns(30 * MS)});
    CHECK(now_ns(CLOCK_MONOTONIC) >= deadline);
}

static void read_timerfd(struct itimerspec setting) {
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    uint64_t expiries;
    OK(timerfd_settime(timer, 0, &setting, NULL));
    CHECK_EQ(read(timer, &expiries, sizeof expiries), sizeof expiries);
}

static void poll_timerfd(struct itimerspec setting) {
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    setting.it_value = in_ms(CLOCK_MONOTONIC, 30);
    OK(timerfd_settime(timer, TFD_TIMER_ABSTIME, &setting, NULL));
    CHECK_EQ(poll(&(struct pollfd){.fd = timer, .events = POLLIN}, 1, -1), 1);
}

static void await_posix_timer(struct itimerspec setting) {
    sigset_t alarms = mask_signal(SIG_BLOCK, SIGALRM);
    timer_t timer;
    OK(timer_create(CLOCK_MONOTONIC, NULL, &timer));
    OK(timer_settime(timer, 0, &setting, NULL));
    CHECK_EQ(sigwaitinfo(&alarms, NULL), SIGALRM);
}

static void (*const kernel_timers[])(struct itimerspec) = {read_timerfd, poll_timerfd,
                                                           await_posix_timer};

CASE(kernel_timer) { check_timer_lasts(kernel_timers[atoi(argument(0))]); }
