// Threads that start alike, and the ways in which they can still be told apart.
// => safe
// -DJOINED_APART => assertion
// -DJOINED_BACKWARDS => assertion
// -DRESULTS => assertion
// -DSELF => assertion
// -DSTARTED_APART => assertion
// -DJOINED_BY_ANOTHER => assertion
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int tickets, late, finished;
static _Atomic pthread_t winner;

static void *work(void *unused) {
    long ticket = atomic_fetch_add_explicit(&tickets, 1, memory_order_relaxed);
    if (ticket == 0) atomic_store_explicit(&finished, 1, memory_order_relaxed);
#if defined SELF
    if (ticket == 0) winner = pthread_self();
#elif defined STARTED_APART
    assert(ticket == 0 || atomic_load_explicit(&late, memory_order_relaxed));
#endif
    return (void *)ticket;
}

static void *await(void *thread) {
    pthread_join((pthread_t)thread, 0);
    assert(atomic_load_explicit(&finished, memory_order_relaxed));
    return 0;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, 0, work, 0);
#ifdef STARTED_APART
    atomic_store_explicit(&late, 1, memory_order_relaxed);
#endif
    pthread_create(&second, 0, work, 0);
#if defined JOINED_APART
    await((void *)first);
#elif defined JOINED_BACKWARDS
    await((void *)second);
#elif defined JOINED_BY_ANOTHER
    pthread_create(&second, 0, await, (void *)first);
#elif defined RESULTS
    void *results[2];
    pthread_join(first, &results[0]);
    pthread_join(second, &results[1]);
    assert(results[0] < results[1]);
#else
    pthread_join(first, 0);
    pthread_join(second, 0);
    assert(finished && winner != second);
#endif
}
