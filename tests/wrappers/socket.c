#include <arpa/inet.h>
#include <netdb.h>
#include <sys/socket.h>

#include "check.h"

static struct sockaddr_in address;
#define ADDRESS ((struct sockaddr *)&address)

static int bound_socket(int type) {
    int bound = socket(AF_INET, type, 0);
    address = (struct sockaddr_in){AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {0}};
    OK(bind(bound, ADDRESS, sizeof address));
    OK(getsockname(bound, ADDRESS, &(socklen_t){sizeof address}));
    return bound;
}

static int listening_socket(int flags) {
    int listener = bound_socket(SOCK_STREAM | flags);
    OK(listen(listener, 4));
    return listener;
}

static int connected_socket(void) {
    int client = socket(AF_INET, SOCK_STREAM, 0);
    OK(connect(client, ADDRESS, sizeof address));
    return client;
}

THREAD(send_in_two_parts) {
    let_others_block();
    int client = connected_socket();
    CHECK_EQ(send(client, "ab", 2, 0), 2);
    let_others_block();
    CHECK_EQ(write(client, "cd", 2), 2);
    OK(shutdown(client, SHUT_WR));
    return NULL;
}

CASE(tcp_peek_and_waitall) {
    int listener = listening_socket(0);
    pthread_t client = spawn(send_in_two_parts, NULL);
    int server = accept(listener, NULL, NULL);
    char text[5] = "";
    CHECK_EQ(recv(server, text, 1, MSG_PEEK), 1);
    CHECK_EQ(recv(server, text, 4, MSG_WAITALL), 4);
    OK(strcmp(text, "abcd"));
    CHECK_EQ(recv(server, text, 4, 0), 0);
    join(client);
}

CASE(accept4) {
    int listener = listening_socket(0);
    connected_socket();
    int server = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    char byte;
    CHECK_ERRNO(read(server, &byte, 1), EAGAIN);
}

CASE(errors) {
    char byte;
    CHECK_ERRNO(accept(listening_socket(SOCK_NONBLOCK), NULL, NULL), EAGAIN);
    CHECK_ERRNO(recv(connected_socket(), &byte, 1, MSG_DONTWAIT), EAGAIN);
    CHECK_ERRNO(recv(open("/dev/null", O_RDONLY), &byte, 1, 0), ENOTSOCK);
    int deaf = bound_socket(SOCK_STREAM);
    CHECK_ERRNO(accept(deaf, NULL, NULL), EINVAL);
    CHECK_ERRNO(recv(deaf, &byte, 1, 0), ENOTCONN);
    CHECK_ERRNO(connect(socket(AF_INET, SOCK_STREAM, 0), ADDRESS, sizeof address), ECONNREFUSED);
}

CASE(receive_timeout) {
    int pair[2];
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    int sockets[] = {bound_socket(SOCK_DGRAM), pair[0]};
    struct timeval limit = {0, 20000};
    for (int i = 0; i < COUNT(sockets); i++) {
        OK(setsockopt(sockets[i], SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit));
        char byte;
        CHECK_ERRNO(recv(sockets[i], &byte, 1, 0), EAGAIN);
    }
}

THREAD(send_datagrams) {
    int sender = socket(AF_INET, SOCK_DGRAM, 0);
    struct mmsghdr message = {.msg_hdr = {.msg_name = &address,
                                          .msg_namelen = sizeof address,
                                          .msg_iov = &(struct iovec){"xy", 2},
                                          .msg_iovlen = 1}};
    let_others_block();
    CHECK_EQ(sendto(sender, "x", 1, 0, ADDRESS, sizeof address), 1);
    let_others_block();
    CHECK_EQ(sendmsg(sender, &message.msg_hdr, 0), 2);
    let_others_block();
    CHECK_EQ(sendmmsg(sender, &message, 1, 0), 1);
    return NULL;
}

CASE(udp) {
    int receiver = bound_socket(SOCK_DGRAM);
    pthread_t sender = spawn(send_datagrams, NULL);
    char text[8];
    struct sockaddr_in from;
    CHECK_EQ(recvfrom(receiver, text, 8, 0, (void *)&from, &(socklen_t){sizeof from}), 1);
    CHECK_EQ(from.sin_addr.s_addr, htonl(INADDR_LOOPBACK));
    struct mmsghdr message = {.msg_hdr = {.msg_iov = &(struct iovec){text, 8}, .msg_iovlen = 1}};
    CHECK_EQ(recvmsg(receiver, &message.msg_hdr, 0), 2);
    CHECK_EQ(recvmmsg(receiver, &message, 1, 0, NULL), 1);
    CHECK_EQ(message.msg_len, 2);
    join(sender);
}

static char large[8 << 20];

THREAD(send_large) { return (void *)send(connected_socket(), large, sizeof large, 0); }

CASE(tcp_send_is_never_short) {
    static char copy[sizeof large];
    int listener = listening_socket(0);
    pthread_t sender = spawn(send_large, NULL);
    CHECK_EQ(recv(accept(listener, NULL, NULL), copy, sizeof copy, MSG_WAITALL), sizeof copy);
    CHECK_EQ(join(sender), sizeof large);
}

THREAD(accept_in_vain) {
    CHECK_ERRNO(accept((long)arg, NULL, NULL), EINVAL);
    return NULL;
}

CASE(shutdown_wakes_accept) {
    long listener = listening_socket(0);
    pthread_t server = spawn(accept_in_vain, (void *)listener);
    let_others_block();
    OK(shutdown(listener, SHUT_RDWR));
    join(server);
}

THREAD(parse_address) {
    struct addrinfo *found, numeric = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV};
    OK(getaddrinfo("127.0.0.1", "80", &numeric, &found));
    CHECK_EQ(((struct sockaddr_in *)found->ai_addr)->sin_port, htons(80));
    CHECK_EQ(getaddrinfo("no number", "80", &numeric, &found), EAI_NONAME);
    return NULL;
}

CASE(getaddrinfo) { run_threads(2, parse_address); }
