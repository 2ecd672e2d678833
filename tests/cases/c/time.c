// A check covers every reading of the clock that its sleeps and timeouts allow, and no other.
// -DSLEEP => safe: no count of time overflows
// -DWINDOW => assertion
// -DYEARS => assertion
// -DFLOAT => assertion
// -DWRAP => assertion
// -DUPTIME => assertion
// -DDATE => assertion
// -DQUOTIENT => assertion
// -DSHIFT => memory
// -DRATE => safe
// -DRATE -DBUG => assertion
// -DRETRY => safe
// -DRETRY -DBUG => assertion
// -DRETRY -DSILENT --hangs => safe
// -DLATEST => safe
// -DLATEST -DBUG => assertion
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static sem_t semaphore;
static atomic_long latest;

static struct timespec now(void) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time;
}

static long since(struct timespec start) {
    struct timespec end = now();
    return (end.tv_sec - start.tv_sec) * 1000 + (end.tv_nsec - start.tv_nsec) / 1000000;
}

static void *worker(void *unused) {
    usleep(10000);
#if defined LATEST
    long seen = latest, mine = now().tv_sec;
    while (seen < mine && !atomic_compare_exchange_strong(&latest, &seen, mine)) {}
#elif !defined SILENT
    sem_post(&semaphore);
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
    struct timespec start = now();
    sem_init(&semaphore, 0, 0);
    pthread_create(&thread, 0, worker, 0);
#if defined RETRY
    for (;;) {
        struct timespec deadline = now();
        deadline.tv_sec++;
        if (!sem_timedwait(&semaphore, &deadline)) break;
#ifdef BUG
        assert(since(start) < 2500);
#endif
    }
#elif defined LATEST
    worker(0);
#endif
    pthread_join(thread, 0);
    long took = since(start);
#if defined SLEEP
    assert(took >= 9);
#elif defined WINDOW
    assert(took < 1500 || took > 1501);
#elif defined YEARS
    assert(took < 1000L * 3600 * 24 * 365 * 20);
#elif defined FLOAT
    assert(took / 1000.0 < 2.5);
#elif defined WRAP
    assert((int)(start.tv_nsec + 1500000000) > 0);
#elif defined UPTIME
    clock_gettime(CLOCK_MONOTONIC, &start);
    assert(start.tv_sec > 3600);
#elif defined DATE
    int tenths = start.tv_sec * 10;
    assert(tenths / 10 == start.tv_sec);
#elif defined QUOTIENT
    printf("%ld", (-__LONG_MAX__ - 1) / (9 - took));
#elif defined SHIFT
    printf("%ld", 1L << took);
#elif defined LATEST && defined BUG
    assert(latest == start.tv_sec);
#elif defined RATE && defined BUG
    printf("%ld a second\n", 1000000 / (took - 10));
#elif defined RATE
    printf("%ld a second\n", 1000000 / (took + 2));
#endif
}
