// Sizes that the compiler cannot see make it call the _chk names.
// build: -D_FORTIFY_SOURCE=2
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "check.h"

static int ends[2];
static char buffer[8];
static volatile size_t one = 1, two = 2;

THREAD(write_later) {
    let_others_block();
    CHECK_EQ(dprintf(ends[1], "%zu", one), 1);
    return NULL;
}

#define CHECK_WOKEN(call)                              \
    do {                                               \
        OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends)); \
        pthread_t writer = spawn(write_later, NULL);   \
        CHECK_EQ(call, 1);                             \
        join(writer);                                  \
    } while (0)

static struct pollfd entries[1];
#define ENTRIES (entries[0] = (struct pollfd){ends[0], POLLIN, 0}, entries)

CASE(read) { CHECK_WOKEN(read(ends[0], buffer, one)); }
CASE(recv) { CHECK_WOKEN(recv(ends[0], buffer, one, 0)); }
CASE(recvfrom) { CHECK_WOKEN(recvfrom(ends[0], buffer, one, 0, NULL, NULL)); }
CASE(poll) { CHECK_WOKEN(poll(ENTRIES, one, -1)); }
CASE(ppoll) { CHECK_WOKEN(ppoll(ENTRIES, one, NULL, NULL)); }
CASE(fread) { CHECK_WOKEN(fread(buffer, 1, one, fdopen(ends[0], "r"))); }
CASE(fgets) { CHECK_WOKEN(fgets(buffer, two, fdopen(ends[0], "r")) == buffer); }

static void read_past_the_buffer(void) {
    prctl(PR_SET_DUMPABLE, 0);
    dup2(open("/dev/null", O_WRONLY), 2);
    CHECK(read(open("/dev/null", O_RDONLY), buffer, one + sizeof buffer) < 0);
}

CASE(overflow_still_aborts) {
    pid_t child = fork_to(read_past_the_buffer);
    int status;
    CHECK_EQ(waitpid(child, &status, 0), child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
}
