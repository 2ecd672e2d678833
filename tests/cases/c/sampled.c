// Sampling finds what exploration is too slow for, and proves nothing.
// -DCROWD => assertion: with 30 env threads
// -DCROWD --method sample --threads 29 --timeout 1 => unknown: sampling proves nothing
// -DDEADLOCK --hangs --method sample => hang
// -DDEADLOCK --method sample --timeout 1 => unknown: random executions
// -DLATE --method sample => assertion
// -DNUMBER --method sample => assertion
// -DASSUMING --method sample => assertion
#include <assert.h>
#include <genmc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static atomic_int count;

static void *work(void *first) {
#if defined CROWD
    assert(++count < 30);
#elif defined DEADLOCK
    for (int round = 0; round < 50; round++) {
        pthread_mutex_lock(&locks[!!first]);
        pthread_mutex_lock(&locks[!first]);
        pthread_mutex_unlock(&locks[0]);
        pthread_mutex_unlock(&locks[1]);
    }
#elif defined LATE
    time_t start = time(0);
    usleep(10);
    assert((time(0) - start) * 1.5 < 30);
#elif defined NUMBER
    assert(__VERIFIER_nondet_int() % 100 != 42);
#elif defined ASSUMING
    for (int turn = !first; turn < 60; turn += 2) {
        __VERIFIER_assume(count == turn);
        count++;
    }
    assert(count < 60);
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
#ifdef CROWD
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, work, 0);
#else
    pthread_create(&thread, 0, work, &count);
    work(0);
    pthread_join(thread, 0);
#endif
}
