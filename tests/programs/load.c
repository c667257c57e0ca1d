// Background load: bursts of computation on two threads, so that others are preempted often.
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

static void *burn(void *arg) {
    for (;;) {
        for (volatile int i = 0; i < 300000; i++) {}
        usleep(100);
    }
    return arg;
}

int main(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    alarm(600);
    pthread_t second;
    pthread_create(&second, NULL, burn, NULL);
    burn(NULL);
}
