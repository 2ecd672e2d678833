#include "any.h"

static atomic_int taken;
static int inside;

static void *worker(void *unused) {
    do {
        while (atomic_load_explicit(&taken, memory_order_relaxed)) {}
    } while (atomic_exchange_explicit(&taken, 1, memory_order_acquire));
    assert(++inside == 1);
    inside--;
    atomic_store_explicit(&taken, 0, memory_order_release);
    return 0;
}

int main(void) {
    pthread_t thread;
    FOR_EACH_THREAD pthread_create(&thread, 0, worker, 0);
}
