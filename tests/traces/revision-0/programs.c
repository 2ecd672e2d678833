// One program for each trace, chosen by a macro. With -DFIXED none has its bug.
#include <assert.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

bool __VERIFIER_nondet_bool(void);
unsigned char __VERIFIER_nondet_uchar(void);

#ifdef FIXED
enum { FIX = 1, ACQUIRE = memory_order_acquire, RELEASE = memory_order_release };
#else
enum { FIX = 0, ACQUIRE = memory_order_relaxed, RELEASE = memory_order_relaxed };
#endif

pthread_t t, u;
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER, n = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
atomic_int x, y;
int data;

#if defined STALE
void *writer(void *_) {
    atomic_store_explicit(&x, -1, memory_order_relaxed);
    atomic_store_explicit(&y, 1, RELEASE);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, writer, 0);
    while (!atomic_load_explicit(&y, ACQUIRE)) {}
    assert(atomic_load_explicit(&x, memory_order_relaxed) == -1);
}

#elif defined RACE
struct node { int value; };
_Atomic(struct node *) top;
void *reader(void *_) {
    struct node *node = atomic_load_explicit(&top, memory_order_acquire);
    if (node) printf("%s %d\n", "value", node->value);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, reader, 0);
    struct node *node = calloc(1, sizeof *node);
    if (FIX) node->value = 1;
    atomic_store_explicit(&top, node, memory_order_release);
    if (!FIX) node->value = 1;
}

#elif defined FREED
void *release(void *block) {
    if (atomic_fetch_sub(&x, 1) == 2 - FIX) free(block);
    return 0;
}
int main(void) {
    int *block = malloc(sizeof *block);
    *block = 1;
    x = 2;
    pthread_create(&t, 0, release, block);
    pthread_join(t, 0);
    return *block;
}

#elif defined DEADLOCK
void *other(void *_) {
    pthread_mutex_lock(FIX ? &m : &n);
    pthread_mutex_lock(FIX ? &n : &m);
    pthread_mutex_unlock(&m);
    pthread_mutex_unlock(&n);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, other, 0);
    pthread_mutex_lock(&m);
    pthread_mutex_lock(&n);
    pthread_mutex_unlock(&n);
    pthread_mutex_unlock(&m);
    pthread_join(t, 0);
}

#elif defined LOST_SIGNAL
void *waiter(void *_) {
    pthread_mutex_lock(&m);
    if (!FIX || !data) pthread_cond_wait(&changed, &m);
    pthread_mutex_unlock(&m);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, waiter, 0);
    pthread_mutex_lock(&m);
    data = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&m);
    pthread_join(t, 0);
}

#elif defined ENV || defined COPIES
void *worker(void *_) {
    int ticket = atomic_fetch_add(&x, 1);
    if (ticket < 2 && !FIX) return 0;
    assert(ticket != 2 || FIX);
    return 0;
}
int main(void) {
#ifdef ENV
    while (__VERIFIER_nondet_bool())
#endif
        pthread_create(&t, 0, worker, 0);
}

#elif defined MUTEX
void *add(void *_) {
    pthread_mutex_lock(&m);
    int seen = data;
    if (!FIX) pthread_mutex_unlock(&m), pthread_mutex_lock(&m);
    data = seen + 1;
    pthread_mutex_unlock(&m);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, add, 0);
    pthread_create(&u, 0, add, 0);
    pthread_join(t, 0);
    pthread_join(u, 0);
    assert(data == 2);
}

#elif defined SPURIOUS || defined TIMEOUT
void *waiter(void *_) {
    struct timespec limit;
    pthread_mutex_lock(&m);
#ifdef SPURIOUS
    if (!data) do pthread_cond_wait(&changed, &m); while (FIX && !data);
#else
    clock_gettime(CLOCK_REALTIME, &limit);
    limit.tv_sec += 1;
    while (!data && (pthread_cond_timedwait(&changed, &m, &limit) != ETIMEDOUT || FIX)) {}
#endif
    assert(data);
    pthread_mutex_unlock(&m);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, waiter, 0);
    pthread_mutex_lock(&m);
    data = 1;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&m);
}

#elif defined BARRIER
pthread_barrier_t barrier;
void *other(void *_) {
    if (FIX) data = 1;
    pthread_barrier_wait(&barrier);
    if (!FIX) data = 1;
    return 0;
}
int main(void) {
    pthread_barrier_init(&barrier, 0, 2);
    pthread_create(&t, 0, other, 0);
    pthread_barrier_wait(&barrier);
    return data;
}

#elif defined SEMAPHORE
sem_t slots;
pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
void *user(void *_) {
    sem_wait(&slots);
    pthread_rwlock_rdlock(&lock);
    assert(atomic_fetch_add(&x, 1) == 0);
    x--;
    pthread_rwlock_unlock(&lock);
    sem_post(&slots);
    return 0;
}
int main(void) {
    sem_init(&slots, 0, 2 - FIX);
    pthread_create(&t, 0, user, 0);
    user(0);
}

#elif defined CHOICES
void *nothing(void *_) { return (void *)(long)x; }
int main(void) {
    unsigned char key = __VERIFIER_nondet_uchar();
    int expected = 0;
    pthread_create(&t, 0, nothing, 0);
    bool won = FIX ? atomic_compare_exchange_strong(&x, &expected, 1) : atomic_compare_exchange_weak(&x, &expected, 1);
    assert(won || key != 37);
}

#elif defined FUTEX
void *waiter(void *_) {
    while (!x) syscall(SYS_futex, &x, FUTEX_WAIT_PRIVATE, 0, 0, 0, 0);
    return 0;
}
int main(void) {
    pthread_create(&t, 0, waiter, 0);
    if (FIX) x = 1;
    syscall(SYS_futex, &x, FUTEX_WAKE_PRIVATE, 1, 0, 0, 0);
    x = 1;
    pthread_join(t, 0);
}

#elif defined BACK_OFF
void *setter(void *_) { x = 1; return 0; }
int main(void) {
    pthread_create(&t, 0, setter, 0);
    int spins = 0;
    while (!x && spins < 40) spins++;
    atomic_thread_fence(memory_order_seq_cst);
    assert(spins < 40 || FIX);
}

#elif defined CLOCK
void *sleeper(void *_) { usleep(10); x = 1; return 0; }
int main(void) {
    time_t start = time(0);
    pthread_create(&t, 0, sleeper, 0);
    while (!x) if (time(0) > start + 5 && !FIX) abort();
}

#elif defined LOCAL
void *keeper(void *slot) { *(int *)slot = 1; return 0; }
void start(void) {
    int slot = 0;
    pthread_create(&t, 0, keeper, &slot);
    if (FIX) pthread_join(t, 0);
}
int main(void) {
    start();
}

#elif defined BLOCK
void *reader(void *slot) { return (void *)(long)*(int *)slot; }
int main(void) {
    for (int i = 0; i < 2; i++) {
        int slot = i;
        pthread_create(&t, 0, reader, &slot);
        if (FIX) pthread_join(t, 0);
    }
}
#endif
