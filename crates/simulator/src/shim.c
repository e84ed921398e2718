// Preloaded into a program, this gives it the devices in the folder $PIPA_SIMULATED: a socket for each I2C
// bus, and the files that make it a Raspberry Pi with pins. machine.rs is the other end.

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum kind { OTHER, BUS, PIN_CHIP };
enum { DESCRIPTORS = 4096 };

static struct {
    enum kind kind;
    unsigned char address;
} opened[DESCRIPTORS];

static enum kind kind_of(int fd) {
    return fd >= 0 && fd < DESCRIPTORS ? opened[fd].kind : OTHER;
}

static int remember(int fd, enum kind kind) {
    if (fd >= 0 && fd < DESCRIPTORS) opened[fd].kind = kind;
    return fd;
}

static int starts_with(const char *path, const char *prefix) {
    return strncmp(path, prefix, strlen(prefix)) == 0;
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);

    int is_bus = starts_with(path, "/dev/i2c-");
    if (!is_bus && !starts_with(path, "/dev/gpio") && !starts_with(path, "/dev/mem") && !starts_with(path, "/proc/cpuinfo"))
        return syscall(SYS_openat, AT_FDCWD, path, flags, mode);

    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s%s", getenv("PIPA_SIMULATED"), strrchr(path, '/'));
    if (!is_bus) {
        int fd = syscall(SYS_openat, AT_FDCWD, address.sun_path, flags, mode);
        return remember(fd, starts_with(path, "/dev/gpiochip") ? PIN_CHIP : OTHER);
    }
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0) return remember(fd, BUS);
    close(fd);
    errno = ENOENT;
    return -1;
}

int close(int fd) {
    return syscall(SYS_close, remember(fd, OTHER));
}

int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);

    if (kind_of(fd) == OTHER) return syscall(SYS_ioctl, fd, request, argument);
    if (request == GPIO_GET_CHIPINFO_IOCTL) strcpy(((struct gpiochip_info *)argument)->label, "pinctrl-bcm2711");
    else if (request == I2C_FUNCS) *(unsigned long *)argument = I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
    else if (request == I2C_SLAVE || request == I2C_SLAVE_FORCE) opened[fd].address = (unsigned long)argument;
    else if (request != I2C_PEC && request != I2C_TIMEOUT) return errno = ENOTTY, -1;
    return 0;
}

// Sends the direction, the address, the length and any bytes. Gets an errno, a length and any bytes.
static ssize_t transfer(int fd, const void *written, void *read, size_t length) {
    unsigned char request[3 + 255] = {read != NULL, opened[fd].address, length}, reply[2];
    if (length > 255) return errno = EINVAL, -1;
    if (written) memcpy(request + 3, written, length);
    send(fd, request, 3 + (written ? length : 0), MSG_NOSIGNAL);
    ssize_t got;
    do got = recv(fd, reply, 2, MSG_WAITALL);
    while (got < 0 && errno == EINTR);
    if (got != 2) return errno = ENODEV, -1;
    if (reply[0]) return errno = reply[0], -1;
    if (read && reply[1]) recv(fd, read, reply[1], MSG_WAITALL);
    return reply[1];
}

ssize_t read(int fd, void *bytes, size_t length) {
    return kind_of(fd) == BUS ? transfer(fd, NULL, bytes, length) : syscall(SYS_read, fd, bytes, length);
}

ssize_t write(int fd, const void *bytes, size_t length) {
    return kind_of(fd) == BUS ? transfer(fd, bytes, NULL, length) : syscall(SYS_write, fd, bytes, length);
}
