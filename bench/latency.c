// Preloaded into the daemon, this notes when it reads a note-on and when it writes to the card.
// Each line of $LATENCY_LOG is a kind, the monotonic time in nanoseconds, and two numbers.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// The lines stay in memory until the end, so that no disk holds up the daemon.
enum { MOST = 1 << 19 };
static struct {
    const char *kind;
    long long ns, first, second;
} lines[MOST];
static _Atomic int count;

static void note(const char *kind, long first, long second) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    int line = count++;
    if (line < MOST) lines[line] = (typeof(*lines)){kind, now.tv_sec * 1000000000LL + now.tv_nsec, first, second};
}

__attribute__((destructor)) static void save(void) {
    FILE *log = fopen(getenv("LATENCY_LOG"), "w");
    for (int line = 0; line < count && line < MOST; line++)
        fprintf(log, "%s %lld %lld %lld\n", lines[line].kind, lines[line].ns, lines[line].first, lines[line].second);
    fclose(log);
}

ssize_t read(int fd, void *buffer, size_t length) {
    ssize_t got = syscall(SYS_read, fd, buffer, length);
    if (got >= 3 && ((unsigned char *)buffer)[got - 3] == 0x90) note("read", 0, 0);
    return got;
}

// The numbers are the frames, and the first above silence (-90 dBFS) or else -1. The sound is stereo floats.
long snd_pcm_writei(void *pcm, const float *samples, unsigned long frames) {
    static long (*real)(void *, const float *, unsigned long);
    if (!real) real = dlsym(RTLD_NEXT, "snd_pcm_writei");
    unsigned long first = 0;
    while (first < 2 * frames && fabsf(samples[first]) < 3e-5f) first++;
    note("write", frames, first < 2 * frames ? (long)first / 2 : -1);
    return real(pcm, samples, frames);
}

// A stream starts with this, and starts again with it after a dropout.
int snd_pcm_prepare(void *pcm) {
    static int (*real)(void *);
    if (!real) real = dlsym(RTLD_NEXT, "snd_pcm_prepare");
    note("start", 0, 0);
    return real(pcm);
}
