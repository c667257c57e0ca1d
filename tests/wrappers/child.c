// The wait family, and the ways to start a process.
#include <spawn.h>
#include <sys/resource.h>

#include "check.h"

static int gate[2];
static pthread_t opener;

static void exit_when_released(void) {
    CHECK_EQ(read(gate[0], &(char){0}, 1), 1);
    _exit(3);
}

THREAD(release_later) {
    let_others_block();
    CHECK_EQ(write(gate[1], "x", 1), 1);
    return NULL;
}

// The child ends only if another thread can run while this one waits.
static pid_t start_gated_child(void) {
    OK(pipe(gate));
    pid_t child = fork_to(exit_when_released);
    CHECK_EQ(waitpid(child, NULL, WNOHANG), 0);
    opener = spawn(release_later, NULL);
    return child;
}

#define CHECK_REAPS(call)                  \
    do {                                   \
        int status;                        \
        pid_t child = start_gated_child(); \
        CHECK_EQ(call, child);             \
        CHECK_EQ(status, W_EXITCODE(3, 0)); \
        CHECK_ERRNO(call, ECHILD);         \
        join(opener);                      \
    } while (0)

CASE(wait) { CHECK_REAPS(wait(&status)); }
CASE(waitpid) { CHECK_REAPS(waitpid(child, &status, 0)); }
CASE(wait3) { CHECK_REAPS(wait3(&status, 0, &(struct rusage){0})); }
CASE(wait4) { CHECK_REAPS(wait4(child, &status, 0, &(struct rusage){0})); }

CASE(waitid) {
    pid_t child = start_gated_child();
    siginfo_t info;
    OK(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
    CHECK_EQ(info.si_pid, child);
    CHECK_EQ(exit_code(child), 3);
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

THREAD(keep_locking) {
    for (;;) {
        LOCK(&mutex);
        UNLOCK(&mutex);
        usleep(50);
    }
    return NULL;
}

static void start_busy_threads(void) {
    for (int i = 0; i < 2; i++) spawn(keep_locking, NULL);
}

static void use_threads(void) { run_threads(3, identity); }

THREAD(fork_and_wait) { return (void *)(long)exit_code(fork_to(use_threads)); }

CASE(fork_from_main) {
    start_busy_threads();
    for (int i = 0; i < 5; i++) OK(fork_and_wait(NULL));
}

CASE(fork_from_another_thread) {
    start_busy_threads();
    OK(join(spawn(fork_and_wait, NULL)));
}

static void lock(void) { LOCK(&mutex); }
static void unlock(void) { UNLOCK(&mutex); }

static void lock_and_use_threads(void) {
    lock();
    use_threads();
    unlock();
}

CASE(fork_handlers_lock) {
    OK(pthread_atfork(lock, unlock, unlock));
    start_busy_threads();
    for (int i = 0; i < 5; i++) OK(exit_code(fork_to(lock_and_use_threads)));
}

CASE(fork_handlers_join) {
    OK(pthread_atfork(use_threads, use_threads, use_threads));
    OK(fork_and_wait(NULL));
}

static char *const exit_with_4[] = {"sh", "-c", "exit 4", NULL};

CASE(vfork_and_exec) {
    start_busy_threads();
    pid_t child = vfork();
    if (child == 0) {
        execv("/bin/sh", exit_with_4);
        _exit(1);
    }
    CHECK_EQ(exit_code(child), 4);
    lock_and_use_threads();
}

CASE(vfork_and_exit) {
    start_busy_threads();
    pid_t child = vfork();
    if (child == 0) _exit(6);
    CHECK_EQ(exit_code(child), 6);
    lock_and_use_threads();
}

CASE(posix_spawn) {
    start_busy_threads();
    pid_t child;
    OK(posix_spawnp(&child, "sh", NULL, NULL, exit_with_4, environ));
    CHECK_EQ(exit_code(child), 4);
    CHECK_EQ(posix_spawn(&child, "/nonexistent", NULL, NULL, exit_with_4, environ), ENOENT);
}

CASE(system_and_popen) {
    start_busy_threads();
    CHECK_EQ(system("exit 4"), W_EXITCODE(4, 0));
    FILE *output = popen("echo hello", "r");
    char line[8];
    CHECK(fgets(line, sizeof line, output));
    OK(strcmp(line, "hello\n"));
    OK(pclose(output));
}

CASE(failed_exec) {
    start_busy_threads();
    CHECK_ERRNO(execv("/nonexistent", exit_with_4), ENOENT);
    lock_and_use_threads();
}

THREAD(replace_process) {
    execl(arguments[0], arguments[0], "fork_from_main", NULL);
    UNREACHABLE();
    return NULL;
}

CASE(exec_from_another_thread) {
    start_busy_threads();
    join(spawn(replace_process, NULL));
}

static void become_daemon(void) {
    use_threads();
    closefrom(0);
    // The lowest numbers must be free, and nothing else may write to them.
    for (int expected = 0; expected < 8; expected++) CHECK_EQ(memfd_create("log", 0), expected);
    start_busy_threads();
    start_gated_child();
    CHECK(wait(NULL) > 0);
    for (int file = 0; file < 8; file++) CHECK_EQ(lseek(file, 0, SEEK_END), 0);
    exit(0);
}

CASE(daemon_closes_every_descriptor) { OK(exit_code(fork_to(become_daemon))); }
