// Pipes, eventfds, socket pairs and files.
#include <sys/eventfd.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/uio.h>

#include "check.h"

// More than a pipe or socket holds, so the writer has to block.
enum { LARGE = 1 << 20 };
static int ends[2];
static char sent[LARGE], received[LARGE];

THREAD(write_whole) {
    CHECK_EQ(write(ends[1], sent, LARGE), LARGE);
    OK(close(ends[1]));
    return NULL;
}

THREAD(write_vector) {
    struct iovec parts[] = {{sent, 100001}, {NULL, 0}, {sent + 100001, LARGE - 100001}};
    CHECK_EQ(writev(ends[1], parts, COUNT(parts)), LARGE);
    OK(close(ends[1]));
    return NULL;
}

static void transfer(void *(*writer)(void *)) {
    for (int i = 0; i < LARGE; i++) sent[i] = i % 251;
    pthread_t thread = spawn(writer, NULL);
    for (long total = 0, count; total < LARGE; total += count) {
        struct iovec rest = {received + total, LARGE - total};
        count = writer == write_vector ? readv(ends[0], &rest, 1)
                                       : read(ends[0], rest.iov_base, rest.iov_len);
        CHECK(count > 0);
    }
    CHECK_EQ(read(ends[0], received, 1), 0);
    OK(memcmp(sent, received, LARGE));
    CHECK_EQ(fcntl(ends[0], F_GETFL) & O_NONBLOCK, 0);
    join(thread);
}

CASE(pipe_write_is_never_short) {
    OK(pipe(ends));
    transfer(write_whole);
}

CASE(pipe_vectors) {
    OK(pipe2(ends, O_CLOEXEC));
    transfer(write_vector);
}

CASE(socketpair_write_is_never_short) {
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    transfer(write_whole);
}

THREAD(write_from_a_file) {
    int file = fileno(tmpfile());
    CHECK_EQ(write(file, sent, LARGE), LARGE);
    off_t offset = 0;
    while (offset < LARGE / 3) CHECK(sendfile(ends[1], file, &offset, LARGE / 9) > 0);
    while (offset < LARGE / 2) CHECK(sendfile64(ends[1], file, &offset, LARGE / 9) > 0);
    while (offset < LARGE) CHECK(splice(file, &offset, ends[1], NULL, LARGE, 0) > 0);
    OK(close(ends[1]));
    return NULL;
}

CASE(sendfile_and_splice) {
    OK(pipe(ends));
    transfer(write_from_a_file);
}

// Long enough for a reader that was not told of the close to notice it by itself.
static void linger(void) { sleep_ms(40); }

THREAD(write_through_a_copy) {
    CHECK_EQ(dup3(ends[1], 100, O_CLOEXEC), 100);
    OK(close(ends[1]));
    CHECK_EQ(write(100, sent, LARGE), LARGE);
    let_others_block();
    OK(close_range(100, 100, 0));
    linger();
    return NULL;
}

CASE(close_range_wakes_the_reader) {
    OK(pipe(ends));
    transfer(write_through_a_copy);
}

THREAD(write_and_close_from) {
    CHECK_EQ(write(ends[1], sent, LARGE), LARGE);
    let_others_block();
    closefrom(ends[1]);
    linger();
    return NULL;
}

CASE(closefrom_wakes_the_reader) {
    OK(pipe(ends));
    transfer(write_and_close_from);
}

CASE(socketpair_vectors) {
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    transfer(write_vector);
}

CASE(duplicated_ends) {
    int original[2];
    OK(pipe(original));
    ends[0] = dup(original[0]);
    ends[1] = dup2(original[1], 100);
    OK(close(original[0]));
    OK(close(original[1]));
    transfer(write_whole);
}

THREAD(read_byte) {
    char byte;
    return (void *)read(ends[0], &byte, 1);
}

CASE(close_wakes_the_reader) {
    OK(pipe(ends));
    pthread_t reader = spawn(read_byte, NULL);
    let_others_block();
    OK(close(ends[1]));
    CHECK_EQ(join(reader), 0);
}

CASE(stdio_write_wakes_the_reader) {
    OK(pipe(ends));
    pthread_t reader = spawn(read_byte, NULL);
    let_others_block();
    FILE *stream = fdopen(ends[1], "w");
    CHECK_EQ(fputc('x', stream), 'x');
    OK(fflush(stream));
    CHECK_EQ(join(reader), 1);
}

CASE(nonblocking) {
    OK(pipe2(ends, O_NONBLOCK));
    CHECK_ERRNO(read(ends[0], received, 1), EAGAIN);
    long count = write(ends[1], sent, LARGE);
    CHECK(count > 0 && count < LARGE);
    CHECK_ERRNO(write(ends[1], sent, LARGE), EAGAIN);
}

CASE(made_nonblocking_later) {
    OK(pipe(ends));
    CHECK_EQ(write(ends[1], "x", 1), 1);
    CHECK_EQ(read_byte(NULL), 1);
    OK(fcntl(ends[0], F_SETFL, O_NONBLOCK));
    CHECK_ERRNO(read_byte(NULL), EAGAIN);
}

CASE(errors) {
    OK(pipe(ends));
    CHECK_EQ(read(ends[0], received, 0), 0);
    CHECK_ERRNO(read(-1, received, 1), EBADF);
    CHECK_ERRNO(read(ends[1], received, 1), EBADF);
    CHECK_ERRNO(write(ends[0], "x", 1), EBADF);
    signal(SIGPIPE, SIG_IGN);
    OK(close(ends[0]));
    CHECK_ERRNO(write(ends[1], "x", 1), EPIPE);
}

THREAD(read_counter) {
    eventfd_t value;
    if (arg) OK(eventfd_read(ends[0], &value));
    else CHECK_EQ(read(ends[0], &value, sizeof value), sizeof value);
    return (void *)value;
}

CASE(eventfd) {
    ends[0] = eventfd(0, 0);
    for (long through_helpers = 0; through_helpers < 2; through_helpers++) {
        pthread_t reader = spawn(read_counter, (void *)through_helpers);
        let_others_block();
        if (through_helpers) OK(eventfd_write(ends[0], 5));
        else CHECK_EQ(write(ends[0], &(eventfd_t){5}, 8), 8);
        CHECK_EQ(join(reader), 5);
    }
}

CASE(timerfd) {
    ends[0] = timerfd_create(CLOCK_MONOTONIC, 0);
    OK(timerfd_settime(ends[0], 0, &(struct itimerspec){.it_value = {0, SHORT_MS * MS}}, NULL));
    CHECK_EQ(join(spawn(read_counter, NULL)), 1);
}

CASE(file_takes_over_the_number_of_a_pipe) {
    OK(pipe(ends));
    OK(fclose(fdopen(ends[0], "r")));
    int file = fileno(tmpfile());
    CHECK_EQ(file, ends[0]);
    CHECK_EQ(write(file, "abc", 3), 3);
    CHECK_EQ(pwrite(file, "B", 1, 1), 1);
    CHECK_EQ(join(spawn(read_byte, NULL)), 0);
    CHECK_EQ(pread(file, received, 9, 0), 3);
    OK(memcmp(received, "aBc", 3));
}
