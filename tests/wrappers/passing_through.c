// Calls from the edges of a thread's life, and calls that go round the wrappers, still take part.
#include <dlfcn.h>
#include <limits.h>
#include <linux/futex.h>
#include <sys/prctl.h>

#include "check.h"

static sem_t *semaphore;

static void post(int number UNUSED) { OK(sem_post(semaphore)); }

CASE(handler_as_vfork_returns) {
    semaphore = new_semaphore(1);
    OK(sem_wait(semaphore));
    on_signal(SIGUSR1, post, 0);
    pid_t child = vfork();
    if (child == 0) _exit(kill(getppid(), SIGUSR1));
    OK(sem_wait(semaphore));
    OK(exit_code(child));
}

CASE(post_from_the_child_of_vfork) {
    semaphore = new_semaphore(0);
    static pthread_t waiter;
    waiter = spawn(await_semaphore, semaphore);
    let_others_block();
    pid_t child = vfork();
    if (child == 0) _exit(sem_post(semaphore));
    join(waiter);
    OK(exit_code(child));
}

static pthread_key_t late_key;

static void post_in_last_round(void *round) {
    if ((long)round < PTHREAD_DESTRUCTOR_ITERATIONS) OK(pthread_setspecific(late_key, round + 1));
    else OK(sem_post(semaphore));
}

THREAD(set_late_key) { return (void *)(long)pthread_setspecific(late_key, (void *)1); }

CASE(post_from_the_last_destructor) {
    // The first thread makes any key of the library's, so that this one comes after it.
    join(spawn(identity, NULL));
    OK(pthread_key_create(&late_key, post_in_last_round));
    semaphore = new_semaphore(0);
    for (int round = 0; round < 3; round++) {
        pthread_t thread = spawn(set_late_key, NULL);
        OK(sem_wait(semaphore));
        join(thread);
    }
}

// If this thread ended, glibc would take it for the last, and exit again.
THREAD(answer_and_stay) {
    OK(sem_wait(semaphore));
    OK(sem_post(arg));
    for (;;) pause();
    return NULL;
}

static void work_at_exit(void) {
    OK(kill(getpid(), SIGUSR1));
    OK(sem_trywait(semaphore));
    sem_t *answer = new_semaphore(0);
    spawn(answer_and_stay, answer);
    let_others_block();
    OK(sem_post(semaphore));
    OK(sem_wait(answer));
    print_ok();
}

THREAD(outlive) { return join((pthread_t)arg); }

CASE(exit_handlers_after_the_last_thread) {
    semaphore = new_semaphore(0);
    on_signal(SIGUSR1, post, 0);
    OK(atexit(work_at_exit));
    spawn(outlive, (void *)pthread_self());
    pthread_exit(NULL);
}

CASE(functions_looked_up_in_libc) {
    void *libc = dlopen("libc.so.6", RTLD_LAZY);
    int (*posts[])(sem_t *) = {dlsym(libc, "sem_post"), dlvsym(RTLD_NEXT, "sem_post", "GLIBC_2.2.5")};
    semaphore = new_semaphore(0);
    for (int i = 0; i < COUNT(posts); i++) {
        pthread_t waiter = spawn(await_semaphore, semaphore);
        let_others_block();
        OK(posts[i](semaphore));
        join(waiter);
    }
    CHECK(dlsym(libc, "pthread_no_such_name") == NULL && dlerror() != NULL);
}

THREAD(exit_through_syscall) { return (void *)syscall(SYS_exit, 0); }

THREAD(exit_inline) {
    if (arg) let_others_block();
    return (void *)raw_syscall(SYS_exit, 0, 0, 0);
}

CASE(threads_that_end_by_the_system_call) {
    join(spawn(exit_through_syscall, NULL));
    join(spawn(exit_inline, NULL));
    join(spawn(exit_inline, &semaphore));
}

CASE(exit_group_through_syscall) {
    join(spawn(identity, NULL));
    print_ok();
    syscall(SYS_exit_group, 0);
}

CASE(exit_group_inline) {
    join(spawn(identity, NULL));
    print_ok();
    __asm__ volatile("syscall" : : "a"(SYS_exit_group), "D"(0));
}

static _Atomic int *side;

static void play(int me) {
    join(spawn(identity, NULL));
    for (int round = 0; round < 300; round++) {
        while (*side != me) syscall(SYS_futex, side, FUTEX_WAIT, !me, NULL);
        *side = !me;
        syscall(SYS_futex, side, FUTEX_WAKE, 1);
    }
}

static void play_second(void) { play(1); }

CASE(futex_between_processes) {
    side = shared_memory(sizeof *side);
    pid_t child = fork_to(play_second);
    play(0);
    OK(exit_code(child));
}

static pthread_spinlock_t *spinlock;

static void release_spinlock(void) { OK(pthread_spin_unlock(spinlock)); }

CASE(spinlock_released_by_another_process) {
    spinlock = shared_memory(sizeof *spinlock);
    OK(pthread_spin_init(spinlock, PTHREAD_PROCESS_SHARED));
    OK(pthread_spin_lock(spinlock));
    OK(exit_code(fork_to(release_spinlock)));
    OK(pthread_spin_lock(spinlock));
}

// The report is still written. A kernel without Landlock leaves nothing to check.
CASE(sandboxed_by_landlock) {
    uint64_t reading_and_writing = 6;
    int rules = syscall(SYS_landlock_create_ruleset, &reading_and_writing, 8, 0);
    if (rules < 0) return;
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    OK(syscall(SYS_landlock_restrict_self, rules, 0));
    CHECK_ERRNO(open("/dev/null", O_WRONLY), EACCES);
    join(spawn(identity, NULL));
}
