// usage: unseen same|varied|fickle exit|exec|return [PROGRAM...]
// Runs a thread and then ends. "exit" is an inline system call, as in Go. "varied" prints the pid,
// and "fickle" takes more turns once it has left the file "flag".
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef LIKE_GO
__attribute__((section(".go.buildinfo"), used)) static const char mark[] = "\xff Go buildinf:";
#endif

static void *work(void *habit) {
    if (strcmp(habit, "varied") == 0) dprintf(STDOUT_FILENO, "%d\n", getpid());
    if (strcmp(habit, "fickle") == 0 && open("flag", O_CREAT | O_EXCL, 0600) < 0) sched_yield();
    return NULL;
}

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    pthread_t thread;
    pthread_create(&thread, NULL, work, argv[1]);
    pthread_join(thread, NULL);
    if (strcmp(argv[2], "exec") == 0) execvp(argv[3], argv + 3);
    if (strcmp(argv[2], "exit") == 0) __asm__ volatile("syscall" : : "a"(SYS_exit_group), "D"(0));
}
