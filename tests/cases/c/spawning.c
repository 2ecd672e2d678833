// Only a loop with no condition starts any number of threads.
// -DCOUNTED => assertion
// -DCOUNTED --threads 2 => assertion
// -DCOUNTED -DTESTED_LAST --threads 2 => assertion
// -DCHECKED --threads 2 => safe: up to 2 env threads
// -DCHECKED --threads 3 => assertion
// -DALLOCATING --threads 2 => safe: up to 2 env threads
// -DALLOCATING --threads 3 => assertion
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int started;

static void *work(void *unused) {
#ifndef COUNTED
    assert(started++ < 2);
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
#if defined TESTED_LAST
    int i = 0;
    do pthread_create(&thread, 0, work, 0);
    while (++i < 20);
    assert(0);
#elif defined COUNTED
    for (int i = 0; i < 20; i++) pthread_create(&thread, 0, work, 0);
    abort();
#elif defined CHECKED
    for (;;)
        if (pthread_create(&thread, 0, work, 0)) abort();
#else
    for (;;) {
        int *argument = malloc(sizeof *argument);
        assert(argument);
        pthread_create(&thread, 0, work, argument);
    }
#endif
}
