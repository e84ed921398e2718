// Prints the AVX2 multiply-adds, and the instructions of any kind, that this CPU can run in a ns.

#include <stdio.h>
#include <time.h>

enum { LAPS = 200000, TRIES = 50 };

static double now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

// Twelve chains, so that none waits for its own last result.
static void multiply(void) {
    asm volatile("vzeroall");
    for (int lap = 0; lap < LAPS; lap++)
        asm volatile(".irp n,1,2,3,4,5,6,7,8,9,10,11,12\nvfmadd231ps %ymm0,%ymm0,%ymm\\n\n.endr");
}

// Whole numbers and vectors together, so that no one kind of unit is the limit. No-ops would be merged.
static void add(void) {
    for (int lap = 0; lap < LAPS; lap++)
        asm volatile(".rept 7\n.irp n,8,9,10,11\nadd %%rax,%%r\\n\nvpaddd %%xmm0,%%xmm0,%%xmm\\n\n.endr\n.endr"
                     ::: "r8", "r9", "r10", "r11", "xmm8", "xmm9", "xmm10", "xmm11", "cc");
}

static double best_rate(void (*work)(void), double each_lap) {
    double least_ns = 1e30;
    for (int try = 0; try < TRIES; try++) {
        double began_ns = now_ns();
        work();
        double took_ns = now_ns() - began_ns;
        if (took_ns < least_ns) least_ns = took_ns;
    }
    return each_lap * LAPS / least_ns;
}

int main(void) { printf("%g %g\n", best_rate(multiply, 12), best_rate(add, 58)); }
