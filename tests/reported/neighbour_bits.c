// Two passes each set a bit-field of their own, but the fields share a byte, so one update can undo the other.
// After https://github.com/rui314/mold/issues/594
// build: -O1 -fsanitize=thread
#include <assert.h>
#include <pthread.h>
#define SYMBOLS 3
static struct {
#ifdef FIXED
    _Bool imported, exported;
#else
    _Bool imported : 1, exported : 1;
#endif
} symbols[SYMBOLS];
static void *mark_imports(void *unused) {
    for (int i = 0; i < SYMBOLS; i++) symbols[i].imported = 1;
    return unused;
}
int main(void) {
    pthread_t scanner;
    pthread_create(&scanner, 0, mark_imports, 0);
    for (int i = 0; i < SYMBOLS; i++) symbols[i].exported = 1;
    pthread_join(scanner, 0);
    for (int i = 0; i < SYMBOLS; i++) assert(symbols[i].imported && symbols[i].exported);
}
