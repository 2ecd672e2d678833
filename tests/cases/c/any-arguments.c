// Each thread gets a block of its own, which leads to locals of `main`.
// => safe: any number
// -DTWICE => memory
// -DLATE => race
// -DUNSET => memory
// -DOFF=2 => memory
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);

#ifndef OFF
#define OFF 0
#endif

struct job { int id; atomic_flag *lock; int *owners; };

static void *worker(void *argument) {
    struct job *job = argument;
    int *owner = &job->owners[__VERIFIER_nondet_bool() + OFF], id = job->id;
    while (atomic_flag_test_and_set_explicit(job->lock, memory_order_acquire)) {}
    if (*owner != 0) abort();
    *owner = id;
    assert(*owner == id);
    *owner = 0;
    atomic_flag_clear_explicit(job->lock, memory_order_release);
    free(job);
    return 0;
}

int main(void) {
    atomic_flag lock = ATOMIC_FLAG_INIT;
    int owners[2];
    owners[0] = 0;
#ifndef UNSET
    owners[1] = 0;
#endif
    pthread_t thread;
    for (int id = 1; __VERIFIER_nondet_bool(); id++) {
        struct job *job = malloc(sizeof *job);
        *job = (struct job){id, &lock, owners};
        pthread_create(&thread, 0, worker, job);
#ifdef TWICE
        free(job);
#endif
    }
#ifdef LATE
    owners[0] = 0;
#endif
}
