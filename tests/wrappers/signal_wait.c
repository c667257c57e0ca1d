#include <sys/signalfd.h>

#include "check.h"

static sigset_t wanted;
static volatile sig_atomic_t handled;

static void note(int number) { handled = number; }

THREAD(with_sigwait) {
    int number;
    OK(sigwait(&wanted, &number));
    return (void *)(long)number;
}

THREAD(with_sigwaitinfo) {
    siginfo_t info;
    long number = sigwaitinfo(&wanted, &info);
    CHECK_EQ(info.si_pid, getpid());
    return (void *)number;
}

THREAD(with_sigtimedwait) {
    return (void *)(long)sigtimedwait(&wanted, NULL, &(struct timespec){60, 0});
}

THREAD(with_sigsuspend) {
    sigset_t mask;
    sigemptyset(&mask);
    handled = 0;
    CHECK_ERRNO(sigsuspend(&mask), EINTR);
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    CHECK(sigismember(&mask, SIGUSR1));
    return (void *)(long)handled;
}

THREAD(with_signalfd) {
    struct signalfd_siginfo info;
    CHECK_EQ(read(signalfd(-1, &wanted, 0), &info, sizeof info), sizeof info);
    return (void *)(long)info.ssi_signo;
}

static void check_receives(void *(*receive)(void *)) {
    on_signal(SIGUSR1, note, 0);
    wanted = mask_signal(SIG_BLOCK, SIGUSR1);
    for (int sender = 0; sender < 4; sender++) {
        pthread_t thread = spawn(receive, NULL);
        let_others_block();
        if (sender == 0) OK(pthread_kill(thread, SIGUSR1));
        if (sender == 1) OK(kill(getpid(), SIGUSR1));
        if (sender == 2) OK(sigqueue(getpid(), SIGUSR1, (union sigval){0}));
        if (sender == 3) OK(pthread_sigqueue(thread, SIGUSR1, (union sigval){0}));
        CHECK_EQ(join(thread), SIGUSR1);
    }
    OK(raise(SIGUSR1));
    CHECK_EQ(receive(NULL), SIGUSR1);
}

CASE(sigwait) { check_receives(with_sigwait); }
CASE(sigwaitinfo) { check_receives(with_sigwaitinfo); }
CASE(sigtimedwait) { check_receives(with_sigtimedwait); }
CASE(sigsuspend) { check_receives(with_sigsuspend); }
CASE(signalfd) { check_receives(with_signalfd); }

CASE(sigtimedwait_expires) {
    wanted = mask_signal(SIG_BLOCK, SIGUSR1);
    struct timespec length = from_ns(SHORT_MS * MS);
    CHECK_LASTS(SHORT_MS, sigtimedwait(&wanted, NULL, &length), -1);
    CHECK_EQ(errno, EAGAIN);
}

static void signal_parent(void) {
    let_others_block();
    OK(kill(getppid(), SIGUSR1));
}

CASE(signal_from_another_process) {
    wanted = mask_signal(SIG_BLOCK, SIGUSR1);
    pid_t child = fork_to(signal_parent);
    CHECK_EQ(join(spawn(with_sigwait, NULL)), SIGUSR1);
    OK(exit_code(child));
}
