// A reference count, for any number of threads. With BUG, the last owner frees without a fence.
// => safe: any number
// -DBUG => unsafe
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);

struct object { atomic_size_t references; int payload; };

static void put(struct object *o) {
    if (atomic_fetch_sub_explicit(&o->references, 1, memory_order_release) == 1) {
#ifndef BUG
        atomic_thread_fence(memory_order_acquire);
#endif
        o->payload = 0;
        free(o);
    }
}

static void *user(void *argument) {
    struct object *o = argument;
    assert(o->payload == 7);
    put(o);
    return 0;
}

int main(void) {
    struct object *o = malloc(sizeof *o);
    atomic_init(&o->references, 1);
    o->payload = 7;
    pthread_t thread;
    while (__VERIFIER_nondet_bool()) {
        atomic_fetch_add_explicit(&o->references, 1, memory_order_relaxed);
        pthread_create(&thread, 0, user, o);
    }
    put(o);
}
