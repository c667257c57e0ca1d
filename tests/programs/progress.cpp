// Programs that compute between their calls, for the pace of progress.
#include <dlfcn.h>
#include <execinfo.h>
#include <immintrin.h>
#include <sys/time.h>
#include <ucontext.h>

#include <atomic>
#include <stdexcept>
#include <string>

#include "check.h"

#define OPAQUE __attribute__((noipa))

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static std::string order;

OPAQUE static uint64_t mix(uint64_t value) { return (value ^ value >> 29) * 0x9e3779b97f4a7c15; }

OPAQUE static uint64_t compute(long steps) {
    uint64_t value = 1;
    for (long i = 0; i < steps; i++) value = mix(value + i);
    return value;
}

static uint64_t (*work)(long) = compute;

static void note(char letter) {
    LOCK(&mutex);
    order += letter;
    UNLOCK(&mutex);
}

// Each of the first thread's items is ten times as long as the second's.
THREAD(take_uneven_items) {
    for (int item = 0; item < (arg ? 40 : 4); item++) {
        disturb_timing();
        work(arg ? 100000 : 1000000);
        note(arg ? 'b' : 'A');
    }
    return NULL;
}

static void print_uneven_order() {
    order.clear();
    run_threads(2, take_uneven_items);
    puts(order.c_str());
    fflush(stdout);
}

CASE(uneven) { print_uneven_order(); }

// The loop is too short for a branch that can be counted.
OPAQUE static uint64_t compute_tightly(long steps) {
    uint64_t value = 1;
    for (long i = 0; i < 3 * steps; i++) value = value * 6364136223846793005 + i;
    return value;
}

CASE(uneven_in_a_tight_loop) {
    uint64_t before = compute_tightly(1000);
    work = compute_tightly;
    print_uneven_order();
    CHECK_EQ(compute_tightly(1000), before);
}

CASE(uneven_after_fork) {
    run_threads(2, identity);
    CHECK_EQ(exit_code(fork_to(print_uneven_order)), 0);
}

// The library is loaded while another thread exists, and more than once at the same address.
CASE(uneven_in_plugin) {
    sem_t *done = new_semaphore(0);
    pthread_t bystander = spawn(await_semaphore, done);
    for (int round = 0; round < 2; round++) {
        void *plugin = dlopen(argument(0), RTLD_NOW);
        CHECK(plugin);
        work = (uint64_t(*)(long))dlsym(plugin, "plugin_compute");
        print_uneven_order();
        OK(dlclose(plugin));
    }
    OK(sem_post(done));
    join(bystander);
}

// Neither thread can finish its item unless the other has been given one too.
static std::atomic<int> working;

THREAD(take_item_and_meet) {
    for (int i = 0; i < 1000; i++) note('x');
    working++;
    while (working < 2) compute(1000);
    return NULL;
}

CASE(long_items_after_a_hot_lock) { run_threads(2, take_item_and_meet); }

THREAD(hammer_mutex) {
    disturb_timing();
    for (int i = 0; i < 50000; i++) note('a' + (long)arg);
    return NULL;
}

CASE(hot_mutex) {
    run_threads(4, hammer_mutex);
    printf("%zu %zx\n", order.size(), std::hash<std::string>()(order));
}

THREAD(hammer_stream) {
    disturb_timing();
    for (int i = 0; i < 50000; i++) fputc('a' + (long)arg, stdout);
    return NULL;
}

CASE(hot_stream) { run_threads(4, hammer_stream); }

// Preemption

static volatile uint64_t shared;

THREAD(race) {
    disturb_timing();
    for (long i = 0; i < 2000000; i++) shared = mix(shared + (long)arg);
    return NULL;
}

CASE(racing) {
    run_threads(3, race);
    printf("%lx\n", shared);
}

static std::atomic<int> flag;
static volatile long passes;

OPAQUE static void spin_on_global() { while (!flag.load(std::memory_order_relaxed)) {} }
OPAQUE static void spin_on_pointer(volatile int *word) { while (!*word) {} }
OPAQUE static void spin_with_pause() { while (!flag) _mm_pause(); }
OPAQUE static void spin_on_exchange() { while (!flag.exchange(0)) {} }
OPAQUE static void count_until_told() { while (!flag) passes = passes + 1; }
OPAQUE static void compute_until_told() { while (!flag) passes = passes + (compute(10) != 0); }

THREAD(raise_flag) {
    compute(300000);
    note('f');
    flag = 1;
    return NULL;
}

CASE(spinning) {
    // With every signal blocked, as many a worker thread has them.
    sigset_t all;
    sigfillset(&all);
    OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
    auto by_pointer = +[] { spin_on_pointer((volatile int *)&flag); };
    for (auto spin : {spin_on_global, by_pointer, spin_with_pause, spin_on_exchange,
                      count_until_told, compute_until_told}) {
        flag = 0;
        pthread_t raiser = spawn(raise_flag, NULL);
        spin();
        join(raiser);
    }
    printf("%ld\n", passes);
}

// What a tick must leave as it was

// The compiler knows that this touches one register, so its caller keeps values in all the others.
__attribute__((noinline)) static uint64_t next(uint64_t value) { return value * 5 + 1; }

typedef double Lanes __attribute__((vector_size(64)));

__attribute__((target_clones("avx512f", "avx2", "default"))) static double churn(long steps) {
    Lanes a = {1, 2, 3, 4, 5, 6, 7, 8}, b = a * 3;
    long double wide = 1;
    uint64_t p = 1, q = 2, r = 3, s = 4, t = 5, u = 6, v = 7;
    for (long i = 0; i < steps; i++) {
        p = next(p), q += p, r ^= q, s += r, t ^= s, u += t, v ^= u;
        a = a * 0.5 + b, b += (double)(v & 7), wide += 0.1L;
    }
    double sum = (double)wide + (double)(v >> 20);
    for (int lane = 0; lane < 8; lane++) sum += a[lane] + b[lane];
    return sum;
}

static double churned;

THREAD(check_churn) {
    errno = EDOM;
    CHECK(churn(2000000) == churned);
    CHECK_EQ(errno, EDOM);
    return NULL;
}

CASE(registers) {
    churned = churn(2000000);
    run_threads(3, check_churn);
}

OPAQUE static void throw_after(long steps) {
    compute(steps);
    throw std::runtime_error("computed");
}

THREAD(catch_many) {
    int caught = 0;
    for (int i = 0; i < 200; i++) {
        try {
            throw_after(i * 100);
        } catch (const std::runtime_error &) {
            caught++;
        }
    }
    CHECK_EQ(caught, 200);
    return NULL;
}

CASE(exceptions) { run_threads(3, catch_many); }

THREAD(compute_on_a_tiny_stack) {
    const size_t page = 4096, room = 512;
    char *pages = (char *)mmap(NULL, 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    OK(mprotect(pages + page, page, PROT_READ | PROT_WRITE));
    ucontext_t outer, inner;
    OK(getcontext(&inner));
    inner.uc_stack = {pages + page, 0, room};
    inner.uc_link = &outer;
    makecontext(&inner, +[] { compute(1000000); }, 0);
    OK(swapcontext(&outer, &inner));
    return NULL;
}

CASE(tiny_stacks) { run_threads(2, compute_on_a_tiny_stack); }

static std::atomic<int> destroyed;

struct Witness {
    ~Witness() { destroyed++; }
};

OPAQUE static void compute_for_ever() {
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    for (;;) compute(1000);
}

THREAD(await_asynchronous_cancellation) {
    Witness witness;
    compute_for_ever();
    return NULL;
}

THREAD(await_deferred_cancellation) {
    Witness witness;
    for (;;) {
        int before = working++;
        compute(200000);
        // A tick is no cancellation point.
        working = before;
        pthread_testcancel();
    }
}

CASE(cancellation) {
    for (auto routine : {await_deferred_cancellation, await_asynchronous_cancellation}) {
        pthread_t victim = spawn(routine, NULL);
        compute(1000000);
        OK(pthread_cancel(victim));
        CHECK(join(victim) == PTHREAD_CANCELED);
    }
    CHECK_EQ(destroyed, 2);
    CHECK_EQ(working, 0);
}

// A profiler's handler: it must run on the thread's own stack, and see down to the thread's start.
static thread_local void *outermost;
static thread_local char *stack_mark;
static std::atomic<int> samples, whole_samples;

static void sample(int) {
    if (!outermost) return;
    void *frames[32];
    int depth = backtrace(frames, COUNT(frames));
    CHECK((size_t)(stack_mark - (char *)frames) < 65536);
    whole_samples += frames[depth - 1] == outermost;
    samples++;
}

THREAD(compute_while_sampled) {
    void *frames[32];
    stack_mark = (char *)frames;
    outermost = frames[backtrace(frames, COUNT(frames)) - 1];
    mask_signal(SIG_UNBLOCK, SIGALRM);
    while (samples < 200) compute(100000);
    mask_signal(SIG_BLOCK, SIGALRM);
    return NULL;
}

CASE(profiler) {
    on_signal(SIGALRM, sample, SA_RESTART);
    mask_signal(SIG_BLOCK, SIGALRM);
    struct itimerval often = {{0, 500}, {0, 500}};
    OK(setitimer(ITIMER_REAL, &often, NULL));
    run_threads(2, compute_while_sampled);
    // A few instructions on the way to a tick cannot be unwound.
    CHECK(whole_samples * 100 >= samples * 95);
}
