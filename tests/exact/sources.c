// usage: sources SOURCE...
// Prints a line for each source of variation that is named, and depends on no other.
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

enum { RACERS = 2, LAPS = 300 };

static void require(int condition) {
    if (!condition) abort();
}

static uint64_t in_thread(void *(*routine)(void *)) {
    pthread_t thread;
    void *result;
    require(pthread_create(&thread, NULL, routine, NULL) == 0);
    pthread_join(thread, &result);
    return (uintptr_t)result;
}

static uint64_t from_getrandom(void) {
    uint64_t value;
    require(getrandom(&value, sizeof value, 0) == sizeof value); // reads random
    return value;
}

static uint64_t from_getentropy(void) {
    uint64_t value;
    require(getentropy(&value, sizeof value) == 0);
    return value;
}

static uint64_t from_syscall(void) {
    uint64_t value;
    require(syscall(SYS_getrandom, &value, sizeof value, 0) == sizeof value);
    return value;
}

static uint64_t from_arc4random(void) {
#if __GLIBC_PREREQ(2, 36)
    uint64_t value;
    arc4random_buf(&value, sizeof value);
    require(arc4random_uniform(3) < 3 && arc4random_uniform(0) == 0);
    return value ^ arc4random() ^ arc4random_uniform(1000000);
#else
    return from_getrandom();
#endif
}

static uint64_t from_device(void) {
    uint32_t parts[3];
    struct iovec halves[] = {{&parts[1], 4}, {&parts[2], 4}};
    int fd = open("/dev/urandom", O_RDONLY);
    require(read(fd, parts, 4) == 4 && readv(fd, halves, 2) == 8);
    return (uint64_t)parts[0] << 32 | (parts[1] ^ parts[2]);
}

static uint64_t from_stdio(void) {
    uint64_t value;
    require(fread(&value, sizeof value, 1, fopen("/dev/urandom", "r")) == 1);
    return value;
}

static uint64_t from_auxv(void) {
    uint64_t value;
    memcpy(&value, (void *)getauxval(AT_RANDOM), sizeof value);
    return value;
}

__attribute__((target("rdrnd"))) static uint64_t from_rdrand(void) {
    unsigned long long wide;
    unsigned plain;
    unsigned short narrow;
    if (!__builtin_cpu_supports("rdrnd")) return from_getrandom();
    while (!_rdrand64_step(&wide) || !_rdrand32_step(&plain) || !_rdrand16_step(&narrow)) {}
    return wide ^ plain ^ narrow;
}

static void *own_id(void *unused) {
    (void)unused;
    return (void *)(intptr_t)gettid(); // reads ids
}

static uint64_t from_ids(void) { return in_thread(own_id) << 32 | getpid(); }

static uint64_t from_stack(void) {
    char local;
    volatile uintptr_t address = (uintptr_t)&local;
    return address;
}

static uint64_t from_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now); // reads clock
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

// Many pools block every signal, so a breakpoint could not stand in for the instruction.
static void *count_cycles(void *unused) {
    (void)unused;
    sigset_t all;
    unsigned core;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    uint64_t start = __rdtsc(); // reads cycles
    while (__rdtscp(&core) - start < 100000) {}
    // Counting moves the end of a loop that polls, and the rdtsc before it must survive that.
    static const int one = 1;
    int laps = 100;
    __asm__ volatile("1: rdtsc; shlq $32, %%rdx; subl (%1), %0; jg 1b" : "+r"(laps) : "r"(&one) : "rax", "rdx", "cc");
    return (void *)start;
}

static uint64_t from_cycles(void) { return in_thread(count_cycles); }

static _Atomic uint64_t mixed;

static void *race(void *name) {
    for (int lap = 0; lap < LAPS; lap++) {
        sched_yield();
        for (int step = 0; step < 5000; step++) mixed = mixed * 31 + (uintptr_t)name;
    }
    return NULL;
}

static uint64_t from_race(void) {
    pthread_t threads[RACERS];
    for (uintptr_t n = 0; n < RACERS; n++) pthread_create(&threads[n], NULL, race, (void *)(n + 1));
    for (int n = 0; n < RACERS; n++) pthread_join(threads[n], NULL);
    return mixed;
}

static uint64_t from_cores(void) {
    cpu_set_t allowed;
    require(sched_getaffinity(0, sizeof allowed, &allowed) == 0); // reads cores
    return CPU_COUNT(&allowed);
}

// Every way to count must agree, and the last core must be one that a thread can ask for.
static uint64_t from_all_counts(void) {
    cpu_set_t by_thread, by_syscall = {0}, last = {0};
    int count = from_cores();
    require(pthread_getaffinity_np(pthread_self(), sizeof by_thread, &by_thread) == 0);
    long filled = syscall(SYS_sched_getaffinity, 0, sizeof by_syscall, &by_syscall);
    require(CPU_COUNT(&by_thread) == count && CPU_COUNT_S(filled, &by_syscall) == count);
    require(sysconf(_SC_NPROCESSORS_ONLN) == count && sysconf(_SC_NPROCESSORS_CONF) == count);
    require(get_nprocs() == count && get_nprocs_conf() == count && sched_getcpu() < count);
    CPU_SET(count - 1, &last);
    require(pthread_setaffinity_np(pthread_self(), sizeof last, &last) == 0);
    return count;
}

static void *draw(void *unused) {
    (void)unused;
    return (void *)from_getrandom();
}

// Prints what two threads and two children draw, which must all differ.
static uint64_t from_family(void) {
    for (int n = 0; n < 2; n++) {
        printf("%lu\n", in_thread(draw));
        fflush(stdout);
        if (fork() == 0) exit(printf("%lu\n", from_getrandom()) < 0);
        wait(NULL);
    }
    return from_getrandom();
}

static const struct {
    const char *name;
    uint64_t (*read)(void);
} SOURCES[] = {
    {"random", from_getrandom}, {"getentropy", from_getentropy}, {"syscall", from_syscall},
    {"arc4random", from_arc4random}, {"device", from_device}, {"stdio", from_stdio},
    {"auxv", from_auxv}, {"rdrand", from_rdrand}, {"family", from_family},
    {"ids", from_ids}, {"addresses", from_stack}, {"clock", from_clock},
    {"cycles", from_cycles}, {"races", from_race}, {"cores", from_cores},
    {"counts", from_all_counts},
};

int main(int argc, char **argv) {
    for (int word = 1; word < argc; word++) {
        size_t index = 0;
        while (strcmp(SOURCES[index].name, argv[word]) != 0)
            require(++index < sizeof SOURCES / sizeof *SOURCES);
        printf("%lu\n", SOURCES[index].read());
    }
}
