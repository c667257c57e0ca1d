// A checksum table is marked as built before it is filled, so a second first caller computes with zeros.
// After https://github.com/kohler/click/issues/236
// build: -O1 -fsanitize=thread
#include <assert.h>
#include <pthread.h>
static unsigned char table[256];
static void fill(void) {
    for (int i = 0; i < 256; i++) {
        unsigned char value = i;
        for (int bit = 0; bit < 8; bit++) value = value << 1 ^ (value & 0x80 ? 7 : 0);
        table[i] = value;
    }
}
static unsigned char checksum(const char *text) {
#ifdef FIXED
    static pthread_once_t built = PTHREAD_ONCE_INIT;
    pthread_once(&built, fill);
#else
    static int built;
    if (!built) {
        built = 1;
        fill();
    }
#endif
    unsigned char sum = 0;
    while (*text) sum = table[sum ^ (unsigned char)*text++];
    return sum;
}
static void *check_packet(void *unused) {
    assert(checksum("123456789") == 0xf4);
    return unused;
}
int main(void) {
    pthread_t other;
    pthread_create(&other, 0, check_packet, 0);
    check_packet(0);
    return pthread_join(other, 0);
}
