// A seqlock with any number of readers. With BUG, a reader checks again without a fence.
// => safe: any number
// -DBUG => assertion
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

extern _Bool __VERIFIER_nondet_bool(void);

static atomic_uint sequence, left, right;

static void *reader(void *unused) {
    unsigned before = atomic_load_explicit(&sequence, memory_order_acquire);
    unsigned a = atomic_load_explicit(&left, memory_order_relaxed);
    unsigned b = atomic_load_explicit(&right, memory_order_relaxed);
#ifndef BUG
    atomic_thread_fence(memory_order_acquire);
#endif
    if (before % 2 == 0 && atomic_load_explicit(&sequence, memory_order_relaxed) == before) assert(a == b);
    return 0;
}

int main(void) {
    pthread_t thread;
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, reader, 0);
    for (unsigned round = 0; round < 2; round++) {
        atomic_store_explicit(&sequence, 2 * round + 1, memory_order_relaxed);
        atomic_thread_fence(memory_order_release);
        atomic_store_explicit(&left, round + 1, memory_order_relaxed);
        atomic_store_explicit(&right, round + 1, memory_order_relaxed);
        atomic_store_explicit(&sequence, 2 * round + 2, memory_order_release);
    }
}
