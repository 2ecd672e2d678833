// A ticket lock, for any number of threads. With BUG, waiting for one's turn does not acquire.
// => safe: any number
// -DBUG => race
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

extern _Bool __VERIFIER_nondet_bool(void);

#ifdef BUG
#define TAKE memory_order_relaxed
#else
#define TAKE memory_order_acquire
#endif

struct lock { atomic_uint next, serving; };

static struct lock lock;
static int inside;

static void acquire(struct lock *l) {
    unsigned mine = atomic_fetch_add_explicit(&l->next, 1, memory_order_relaxed);
    while (atomic_load_explicit(&l->serving, TAKE) != mine) {}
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
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, worker, &lock);
}
