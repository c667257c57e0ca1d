// Programs in which timing decides an order, each for the reason that its name gives.
#include <arpa/inet.h>
#include <parrot.h>
#include <pty.h>
#include <sys/time.h>

#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static bool done;

// A thread whose number of turns depends on when main comes back.
THREAD(take_turns) {
    for (bool stop = false; !stop;) {
        disturb_timing();
        LOCK(&mutex);
        stop = done;
        UNLOCK(&mutex);
    }
    return NULL;
}

static void beside_a_busy_thread(void (*wait)(void)) {
    pthread_t busy = spawn(take_turns, NULL);
    wait();
    LOCK(&mutex);
    done = true;
    UNLOCK(&mutex);
    join(busy);
}

static int reading, writing;

static void write_later(void) {
    sleep_ms(100);
    CHECK_EQ(write(writing, "\n", 1), 1);
}

static void read_a_byte(void) {
    char byte;
    CHECK_EQ(read(reading, &byte, 1), 1);
}

static void connect_on_loopback(void) {
    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {0}};
    socklen_t size = sizeof address;
    reading = socket(AF_INET, SOCK_DGRAM, 0);
    writing = socket(AF_INET, SOCK_DGRAM, 0);
    OK(bind(reading, &address, size));
    OK(getsockname(reading, &address, &size));
    OK(connect(writing, &address, size));
}

CASE(network) {
    connect_on_loopback();
    fork_to(write_later);
    beside_a_busy_thread(read_a_byte);
}

CASE(terminal) {
    OK(openpty(&writing, &reading, NULL, NULL, NULL));
    fork_to(write_later);
    beside_a_busy_thread(read_a_byte);
}

// The test gives this a pipe, and writes to it only once the other thread has printed.
THREAD(speak_up) {
    for (int i = 0; i < 100; i++) sched_yield();
    print_ok();
    return NULL;
}

CASE(inherited_pipe) {
    pthread_t speaker = spawn(speak_up, NULL);
    read_a_byte();
    join(speaker);
}

static void nap(void) { sleep_ms(100); }

static void await_child(void) { OK(exit_code(fork_to(nap))); }

CASE(child) { beside_a_busy_thread(await_child); }

static void await_alarm(void) {
    sigset_t set = mask_signal(SIG_BLOCK, SIGALRM);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 100000}}, NULL));
    int number;
    OK(sigwait(&set, &number));
}

CASE(signal) {
    mask_signal(SIG_BLOCK, SIGALRM);
    beside_a_busy_thread(await_alarm);
}

// The busy thread's turns are so slow that this much logical time would take half a minute.
static void oversleep(void) { sleep_ms(1000); }

CASE(timeout) { beside_a_busy_thread(oversleep); }

static void enter_section(void) {
    static pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    pcs_enter();
    LOCK(&own);
    UNLOCK(&own);
    pcs_exit();
}

CASE(pcs) { beside_a_busy_thread(enter_section); }

static sem_t *semaphore;

static void post_later(void) {
    nap();
    OK(sem_post(semaphore));
}

static void await_post(void) { OK(sem_wait(semaphore)); }

CASE(process_shared) {
    semaphore = shared_memory(sizeof *semaphore);
    OK(sem_init(semaphore, 1, 0));
    fork_to(post_later);
    beside_a_busy_thread(await_post);
}

static void on_timer(union sigval value UNUSED) {
    LOCK(&mutex);
    UNLOCK(&mutex);
    OK(sem_post(semaphore));
}

static void await_timer(void) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_timer};
    timer_t timer;
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){{0, 0}, {0, 20 * MS}}, NULL));
    await_post();
}

CASE(foreign_thread) {
    semaphore = new_semaphore(0);
    beside_a_busy_thread(await_timer);
}

// Outside events that decide nothing, because no other thread could have run meanwhile.
CASE(others_are_blocked) {
    semaphore = new_semaphore(0);
    pthread_t blocked = spawn(await_semaphore, semaphore);
    let_others_block();
    connect_on_loopback();
    pid_t child = fork_to(write_later);
    read_a_byte();
    OK(exit_code(child));
    OK(sem_post(semaphore));
    join(blocked);
}

// Every thread waits, in a different way, until standard input ends.
THREAD(sleep_long) {
    sleep(600);
    return NULL;
}

THREAD(await_mutex) {
    LOCK(&mutex);
    return NULL;
}

CASE(idle) {
    LOCK(&mutex);
    spawn(await_mutex, NULL);
    spawn(sleep_long, NULL);
    spawn(await_semaphore, new_semaphore(0));
    let_others_block();
    print_ok();
    char byte;
    OK(read(STDIN_FILENO, &byte, 1));
}

THREAD(sum_records) {
    char record[5];
    long sum = 0;
    for (disturb_timing(); read(0, record, sizeof record) > 0; sum += record[3])
        if (sum % 100 == 0) disturb_timing();
    return (void *)sum;
}

CASE(stdin_readers) {
    pthread_t first = spawn(sum_records, NULL), second = spawn(sum_records, NULL);
    printf("%ld\n", (long)join(first));
    join(second);
}

// Reads records of four bytes. Given an argument, it reads on until each is whole.
THREAD(take_records) {
    char record[4];
    for (ssize_t got = sizeof record; got == sizeof record;) {
        LOCK(&mutex);
        ssize_t last = got = read(0, record, sizeof record);
        while (arg && last > 0 && got < 4) got += last = read(0, record + got, 4 - got);
        UNLOCK(&mutex);
    }
    return NULL;
}

static void read_on_two_threads(void *fills) {
    pthread_t first = spawn(take_records, fills), second = spawn(take_records, fills);
    join(first);
    join(second);
}

CASE(records_as_they_come) { read_on_two_threads(NULL); }

CASE(whole_records) { read_on_two_threads(&done); }
