// Threads of which there may be any number.
// --method graphs => unsafe: 3 env threads
// --method graphs --threads 2 => safe: with up to 2 env threads
// --method graphs --max-threads 2 => unknown: no violation with up to 2 env threads
// --method graphs -DGUARDED => safe: in every execution
// --method graphs -DFIXED => safe: there are no env threads
// --method graphs -DFIXED --replicate work => unsafe: 3 env threads
// --method graphs -DFIXED --replicate work --threads 2 => safe: with up to 2 env threads
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);
static atomic_int come;

static void *work(void *unused) {
    assert(++come < 3);
    return 0;
}

int main(void) {
    pthread_t thread;
#if defined FIXED
    for (int i = 0; i < 1; i++) {
        if (__VERIFIER_nondet_bool()) come = 0;
        pthread_create(&thread, 0, work, 0);
    }
    pthread_join(thread, 0);
    come = 2;
#elif defined GUARDED
    for (int i = 0; __VERIFIER_nondet_bool() && i < 2; i++) pthread_create(&thread, 0, work, 0);
#else
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, work, 0);
#endif
}
