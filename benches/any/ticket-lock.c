#include "any.h"

struct lock { atomic_uint next, serving; };

static struct lock lock;
static int inside;

static void acquire(struct lock *l) {
    unsigned mine = atomic_fetch_add_explicit(&l->next, 1, memory_order_relaxed);
    while (atomic_load_explicit(&l->serving, memory_order_acquire) != mine) {}
}

static void release(struct lock *l) {
    unsigned now = atomic_load_explicit(&l->serving, memory_order_relaxed);
    atomic_store_explicit(&l->serving, now + 1, memory_order_release);
}

static void *worker(void *argument) {
    acquire(argument);
    assert(++inside == 1);
    inside--;
    release(argument);
    return 0;
}

int main(void) {
    pthread_t thread;
    FOR_EACH_THREAD pthread_create(&thread, 0, worker, &lock);
}
