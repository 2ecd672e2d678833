// The locks of pthreads, with two spawning loops and a fixed thread.
// => safe: any number
// -DWRITE=pthread_rwlock_rdlock => race
// -DWAIT=if => unsafe
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

extern _Bool __VERIFIER_nondet_bool(void);

#ifndef WRITE
#define WRITE pthread_rwlock_wrlock
#endif
#ifndef WAIT
#define WAIT while
#endif

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int left, right, ready, port;

static void *reader(void *unused) {
    pthread_rwlock_rdlock(&lock);
    assert(left == right);
    pthread_rwlock_unlock(&lock);
    return 0;
}

static void *writer(void *unused) {
    WRITE(&lock);
    left = !left;
    right = !right;
    pthread_rwlock_unlock(&lock);
    return 0;
}

static void *waiter(void *unused) {
    pthread_mutex_lock(&mutex);
    WAIT (!ready) pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
    assert(port == 80);
    return 0;
}

int main(void) {
    pthread_t thread, fixed;
    pthread_create(&fixed, 0, waiter, 0);
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, reader, 0);
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, writer, 0);
    port = 80;
    pthread_mutex_lock(&mutex);
    ready = 1;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
    pthread_join(fixed, 0);
}
