// A delay stands in for a join, so the lines can come out in the other order.
#include "bug.h"

THREAD(print_heading) {
    puts("heading");
    return NULL;
}

int main(void) {
    pthread_t printer = spawn(print_heading, 0);
    FIXED ? (void)pthread_join(printer, NULL) : slow_work();
    puts("body"); // told
    if (!FIXED) pthread_join(printer, NULL);
}
