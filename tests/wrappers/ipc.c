// A thread that waits on a file lock, a message queue or a System V semaphore lets others run.
#include <mqueue.h>
#include <sys/file.h>
#include <sys/msg.h>
#include <sys/sem.h>

#include "check.h"

static int object;
static void (*unblock)(void);

THREAD(unblock_later) {
    let_others_block();
    unblock();
    return NULL;
}

#define CHECK_UNBLOCKED(call, expected, by)            \
    do {                                               \
        unblock = by;                                  \
        pthread_t helper = spawn(unblock_later, NULL); \
        CHECK_EQ(call, expected);                      \
        join(helper);                                  \
    } while (0)

// Gives a second open file, whose locks conflict with those of `object`.
static int open_twice(void) {
    char path[32];
    object = dup(fileno(tmpfile()));
    sprintf(path, "/proc/self/fd/%d", object);
    return open(path, O_RDWR);
}

static void release_file(void) { OK(flock(object, LOCK_UN)); }

CASE(flock) {
    int other = open_twice();
    OK(flock(object, LOCK_EX));
    CHECK_ERRNO(flock(other, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    CHECK_UNBLOCKED(flock(other, LOCK_EX), 0, release_file);
}

static void release_records(void) {
    OK(fcntl(object, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK}));
}

CASE(record_locks) {
    int other = open_twice();
    struct flock whole = {.l_type = F_WRLCK};
    OK(fcntl(object, F_OFD_SETLK, &whole));
    CHECK_UNBLOCKED(fcntl64(other, F_OFD_SETLKW, &whole), 0, release_records);
}

static void raise_semaphore(void) { OK(semop(object, &(struct sembuf){.sem_op = 1}, 1)); }

CASE(system_v_semaphore) {
    object = semget(IPC_PRIVATE, 1, 0600);
    struct sembuf lower = {.sem_op = -1};
    struct timespec brief = from_ns(SHORT_MS * MS), ample = from_ns(LONG_MS * MS);
    CHECK_UNBLOCKED(semop(object, &lower, 1), 0, raise_semaphore);
    CHECK_UNBLOCKED(semtimedop(object, &lower, 1, &ample), 0, raise_semaphore);
    CHECK_ERRNO(semtimedop(object, &lower, 1, &brief), EAGAIN);
    OK(semctl(object, 0, IPC_RMID));
}

static void send_system_v(void) { OK(msgsnd(object, (long[]){1, 42}, sizeof(long), 0)); }

CASE(system_v_queue) {
    object = msgget(IPC_PRIVATE, 0600);
    long message[2];
    CHECK_UNBLOCKED(msgrcv(object, message, sizeof(long), 0, 0), sizeof(long), send_system_v);
    CHECK_EQ(message[1], 42);
    OK(msgctl(object, IPC_RMID, NULL));
}

static void send_byte(void) { OK(mq_send(object, "x", 1, 0)); }
static void receive_byte(void) { CHECK_EQ(mq_receive(object, &(char){0}, 1, NULL), 1); }

CASE(posix_queue) {
    char name[32], byte;
    sprintf(name, "/parrot-test-%d", getpid());
    object = mq_open(name, O_CREAT | O_RDWR, 0600, &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 1});
    OK(mq_unlink(name));
    struct timespec distant = in_ms(CLOCK_REALTIME, LONG_MS);
    CHECK_UNBLOCKED(mq_receive(object, &byte, 1, NULL), 1, send_byte);
    CHECK_UNBLOCKED(mq_timedreceive(object, &byte, 1, NULL, &distant), 1, send_byte);
    CHECK_EXPIRES(CLOCK_REALTIME, mq_timedreceive(object, &byte, 1, NULL, &deadline), -1);
    send_byte();
    CHECK_UNBLOCKED(mq_send(object, "y", 1, 0), 0, receive_byte);
    CHECK_UNBLOCKED(mq_timedsend(object, "z", 1, 0, &distant), 0, receive_byte);
    CHECK_EXPIRES(CLOCK_REALTIME, mq_timedsend(object, "!", 1, 0, &deadline), -1);
}
