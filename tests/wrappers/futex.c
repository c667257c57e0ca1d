// Futexes through libc's syscall().
#include <linux/futex.h>

#include "check.h"

static _Atomic int word, other_word;

static long futex(int operation, int value, const void *timeout, int extra) {
    return syscall(SYS_futex, &word, operation | FUTEX_PRIVATE_FLAG, value, timeout, &other_word,
                   extra);
}

CASE(immediate_results) {
    CHECK_ERRNO(futex(FUTEX_WAIT, 1, NULL, 0), EAGAIN);
    CHECK_ERRNO(futex(FUTEX_WAIT, 0, &(struct timespec){0, -1}, 0), EINVAL);
    CHECK_EQ(futex(FUTEX_WAKE, 1, NULL, 0), 0);
}

CASE(timeouts) {
    struct timespec length = from_ns(SHORT_MS * MS);
    CHECK_LASTS(SHORT_MS, futex(FUTEX_WAIT, 0, &length, 0), -1);
    CHECK_EQ(errno, ETIMEDOUT);
    CHECK_EXPIRES(CLOCK_MONOTONIC, futex(FUTEX_WAIT_BITSET, 0, &deadline, -1), -1);
    CHECK_EQ(errno, ETIMEDOUT);
    CHECK_EXPIRES(CLOCK_REALTIME, futex(FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, &deadline, -1),
                  -1);
    CHECK_EQ(errno, ETIMEDOUT);
}

THREAD(wait_on_lowest_bit) { return (void *)futex(FUTEX_WAIT_BITSET, 0, NULL, 1); }

CASE(wake_counts_matching_waiters) {
    pthread_t waiter = spawn(wait_on_lowest_bit, NULL);
    do {
        let_others_block();
        CHECK_EQ(futex(FUTEX_WAKE_BITSET, 1, NULL, 2), 0);
    } while (futex(FUTEX_WAKE, 5, NULL, 0) != 1);
    OK(join(waiter));
}

CASE(requeue) {
    pthread_t waiter = spawn(wait_on_lowest_bit, NULL);
    while (futex(FUTEX_CMP_REQUEUE, 0, (void *)1, 0) != 1) let_others_block();
    CHECK_EQ(syscall(SYS_futex, &other_word, FUTEX_WAKE_PRIVATE, 1), 1);
    OK(join(waiter));
}

CASE(other_calls_pass_through) {
    CHECK_EQ(syscall(SYS_gettid), getpid());
    CHECK_ERRNO(syscall(SYS_close, -1), EBADF);
    int file = memfd_create("pages", 0);
    CHECK_EQ(pwrite(file, "x", 1, 4096), 1);
    CHECK_EQ(*(char *)syscall(SYS_mmap, NULL, 1L, PROT_READ, MAP_SHARED, file, 4096L), 'x');
}
