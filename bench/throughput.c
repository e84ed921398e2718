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

static void idle(void) {
    for (int lap = 0; lap < LAPS; lap++) asm volatile(".rept 58\nnop\n.endr");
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

int main(void) { printf("%g %g\n", best_rate(multiply, 12), best_rate(idle, 60)); }
