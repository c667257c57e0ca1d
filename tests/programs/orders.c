// Race-free programs that print the order in which one kind of call served their threads.
#include <err.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <threads.h>
#include <wchar.h>

#include "check.h"

#define THREADS 4
#define ROUNDS 6

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static long shared;
static long (*step)(long thread);
static long results[THREADS][ROUNDS];

THREAD(take_steps) {
    for (int round = 0; round < ROUNDS; round++) {
        disturb_timing();
        results[(long)arg][round] = step((long)arg);
    }
    return NULL;
}

static void print_steps(long (*chosen)(long)) {
    step = chosen;
    run_threads(THREADS, take_steps);
    for (int thread = 0; thread < THREADS; thread++)
        for (int round = 0; round < ROUNDS; round++) printf("%ld ", results[thread][round]);
}

static long take_ticket(long thread UNUSED) {
    LOCK(&mutex);
    long ticket = shared++;
    UNLOCK(&mutex);
    return ticket;
}

CASE(mutex) { print_steps(take_ticket); }

static long try_mutex(long thread UNUSED) {
    if (pthread_mutex_trylock(&mutex) != 0) return -1;
    long ticket = shared++;
    disturb_timing();
    UNLOCK(&mutex);
    return ticket;
}

CASE(trylock) { print_steps(try_mutex); }

static long read_or_write(long thread) {
    static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
    OK(thread % 2 ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock));
    long seen = thread % 2 ? shared++ : shared;
    OK(pthread_rwlock_unlock(&lock));
    return seen;
}

CASE(rwlock) { print_steps(read_or_write); }

static pthread_spinlock_t spinlock;

static long spin_for_ticket(long thread UNUSED) {
    OK(pthread_spin_lock(&spinlock));
    long ticket = shared++;
    OK(pthread_spin_unlock(&spinlock));
    return ticket;
}

CASE(spinlock) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    print_steps(spin_for_ticket);
}

static sem_t *semaphore;

static long count_permits(long thread UNUSED) {
    int left;
    OK(sem_wait(semaphore));
    disturb_timing();
    OK(sem_getvalue(semaphore, &left));
    OK(sem_post(semaphore));
    return left;
}

CASE(semaphore) {
    semaphore = new_semaphore(3);
    print_steps(count_permits);
}

static pthread_barrier_t barrier;

static long meet(long thread UNUSED) { return pthread_barrier_wait(&barrier); }

CASE(barrier_leader) {
    OK(pthread_barrier_init(&barrier, NULL, THREADS));
    print_steps(meet);
}

static __thread long own_number;

static void claim(void) { shared = own_number; }

static long race_to_initialize(long thread) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    own_number = thread;
    OK(pthread_once(&once, claim));
    return shared;
}

CASE(once) { print_steps(race_to_initialize); }

static long signal_then_wait(long thread UNUSED) {
    LOCK(&mutex);
    OK(pthread_cond_signal(&cond));
    struct timespec deadline = in_ms(CLOCK_REALTIME, SHORT_MS);
    bool woken = pthread_cond_timedwait(&cond, &mutex, &deadline) == 0;
    long ticket = ++shared;
    UNLOCK(&mutex);
    return woken ? ticket : -ticket;
}

CASE(timed_wait) { print_steps(signal_then_wait); }

static long sleep_for_ticket(long thread) {
    usleep(100 + 10 * thread);
    return take_ticket(thread);
}

CASE(sleep) { print_steps(sleep_for_ticket); }

static mtx_t c11_mutex;

static long take_c11_ticket(long thread UNUSED) {
    OK(mtx_lock(&c11_mutex));
    long ticket = shared++;
    OK(mtx_unlock(&c11_mutex));
    return ticket;
}

CASE(c11_mutex) {
    OK(mtx_init(&c11_mutex, mtx_plain));
    print_steps(take_c11_ticket);
}

static long print_formatted(long thread) { return printf("%ld %.1f\n", thread, 0.5); }

CASE(printf) { print_steps(print_formatted); }

static long print_plain(long thread) {
    const char *words[] = {"one", "two", "three", "four"};
    putchar('0' + thread);
    fwrite(words[thread], 1, 3, stdout);
    puts(words[thread]);
    return fflush(stdout);
}

CASE(other_stdio) { print_steps(print_plain); }

static long write_digit(long thread) { return write(STDOUT_FILENO, &"0123"[thread], 1); }

CASE(write) { print_steps(write_digit); }

static long draw_rand(long thread) { return thread % 2 ? rand() : random(); }

CASE(rand) { print_steps(draw_rand); }

static long draw_48(long thread) { return thread % 2 ? lrand48() : drand48() * 1e9; }

CASE(drand48) { print_steps(draw_48); }

static int ends[2];

static long pass_through_channel(long thread) {
    uint64_t value = thread + 1;
    if (thread % 2) return write(ends[1], &value, sizeof value);
    CHECK_EQ(read(ends[0], &value, sizeof value), sizeof value);
    return value * 100 + take_ticket(thread);
}

CASE(own_pipe) {
    OK(pipe(ends));
    print_steps(pass_through_channel);
}

CASE(own_socket_pair) {
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    print_steps(pass_through_channel);
}

static long poll_or_post(long thread) {
    if (thread % 2) return eventfd_write(ends[0], 1);
    struct pollfd wanted = {ends[0], POLLIN, 0};
    eventfd_t count = 0;
    if (poll(&wanted, 1, 1) == 1) eventfd_read(ends[0], &count);
    return count;
}

CASE(own_eventfd) {
    ends[0] = eventfd(0, EFD_NONBLOCK);
    print_steps(poll_or_post);
}

THREAD(receive_signal) {
    sigset_t set = mask_signal(SIG_BLOCK, SIGUSR1);
    int number;
    OK(sigwait(&set, &number));
    return (void *)take_ticket(0);
}

static long signal_a_helper(long thread UNUSED) {
    pthread_t helper = spawn(receive_signal, NULL);
    OK(pthread_kill(helper, SIGUSR1));
    return (long)join(helper);
}

CASE(own_signal) {
    mask_signal(SIG_BLOCK, SIGUSR1);
    print_steps(signal_a_helper);
}

THREAD(count_until_cancelled) {
    for (;;) {
        *(long *)arg = take_ticket(0);
        pthread_testcancel();
    }
    return NULL;
}

static long cancel_a_helper(long thread UNUSED) {
    long last = -1;
    pthread_t helper = spawn(count_until_cancelled, &last);
    disturb_timing();
    OK(pthread_cancel(helper));
    CHECK(join(helper) == PTHREAD_CANCELED);
    return last;
}

CASE(cancellation) { print_steps(cancel_a_helper); }

static void unlock(void *locked) { UNLOCK(locked); }

THREAD(wait_until_cancelled) {
    LOCK(&mutex);
    pthread_cleanup_push(unlock, &mutex);
    for (;;) OK(pthread_cond_wait(&cond, &mutex));
    pthread_cleanup_pop(0);
    return NULL;
}

static long cancel_or_signal(long thread) {
    if (thread % 2) {
        for (int i = 0; i < 4; i++, disturb_timing()) OK(pthread_cond_signal(&cond));
    } else {
        pthread_t waiter = spawn(wait_until_cancelled, NULL);
        OK(pthread_cancel(waiter));
        join(waiter);
    }
    return take_ticket(thread);
}

CASE(cancellation_amid_signals) { print_steps(cancel_or_signal); }

static pthread_key_t key;

static void destroy(void *ticket) { *(long *)ticket = take_ticket(0); }

THREAD(set_key) {
    OK(pthread_setspecific(key, arg));
    return NULL;
}

static long lock_in_a_destructor(long thread UNUSED) {
    long ticket;
    join(spawn(set_key, &ticket));
    return ticket;
}

CASE(key_destructor) {
    OK(pthread_key_create(&key, destroy));
    print_steps(lock_in_a_destructor);
}

static void order_in_child(void) {
    print_steps(take_ticket);
    fflush(stdout);
}

CASE(forked_child) {
    run_threads(2, identity);
    OK(exit_code(fork_to(order_in_child)));
}

THREAD(print_forever) {
    for (;;) {
        disturb_timing();
        print_formatted((long)arg);
    }
    return NULL;
}

CASE(exit_while_threads_print) {
    for (long thread = 0; thread < 2; thread++) spawn(print_forever, (void *)thread);
    print_steps(take_ticket);
}

static FILE *numbers;

static void print_steps_on_numbers(long (*chosen)(long)) {
    numbers = tmpfile();
    for (int i = 0; i < 100; i++) dprintf(fileno(numbers), "%d\n", i);
    rewind(numbers);
    print_steps(chosen);
}

static long scan_number(long thread UNUSED) {
    long number;
    CHECK_EQ(fscanf(numbers, "%ld", &number), 1);
    return number;
}

CASE(fscanf) { print_steps_on_numbers(scan_number); }

static long read_wide_line(long thread UNUSED) {
    wchar_t line[8];
    CHECK(fgetws(line, COUNT(line), numbers));
    return wcstol(line, NULL, 10);
}

CASE(fgetws) { print_steps_on_numbers(read_wide_line); }

static long warn_and_print(long thread) {
    warnx("%ld %.1f", thread, 0.5);
    return thread % 2 ? printf("%ld\n", thread) : 0;
}

CASE(warnx) {
    CHECK_EQ(dup2(STDOUT_FILENO, STDERR_FILENO), STDERR_FILENO);
    OK(setvbuf(stdout, NULL, _IONBF, 0));
    print_steps(warn_and_print);
}

// Such a stream leaves the field for its descriptor as the allocator gave it.
static long print_to_memory(long thread) {
    int ends[2], *litter = malloc(500);
    OK(pipe(ends));
    for (int i = 0; i < 125; i++) ((volatile int *)litter)[i] = ends[0];
    free(litter);
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    CHECK(fputs("text", stream) >= 0);
    OK(fclose(stream));
    return take_ticket(thread);
}

CASE(memory_stream) { print_steps(print_to_memory); }
