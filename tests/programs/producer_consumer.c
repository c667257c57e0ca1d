// Figure 2 of the Parrot paper: the main thread reads a file's blocks and queues them, and
// consumers work on each for a time that depends on its bytes. Prints who took each block.
#include <parrot.h>
#include <sys/stat.h>

#include "check.h"

#define CONSUMERS 3
#define MOST_BLOCKS 64

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t queued = PTHREAD_COND_INITIALIZER;
static struct block {
    unsigned char *bytes;
    long size, consumer, checksum;
} blocks[MOST_BLOCKS];
static int block_count, produced, taken;
static bool hinted;

static void work_on(struct block *block) {
    disturb_timing();
    for (long i = 0; i < block->size; i++)
        for (int round = 0; round <= block->bytes[i] % 16; round++)
            block->checksum = (block->checksum * 31 + block->bytes[i]) % 1000003;
}

THREAD(consume) {
    for (;;) {
        LOCK(&mutex);
        while (taken == produced && taken < block_count) OK(pthread_cond_wait(&queued, &mutex));
        struct block *block = taken < block_count ? &blocks[taken++] : NULL;
        if (taken == block_count) OK(pthread_cond_broadcast(&queued));
        UNLOCK(&mutex);
        if (!block) return NULL;
        if (hinted) soba_wait(NULL);
        block->consumer = (long)arg;
        work_on(block);
    }
}

// Arguments: FILE BLOCKS
static void produce(void) {
    int file = open(argument(0), O_RDONLY);
    struct stat status;
    OK(fstat(file, &status));
    block_count = atoi(argument(1));
    CHECK(block_count <= MOST_BLOCKS);
    pthread_t consumers[CONSUMERS];
    for (long i = 0; i < CONSUMERS; i++) consumers[i] = spawn(consume, (void *)i);
    for (int i = 0; i < block_count; i++) {
        blocks[i].size = status.st_size / block_count;
        blocks[i].bytes = malloc(blocks[i].size);
        CHECK_EQ(read(file, blocks[i].bytes, blocks[i].size), blocks[i].size);
        LOCK(&mutex);
        produced++;
        OK(pthread_cond_signal(&queued));
        UNLOCK(&mutex);
    }
    for (int i = 0; i < CONSUMERS; i++) join(consumers[i]);
    for (int i = 0; i < block_count; i++) putchar('0' + blocks[i].consumer);
    putchar('\n');
}

CASE(plain) { produce(); }

CASE(hinted) {
    hinted = true;
    soba_init(CONSUMERS, NULL, 0);
    produce();
}
