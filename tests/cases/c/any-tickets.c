// A proof may leave out only a counter that makes millions of steps up to its limit.
// -DTYPE=unsigned -DFIRST=0 => safe: assuming that `next` does not overflow
// -DTYPE=uint8_t -DFIRST=0 --method modular => unknown
// -DTYPE=unsigned -DFIRST=4294967276u --method modular => unknown
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);

#include <stdint.h>

static _Atomic TYPE next = FIRST;

static void *worker(void *unused) {
    assert(atomic_fetch_add(&next, 1) != (TYPE) -1);
    return 0;
}

int main(void) {
    pthread_t thread;
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, worker, 0);
}
