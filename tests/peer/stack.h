/* The socket calls of usrsctp or, with -DKERNEL, of Linux, under one set of names. */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/in.h>
#include <stdint.h>
#include <sys/socket.h>
#include <unistd.h>

#ifdef KERNEL
#include <linux/sctp.h>
#include <string.h>

typedef int sock_t;
#define NO_SOCKET (-1)
#define sock_option setsockopt
#define sock_get_option getsockopt
#define sock_bind bind
#define sock_listen listen
#define sock_accept accept
#define sock_connect connect
#define sock_shutdown shutdown
#define sock_close close

/* The kernel's UDP port is the net.sctp.udp_port sysctl. */
static void stack_start(uint16_t udp_port) { (void)udp_port; }
static void stack_stop(void) {}
static void stack_widen(int bytes) { (void)bytes; }
/* Linux does by default. */
static inline void stack_leave_paths_early(void) {}
static sock_t sock_open(int family) { return socket(family, SOCK_STREAM, IPPROTO_SCTP); }

static int sock_bind_another(sock_t s, struct sockaddr *address, socklen_t length) {
    return setsockopt(s, IPPROTO_SCTP, SCTP_SOCKOPT_BINDX_ADD, address, length);
}

static inline int sock_unbind(sock_t s, struct sockaddr *address, socklen_t length) {
    return setsockopt(s, IPPROTO_SCTP, SCTP_SOCKOPT_BINDX_REM, address, length);
}

/* `limit` is for partial reliability, and may be null. */
static ssize_t sock_send_limited(sock_t s, void *data, size_t length, struct sctp_sndinfo *info,
                                 struct sctp_prinfo *limit) {
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof *info) + CMSG_SPACE(sizeof *limit)] = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){data, length}, .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = limit ? sizeof control : CMSG_SPACE(sizeof *info)};
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    header->cmsg_level = IPPROTO_SCTP;
    header->cmsg_type = SCTP_SNDINFO;
    header->cmsg_len = CMSG_LEN(sizeof *info);
    memcpy(CMSG_DATA(header), info, sizeof *info);
    if (limit) {
        header = (struct cmsghdr *)(control + CMSG_SPACE(sizeof *info));
        header->cmsg_level = IPPROTO_SCTP;
        header->cmsg_type = SCTP_PRINFO;
        header->cmsg_len = CMSG_LEN(sizeof *limit);
        memcpy(CMSG_DATA(header), limit, sizeof *limit);
    }
    return sendmsg(s, &message, MSG_NOSIGNAL);
}

static ssize_t sock_receive(sock_t s, void *data, size_t length, struct sctp_rcvinfo *info,
                            int *flags) {
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof *info)];
    struct msghdr message = {.msg_iov = &(struct iovec){data, length}, .msg_iovlen = 1,
                             .msg_control = control, .msg_controllen = sizeof control};
    ssize_t received = recvmsg(s, &message, 0);
    if (received > 0 && CMSG_FIRSTHDR(&message))
        memcpy(info, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof *info);
    *flags = message.msg_flags;
    return received;
}

#else
#include <usrsctp.h>

typedef struct socket *sock_t;
#define NO_SOCKET NULL
#define sock_option usrsctp_setsockopt
#define sock_get_option usrsctp_getsockopt
#define sock_bind usrsctp_bind
#define sock_listen usrsctp_listen
#define sock_accept usrsctp_accept
#define sock_connect usrsctp_connect
#define sock_shutdown usrsctp_shutdown
#define sock_close usrsctp_close

static void stack_start(uint16_t udp_port) {
    usrsctp_init(udp_port, NULL, NULL);
    /* Its raw socket sees the packets of every other stack on the host: do not abort those. */
    usrsctp_sysctl_set_sctp_blackhole(2);
    usrsctp_sysctl_set_sctp_no_csum_on_loopback(0);
}

/* usrsctp gives its raw and UDP sockets 128 kB, which a large window overflows. It has no setting
 * for that, but they are the process's first descriptors. */
static void stack_widen(int bytes) {
    for (int fd = 3; fd < 32; fd++) {
        setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes);
        setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof bytes);
    }
}

/* A path is potentially failed after its first timeout (RFC 7829). */
static inline void stack_leave_paths_early(void) { usrsctp_sysctl_set_sctp_path_pf_threshold(0); }

/* The stack dies with the process, so give it time to end its associations. */
static void stack_stop(void) {
    for (int tries = 0; tries < 100 && usrsctp_finish() != 0; tries++) usleep(10000);
}

static sock_t sock_open(int family) {
    return usrsctp_socket(family, SOCK_STREAM, IPPROTO_SCTP, NULL, NULL, 0, NULL);
}

static int sock_bind_another(sock_t s, struct sockaddr *address, socklen_t length) {
    (void)length;
    return usrsctp_bindx(s, address, 1, SCTP_BINDX_ADD_ADDR);
}

static inline int sock_unbind(sock_t s, struct sockaddr *address, socklen_t length) {
    (void)length;
    return usrsctp_bindx(s, address, 1, SCTP_BINDX_REM_ADDR);
}

static ssize_t sock_send_limited(sock_t s, void *data, size_t length, struct sctp_sndinfo *info,
                                 struct sctp_prinfo *limit) {
    if (!limit)
        return usrsctp_sendv(s, data, length, NULL, 0, info, sizeof *info, SCTP_SENDV_SNDINFO, 0);
    struct sctp_sendv_spa both = {.sendv_flags = SCTP_SEND_SNDINFO_VALID | SCTP_SEND_PRINFO_VALID,
                                  .sendv_sndinfo = *info, .sendv_prinfo = *limit};
    return usrsctp_sendv(s, data, length, NULL, 0, &both, sizeof both, SCTP_SENDV_SPA, 0);
}

static ssize_t sock_receive(sock_t s, void *data, size_t length, struct sctp_rcvinfo *info,
                            int *flags) {
    socklen_t info_length = sizeof *info;
    unsigned info_type = 0;
    *flags = 0;
    return usrsctp_recvv(s, data, length, NULL, NULL, info, &info_length, &info_type, flags);
}
#endif

#define sock_send(s, data, length, info) sock_send_limited(s, data, length, info, NULL)

union address { struct sockaddr any; struct sockaddr_in v4; struct sockaddr_in6 v6; };

static socklen_t parse_address(const char *text, uint16_t sctp_port, union address *address) {
    *address = (union address){.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(sctp_port)}};
    if (inet_pton(AF_INET6, text, &address->v6.sin6_addr) == 1) return sizeof address->v6;
    address->v4.sin_family = AF_INET;
    if (inet_pton(AF_INET, text, &address->v4.sin_addr) == 1) return sizeof address->v4;
    errx(2, "%s is not an address", text);
}

#define SET(s, level, name, type, ...)                                       \
    do {                                                                     \
        type value = {__VA_ARGS__};                                          \
        if (sock_option(s, level, name, &value, sizeof value)) err(1, #name); \
    } while (0)
