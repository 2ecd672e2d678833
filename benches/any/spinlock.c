#include "any.h"

static atomic_int taken;
static int inside;

static int try_lock(void) {
    int open = 0;
    return atomic_compare_exchange_strong_explicit(&taken, &open, 1, memory_order_acquire, memory_order_relaxed);
}

static void *worker(void *unused) {
    do {
        while (atomic_load_explicit(&taken, memory_order_relaxed)) {}
    } while (!try_lock());
    assert(++inside == 1);
    inside--;
    atomic_store_explicit(&taken, 0, memory_order_release);
    return 0;
}

int main(void) {
    pthread_t thread;
    FOR_EACH_THREAD pthread_create(&thread, 0, worker, 0);
}
