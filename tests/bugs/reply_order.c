// Two replies are sent in order over loopback, and their readers are trusted to come back in it.
#include <netinet/in.h>
#include <sys/socket.h>

#include "bug.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int sockets[2], filled;
static char message[2];

static int connected_to_itself(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(fd, &address, size) || getsockname(fd, &address, &size) || connect(fd, &address, size))
        abort();
    return fd;
}

THREAD(receive) {
    char part;
    if (recv(sockets[(long)arg], &part, 1, 0) != 1) abort(); // told
    pthread_mutex_lock(&mutex);
    message[FIXED ? (long)arg : filled++] = part;
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    for (int i = 0; i < 2; i++) sockets[i] = connected_to_itself();
    send(sockets[0], "o", 1, 0);
    pthread_t first = spawn(receive, 0), second = spawn(receive, 1);
    slow_work();
    send(sockets[1], "k", 1, 0);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    assert(message[0] == 'o' && message[1] == 'k');
}
