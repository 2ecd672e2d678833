// One allocation by any number of threads, behind double-checked locking.
// => safe: any number
// -DSTORE=memory_order_relaxed => unsafe
// -DEAGER --max-threads 2 => unknown: or in a loop, is out of reach of a proof
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);

#ifndef STORE
#define STORE memory_order_release
#endif

struct config { int port; const char *name; };

static _Atomic(struct config *) instance;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static struct config *get(void) {
    struct config *it = atomic_load_explicit(&instance, memory_order_acquire);
    if (it) return it;
    pthread_mutex_lock(&mutex);
#ifndef EAGER
    it = atomic_load_explicit(&instance, memory_order_relaxed);
#endif
    if (!it) {
        it = malloc(sizeof *it);
        *it = (struct config){80, "web"};
        atomic_store_explicit(&instance, it, STORE);
    }
    pthread_mutex_unlock(&mutex);
    return it;
}

static void *user(void *unused) {
    assert(get()->port == 80 && get()->name[0] == 'w');
    return 0;
}

int main(void) {
    pthread_t thread;
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, user, 0);
}
