// A join waits for all the copies of its own thread, and for no others.
// --replicate worker => safe: any number
// --replicate worker -DJOINED=1 => race
// --replicate worker -DNEVER => safe: any-copies.c:27: no thread ever reaches this assertion
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);

#ifndef JOINED
#define JOINED 2
#endif

static atomic_int lock;
static int inside;

static void *worker(void *unused) {
    int expected = 0;
    while (!atomic_compare_exchange_weak(&lock, &expected, 1)) expected = 0;
    assert(++inside == 1);
#ifdef NEVER
    if (atomic_load(&lock) == 0) {
        inside = 2;
        inside--;
        assert(inside == 5);
    }
#endif
    inside--;
    atomic_store(&lock, 0);
    return 0;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, worker, 0);
    for (int i = 0; i < JOINED; i++) pthread_join(threads[i], 0);
#ifndef NEVER
    assert(inside == 0);
#endif
}
