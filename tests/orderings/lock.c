// A lock with needless orderings; with -DBUG, one is too weak.
#include "lock.h"
#include <pthread.h>

static atomic_int lock;
static int data;

int never_called(void) { return atomic_load_explicit(&lock, memory_order_acquire); }

static void *work(void *unused) {
    int open = 0;
    while (!atomic_compare_exchange_strong(&lock, &open, 1)) open = 0;
    data++;
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    UNLOCK(&lock);
    return 0;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, 0, work, 0);
    work(0);
}
