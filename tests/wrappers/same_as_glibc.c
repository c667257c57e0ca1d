// Corners in which a wrapper could give another result than glibc does.
// build: -fopenmp
#include <dlfcn.h>
#include <spawn.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>

#include "check.h"

// Until there has been a second thread, most calls go straight to libc.
static void have_threads(void) { join(spawn(identity, NULL)); }

CASE(bad_arguments_fail_at_once) {
    have_threads();
    int ends[2], counter = eventfd(0, 0), poller = epoll_create1(0);
    char buffer[8];
    struct epoll_event event;
    volatile int none = 0;
    OK(pipe(ends));
    CHECK_ERRNO(select(-1, NULL, NULL, NULL, NULL), EINVAL);
    CHECK_ERRNO(pselect(-1, NULL, NULL, NULL, NULL, NULL), EINVAL);
    CHECK_ERRNO(epoll_wait(poller, &event, none, -1), EINVAL);
    CHECK_ERRNO(epoll_wait(ends[0], &event, 1, -1), EINVAL);
    CHECK_ERRNO(read(counter, buffer, 4), EINVAL);
    CHECK_ERRNO(read(poller, buffer, 8), EINVAL);
    CHECK_ERRNO(recv(ends[0], buffer, 8, 0), ENOTSOCK);
    CHECK_ERRNO(send(ends[1], "x", 1, 0), ENOTSOCK);
    CHECK_ERRNO(write(ends[0], "x", 1), EBADF);
}

int old_pthread_kill(pthread_t, int);
__asm__(".symver old_pthread_kill, pthread_kill@GLIBC_2.2.5");

CASE(old_pthread_kill_finds_no_ended_thread) {
    pthread_t thread = spawn(identity, NULL);
    while (old_pthread_kill(thread, 0) != ESRCH) let_others_block();
}

int old_posix_spawn(pid_t *, const char *, void *, void *, char **, char **);
__asm__(".symver old_posix_spawn, posix_spawn@GLIBC_2.2.5");

CASE(old_posix_spawn_runs_a_bare_script) {
    int script = open("script", O_CREAT | O_WRONLY, 0700);
    CHECK_EQ(write(script, "exit 7\n", 7), 7);
    OK(close(script));
    pid_t child;
    OK(old_posix_spawn(&child, "./script", NULL, NULL, (char *[]){"script", NULL}, environ));
    CHECK_EQ(exit_code(child), 7);
}

CASE(moved_semaphore_keeps_its_value) {
    sem_t places[2];
    OK(sem_init(&places[0], 0, 3));
    for (int taken = 0; taken < 3; taken++) {
        OK(sem_trywait(&places[taken % 2]));
        memcpy(&places[!(taken % 2)], &places[taken % 2], sizeof(sem_t));
    }
    CHECK_ERRNO(sem_trywait(&places[1]), EAGAIN);
}

CASE(descriptor_that_was_a_socket) {
    have_threads();
    int pair[2], null = open("/dev/null", O_WRONLY);
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    CHECK(freopen("/dev/null", "w", fdopen(pair[0], "w")));
    CHECK_EQ(write(pair[0], "x", 1), 1);
    CHECK_EQ(raw_syscall(SYS_dup2, null, pair[1], 0), pair[1]);
    CHECK_EQ(write(pair[1], "x", 1), 1);
}

static int ends[2];
static char block[1 << 16];
#define BLOCKS 200

THREAD(write_blocks) {
    for (int i = 0; i < BLOCKS; i++) CHECK_EQ(write(ends[1], block, sizeof block), sizeof block);
    return NULL;
}

THREAD(print_blocks) {
    FILE *stream = fdopen(ends[1], "w");
    for (int i = 0; i < BLOCKS; i++) {
        CHECK_EQ(fwrite(block, sizeof block, 1, stream), 1);
        CHECK_EQ(fcntl(ends[1], F_GETFL) & O_NONBLOCK, 0);
    }
    return NULL;
}

CASE(blocking_pipe_stays_blocking) {
    OK(pipe(ends));
    pthread_t writer = spawn(write_blocks, NULL), printer = spawn(print_blocks, NULL);
    static char sink[sizeof block];
    for (long left = 2 * BLOCKS * sizeof block; left > 0;) left -= read(ends[0], sink, sizeof sink);
    join(writer), join(printer);
}

THREAD(print_to) { return (void *)(long)fputs("text", arg); }

CASE(closing_a_stream_unlocks_it) {
    FILE *stream = fopen("/dev/null", "w");
    flockfile(stream);
    OK(fclose(stream));
    join(spawn(print_to, fopen("/dev/null", "w")));
}

THREAD(keep_stream_locked) {
    for (;;) {
        flockfile(arg);
        sleep_ms(2);
        funlockfile(arg);
        usleep(50);
    }
    return NULL;
}

CASE(exit_beside_a_locked_stream) {
    spawn(keep_stream_locked, fopen("/dev/null", "w"));
    sleep_ms(5);
}

#define JOBS 1500
static volatile pthread_t handles[3][JOBS];

THREAD(clear_handle) {
    *(pthread_t *)arg = 0;
    return (void *)(long)sem_post(*(sem_t **)block);
}

THREAD(start_jobs) {
    pthread_attr_t detached;
    OK(pthread_attr_init(&detached));
    OK(pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED));
    OK(pthread_attr_setstacksize(&detached, 1 << 16));
    for (int i = 0; i < JOBS; i++) {
        pthread_t *handle = (pthread_t *)&handles[(long)arg][i];
        void *volatile same = handle;
        OK(pthread_create(handle, &detached, clear_handle, same));
    }
    return NULL;
}

CASE(handle_is_stored_before_the_thread_runs) {
    sem_t *done = new_semaphore(0);
    memcpy(block, &done, sizeof done);
    run_threads(COUNT(handles), start_jobs);
    for (int i = 0; i < COUNT(handles) * JOBS; i++) OK(sem_wait(done));
    for (int i = 0; i < COUNT(handles) * JOBS; i++) CHECK_EQ(handles[i / JOBS][i % JOBS], 0);
}

static long peak_kib(void) {
    struct rusage usage;
    OK(getrusage(RUSAGE_SELF, &usage));
    return usage.ru_maxrss;
}

CASE(unloading_libraries_takes_no_memory) {
    sem_t *semaphore = new_semaphore(0);
    long before = peak_kib();
    for (int i = 0; i < 20000; i++) {
        OK(dlclose(dlopen("libc.so.6", RTLD_LAZY)));
        OK(sem_post(semaphore));
        OK(sem_wait(semaphore));
    }
    CHECK(peak_kib() - before < 4096);
}

__attribute__((force_align_arg_pointer)) static void on_own_stack(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    LOCK(&mutex);
    print_ok();
    _exit(0);
}

CASE(stack_with_no_return_address) {
    const size_t size = 1 << 18, page = 1 << 12;
    char *stack = mmap(NULL, size + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    OK(mprotect(stack, size, PROT_READ | PROT_WRITE));
    __asm__ volatile("mov %0, %%rsp; jmp *%1" : : "r"(stack + size), "r"(on_own_stack));
}

CASE(barrier_completes_a_target_task) {
    int value = 0;
#pragma omp parallel num_threads(2)
    {
#pragma omp single
#pragma omp target nowait map(tofrom : value)
        value = 1;
        CHECK_EQ(value, 1);
    }
}

#define ONE(name) for (int name = 0; name < 1; name++)

CASE(deep_ordered_depend) {
    int sums[6] = {0};
#pragma omp parallel for ordered(14) schedule(static, 1) num_threads(2)
    for (int n = 1; n < 6; n++)
        ONE(a) ONE(b) ONE(c) ONE(d) ONE(e) ONE(f) ONE(g) ONE(h) ONE(i) ONE(j) ONE(k) ONE(l) ONE(m) {
#pragma omp ordered depend(sink : n - 1, a, b, c, d, e, f, g, h, i, j, k, l, m)
            sums[n] = sums[n - 1] + n;
#pragma omp ordered depend(source)
        }
    CHECK_EQ(sums[5], 15);
}
