// poll, select and epoll.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>

#include "check.h"

static int ends[2], epoll;

static int with_poll(int ms) {
    struct pollfd entries[] = {{-1, POLLIN, 0}, {ends[0], POLLIN, 0}};
    int count = poll(entries, 2, ms);
    CHECK_EQ(entries[1].revents, count == 1 ? POLLIN : 0);
    return count;
}

#define TIMESPEC(ms) ((ms) < 0 ? NULL : &(struct timespec){(ms) / 1000, (ms) % 1000 * MS})

static int with_ppoll(int ms) {
    return ppoll(&(struct pollfd){ends[0], POLLIN, 0}, 1, TIMESPEC(ms), NULL);
}

static fd_set *only(int descriptor) {
    static fd_set set;
    FD_ZERO(&set);
    FD_SET(descriptor, &set);
    return &set;
}

static int with_select(int ms) {
    fd_set *set = only(ends[0]);
    struct timeval left = {ms / 1000, ms % 1000 * 1000};
    int count = select(ends[0] + 1, set, NULL, NULL, ms < 0 ? NULL : &left);
    CHECK_EQ(FD_ISSET(ends[0], set), count);
    if (count == 0) CHECK(left.tv_sec == 0 && left.tv_usec == 0);
    return count;
}

static int with_pselect(int ms) {
    return pselect(ends[0] + 1, only(ends[0]), NULL, NULL, TIMESPEC(ms), NULL);
}

static int with_epoll_wait(int ms) {
    struct epoll_event event;
    int count = epoll_wait(epoll, &event, 1, ms);
    if (count == 1) CHECK_EQ(event.data.u64, 77);
    return count;
}

static int with_epoll_pwait(int ms) {
    return epoll_pwait(epoll, &(struct epoll_event){0}, 1, ms, NULL);
}

static int with_epoll_pwait2(int ms) {
    return epoll_pwait2(epoll, &(struct epoll_event){0}, 1, TIMESPEC(ms), NULL);
}

static void open_pipe(void) {
    OK(pipe(ends));
    epoll = epoll_create1(0);
}

CASE(epoll_create) {
    epoll = epoll_create(1);
    CHECK_LASTS(SHORT_MS, with_epoll_wait(SHORT_MS), 0);
    CHECK_ERRNO(epoll_create(0), EINVAL);
}

THREAD(watch_pipe) {
    struct epoll_event event = {EPOLLIN | (long)arg, {.u64 = 77}};
    let_others_block();
    OK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event));
    return NULL;
}

THREAD(write_later) {
    let_others_block();
    CHECK_EQ(write(ends[1], "x", 1), 1);
    return NULL;
}

static void check_waiting(int (*wait_ms)(int)) {
    open_pipe();
    watch_pipe(NULL);
    CHECK_EQ(wait_ms(0), 0);
    CHECK_LASTS(SHORT_MS, wait_ms(SHORT_MS), 0);
    int timeouts[] = {-1, LONG_MS};
    for (int i = 0; i < COUNT(timeouts); i++) {
        pthread_t writer = spawn(write_later, NULL);
        CHECK_EQ(wait_ms(timeouts[i]), 1);
        CHECK_EQ(wait_ms(0), 1);
        CHECK_EQ(read(ends[0], &(char){0}, 1), 1);
        join(writer);
    }
}

CASE(poll) { check_waiting(with_poll); }
CASE(ppoll) { check_waiting(with_ppoll); }
CASE(select) { check_waiting(with_select); }
CASE(pselect) { check_waiting(with_pselect); }
CASE(epoll_wait) { check_waiting(with_epoll_wait); }
CASE(epoll_pwait) { check_waiting(with_epoll_pwait); }
CASE(epoll_pwait2) { check_waiting(with_epoll_pwait2); }

CASE(edge_is_reported_once) {
    open_pipe();
    watch_pipe((void *)EPOLLET);
    pthread_t writer = spawn(write_later, NULL);
    CHECK_EQ(with_epoll_wait(-1), 1);
    join(writer);
    CHECK_EQ(with_epoll_wait(SHORT_MS), 0);
}

CASE(epoll_ctl_wakes_a_waiter) {
    open_pipe();
    write_later(NULL);
    pthread_t watcher = spawn(watch_pipe, NULL);
    CHECK_EQ(with_epoll_wait(-1), 1);
    join(watcher);
}

CASE(used_as_a_sleep) {
    struct timeval length = {0, SHORT_MS * 1000};
    CHECK_LASTS(SHORT_MS, poll(NULL, 0, SHORT_MS), 0);
    CHECK_LASTS(SHORT_MS, select(0, NULL, NULL, NULL, &length), 0);
}

CASE(mask_admits_a_pending_signal) {
    open_pipe();
    on_signal(SIGUSR1, do_nothing_on, SA_RESTART);
    mask_signal(SIG_BLOCK, SIGUSR1);
    sigset_t none;
    sigemptyset(&none);
    OK(raise(SIGUSR1));
    CHECK_ERRNO(ppoll(NULL, 0, NULL, &none), EINTR);
    OK(raise(SIGUSR1));
    CHECK_ERRNO(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
    OK(raise(SIGUSR1));
    CHECK_ERRNO(epoll_pwait(epoll, &(struct epoll_event){0}, 1, -1, &none), EINTR);
}

CASE(closed_descriptors) {
    open_pipe();
    OK(close(ends[1]));
    struct pollfd entries[] = {{ends[0], POLLIN, 0}, {ends[1], POLLIN, 0}};
    CHECK_EQ(poll(entries, 2, -1), 2);
    CHECK_EQ(entries[0].revents, POLLHUP);
    CHECK_EQ(entries[1].revents, POLLNVAL);
    CHECK_ERRNO(select(ends[1] + 1, only(ends[1]), NULL, NULL, NULL), EBADF);
    CHECK_ERRNO(epoll_wait(ends[0], &(struct epoll_event){0}, 1, -1), EINVAL);
}
