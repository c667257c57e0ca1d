#include <stdarg.h>

#include "check.h"

static FILE *stream;

static void check_contents(const char *expected) {
    char found[200] = "";
    OK(fflush(stream));
    CHECK_EQ(pread(fileno(stream), found, sizeof found - 1, 0), strlen(expected));
    OK(strcmp(found, expected));
}

// Enough of each kind to spill from registers to the stack.
#define MANY                                                                               \
    "%d%d%d%d%d%d%d %g%g%g%g%g%g%g%g%g %s %Lg", 1, 2, 3, 4, 5, 6, 7, 1., 2., 3., 4., 5., 6., 7., \
        8., 9., "text", 2.5L
#define MANY_PRINTED "1234567 123456789 text 2.5"

static int through_va_list(const char *format, ...) {
    va_list list;
    va_start(list, format);
    int count = vfprintf(stream, format, list);
    va_end(list);
    return count;
}

CASE(variadic_arguments) {
    FILE *original = stdout;
    stdout = stream = tmpfile();
    CHECK_EQ(dprintf(fileno(stream), MANY), strlen(MANY_PRINTED));
    CHECK_EQ(printf(MANY), strlen(MANY_PRINTED));
    CHECK_EQ(fprintf(stream, MANY), strlen(MANY_PRINTED));
    CHECK_EQ(through_va_list(MANY), strlen(MANY_PRINTED));
    stdout = original;
    check_contents(MANY_PRINTED MANY_PRINTED MANY_PRINTED MANY_PRINTED);
}

CASE(return_values) {
    stream = tmpfile();
    CHECK_EQ(fputc('a', stream), 'a');
    CHECK_EQ(putc(0x100 + 'b', stream), 'b');
    CHECK_EQ(fputs("cd", stream), 1);
    CHECK_EQ(fwrite("efgh", 2, 2, stream), 2);
    errno = ENOENT;
    CHECK(fprintf(stream, "%m") > 0);
    check_contents("abcdefghNo such file or directory");
    OK(fflush(NULL));
    CHECK_ERRNO(fputc('x', fopen("/dev/null", "r")), EBADF);
}

THREAD(print_group) {
    flockfile(stream);
    OK(ftrylockfile(stream));
    fputc('(', stream);
    funlockfile(stream);
    sleep_ms(1);
    putc_unlocked(')', stream);
    funlockfile(stream);
    return NULL;
}

CASE(flockfile_groups_output) {
    stream = tmpfile();
    run_threads(4, print_group);
    check_contents("()()()()");
}

THREAD(print_when_free) {
    CHECK(ftrylockfile(stream) != 0);
    OK(sem_post(arg));
    fprintf(stream, "%d", 2);
    return NULL;
}

CASE(flockfile_holds_back_printf) {
    stream = tmpfile();
    sem_t *refused = new_semaphore(0);
    flockfile(stream);
    pthread_t thread = spawn(print_when_free, refused);
    OK(sem_wait(refused));
    let_others_block();
    fputc('1', stream);
    funlockfile(stream);
    join(thread);
    check_contents("12");
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static size_t written;

static ssize_t count_bytes(void *cookie UNUSED, const char *data UNUSED, size_t size) {
    LOCK(&mutex);
    written += size;
    UNLOCK(&mutex);
    return size;
}

THREAD(print_and_flush) {
    for (int i = 0; i < 10; i++) {
        fprintf(stream, "%d", i);
        OK(fflush(stream));
    }
    return NULL;
}

CASE(stream_callback_locks) {
    stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = count_bytes});
    run_threads(3, print_and_flush);
    CHECK_EQ(written, 30);
}

enum { LINES = 2000 };

THREAD(print_more_than_a_pipe_holds) {
    for (int i = 0; i < LINES; i++) fprintf(stream, "%99d\n", i);
    OK(fclose(stream));
    return NULL;
}

CASE(streams_on_both_ends_of_a_pipe) {
    int ends[2];
    OK(pipe(ends));
    stream = fdopen(ends[1], "w");
    FILE *input = fdopen(ends[0], "r");
    pthread_t writer = spawn(print_more_than_a_pipe_holds, NULL);
    char line[128];
    int count = 0;
    while (fgets(line, sizeof line, input)) CHECK_EQ(atoi(line), count++);
    CHECK_EQ(count, LINES);
    join(writer);
}
