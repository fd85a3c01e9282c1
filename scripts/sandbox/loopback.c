// Preloaded into every process of the sandbox, so that a socket bound to "any address" gets its node's loopback
// address. Hadoop's shuffle server and the three servers of each application master have no setting for that.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

int bind(int socket, const struct sockaddr* address, socklen_t size) {
    int (*real_bind)(int, const struct sockaddr*, socklen_t) = dlsym(RTLD_NEXT, "bind");
    struct sockaddr_in own;
    if (address->sa_family == AF_INET && size == sizeof own) {
        memcpy(&own, address, size);
        if (own.sin_addr.s_addr == htonl(INADDR_ANY)) {
            own.sin_addr.s_addr = inet_addr(getenv("SANDBOX_ADDRESS"));
            return real_bind(socket, (struct sockaddr*)&own, size);
        }
    }
    return real_bind(socket, address, size);
}
