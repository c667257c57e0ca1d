/* A hot shared stream: every thread writes single characters to it, as fast as it can. */
#include "bench.h"

static FILE *stream;

static void *write_share(void *index) {
    for (long item = share_start((long)index); item < share_start((long)index + 1); item++)
        if (fputc('a' + compute(item, size.work) % 26, stream) == EOF) exit(1);
    return NULL;
}

int main(int argc, char **argv) {
    parse_size(argc, argv, "THREADS CHARACTERS [WORK]");
    stream = tmpfile();
    if (!stream) return 1;
    run_threads(write_share);
    return verdict(ftell(stream), size.items);
}
