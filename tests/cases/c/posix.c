// The objects of pthreads. Each case has two threads besides main.
// -DMUTEX => safe
// -DRECURSIVE => safe
// -DERROR_CHECKING => safe
// -DTRY => assertion
// -DFOREIGN_UNLOCK => unknown: does not hold
// -DDEADLOCK => safe: waits for ever
// -DDEADLOCK --hangs => hang
// -DREAD_WRITE => safe
// -DREAD_WRITE -DWRITE=rdlock => race
// -DCONDITION => safe
// -DCONDITION --hangs => safe
// -DCONDITION -DWHILE=if => assertion
// -DCONDITION -DWAKE=signal => safe
// -DCONDITION -DWAKE=signal --hangs => hang
// -DCONDITION -DCOUNT_WAITERS --method graphs => safe: without a cause
// -DHANDSHAKE => assertion
// -DTIMED => assertion
// -DBARRIER => safe
// -DBARRIER --hangs => safe
// -DBARRIER -DPARTIES=1 => race
// -DONCE => safe
// -DSEMAPHORE => safe
// -DSEMAPHORE -DTOKENS=2 => race
// -DKEY => safe
// -DRESULT => safe
// -DFUTEX => safe
// -DFUTEX --hangs => safe
// -DFUTEX -DSILENT --hangs => hang
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <errno.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef WRITE
#define WRITE wrlock
#endif
#ifndef WHILE
#define WHILE while
#endif
#ifndef WAKE
#define WAKE broadcast
#endif
#ifndef PARTIES
#define PARTIES 2
#endif
#ifndef TOKENS
#define TOKENS 1
#endif
#define JOIN(a, b) a##b
#define NAMED(a, b) JOIN(a, b)

static pthread_mutex_t mutexes[2];
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static sem_t semaphore;
static atomic_int word;
static int data, waiters, slots[2];

static void initialise(void) { data += 2; }
static void destroy(void *slot) { ++*(int *)slot; }
static void leave(long id) { pthread_exit((void *)(id + 10)); }

static void *work(void *argument) {
    long id = (long)argument;
#if defined MUTEX || defined RECURSIVE || defined ERROR_CHECKING
    pthread_mutex_lock(mutexes);
#if defined RECURSIVE
    assert(!pthread_mutex_lock(mutexes) && !pthread_mutex_unlock(mutexes));
#elif defined ERROR_CHECKING
    assert(pthread_mutex_lock(mutexes) == EDEADLK);
#endif
    data++;
    pthread_mutex_unlock(mutexes);
#elif defined TRY
    assert(pthread_mutex_trylock(mutexes) != EBUSY);
    pthread_mutex_unlock(mutexes);
#elif defined FOREIGN_UNLOCK
    pthread_mutex_unlock(mutexes);
#elif defined DEADLOCK
    pthread_mutex_lock(&mutexes[id]);
    pthread_mutex_lock(&mutexes[!id]);
    pthread_mutex_unlock(&mutexes[0]);
    pthread_mutex_unlock(&mutexes[1]);
#elif defined READ_WRITE
    NAMED(pthread_rwlock_, WRITE)(&rwlock);
    data++;
    pthread_rwlock_unlock(&rwlock);
    pthread_rwlock_rdlock(&rwlock);
    assert(data > 0);
    pthread_rwlock_unlock(&rwlock);
#elif defined CONDITION
    pthread_mutex_lock(mutexes);
    WHILE (!data) {
#ifdef COUNT_WAITERS
        waiters++;
#endif
        pthread_cond_wait(&condition, mutexes);
#ifdef COUNT_WAITERS
        waiters--;
#endif
    }
    assert(data);
    pthread_mutex_unlock(mutexes);
#elif defined HANDSHAKE
    // Only a thread that has let go of the mutex in its wait can come to the end.
    pthread_mutex_lock(mutexes);
    data = 0;
    while (!data) pthread_cond_wait(&condition, mutexes);
    abort();
#elif defined TIMED
    pthread_mutex_lock(mutexes);
    assert(pthread_cond_timedwait(&condition, mutexes, &(struct timespec){0}) != ETIMEDOUT);
    pthread_mutex_unlock(mutexes);
#elif defined BARRIER
    for (int round = 1; round < 3; round++) {
        slots[id] = round;
        if (pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD) data++;
        assert(slots[!id] <= round);
        pthread_barrier_wait(&barrier);
    }
#elif defined ONCE
    pthread_once(&once, initialise);
    assert(data == 2);
#elif defined SEMAPHORE
    sem_wait(&semaphore);
    data++;
    sem_post(&semaphore);
#elif defined KEY
    assert(!pthread_getspecific(key));
    pthread_setspecific(key, &slots[id]);
#elif defined RESULT
    leave(id);
#elif defined FUTEX
    while (!word) syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, NULL);
#endif
    return 0;
}

int main(void) {
    pthread_t threads[2];
    void *results[2];
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
#if defined RECURSIVE
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
#elif defined ERROR_CHECKING
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
#endif
    pthread_mutex_init(mutexes, &attributes);
    pthread_barrier_init(&barrier, 0, PARTIES);
    pthread_key_create(&key, destroy);
    sem_init(&semaphore, 0, TOKENS);
    for (long id = 0; id < 2; id++) pthread_create(&threads[id], 0, work, (void *)id);
#if defined CONDITION || defined HANDSHAKE
    pthread_mutex_lock(mutexes);
    data = 2;
    NAMED(pthread_cond_, WAKE)(&condition);
    pthread_mutex_unlock(mutexes);
#elif defined FUTEX
    word = 1;
#ifndef SILENT
    syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 2);
#endif
#endif
    for (int id = 0; id < 2; id++) pthread_join(threads[id], &results[id]);
#if defined KEY
    assert(slots[0] == 1 && slots[1] == 1);
#elif defined RESULT
    assert((long)results[0] == 10 && (long)results[1] == 11);
#elif !defined TRY && !defined DEADLOCK && !defined FUTEX
    assert(data == 2);
#endif
    pthread_mutex_destroy(mutexes);
}
