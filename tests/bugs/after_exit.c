// A detached thread runs after `main` has returned, when the exit handlers have closed its log.
#include "bug.h"

static struct log {
    int lines;
} *journal;

static void close_journal(void) {
    free(journal);
    journal = NULL;
}

THREAD(write_line) {
    slow_work();
    journal->lines++; // told
    return NULL;
}

int main(void) {
    journal = calloc(1, sizeof *journal);
    atexit(close_journal);
    pthread_t writer = spawn(write_line, 0);
    FIXED ? pthread_join(writer, NULL) : pthread_detach(writer);
}
