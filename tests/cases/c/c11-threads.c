// <threads.h>, and the builtins that came before <stdatomic.h>.
// => safe
// --hangs => safe
// -DUNLOCKED => race
#include <assert.h>
#include <threads.h>

static mtx_t mutex;
static cnd_t changed;
static once_flag once = ONCE_FLAG_INIT;
static int total, initialised, tickets, spin;

static void initialise(void) { initialised++; }

static int work(void *unused) {
    call_once(&once, initialise);
    while (__sync_lock_test_and_set(&spin, 1)) thrd_yield();
    initialised += 2;
    __sync_lock_release(&spin);
#ifndef UNLOCKED
    mtx_lock(&mutex);
#endif
    total++;
    cnd_signal(&changed);
#ifndef UNLOCKED
    mtx_unlock(&mutex);
#endif
    return __atomic_add_fetch(&tickets, 1, __ATOMIC_RELAXED);
}

int main(void) {
    thrd_t threads[2];
    int results[2];
    assert(mtx_init(&mutex, mtx_plain) == thrd_success && cnd_init(&changed) == thrd_success);
    for (int i = 0; i < 2; i++) thrd_create(&threads[i], work, 0);
    mtx_lock(&mutex);
    while (total < 2) cnd_wait(&changed, &mutex);
    mtx_unlock(&mutex);
    for (int i = 0; i < 2; i++) thrd_join(threads[i], &results[i]);
    assert(results[0] + results[1] == 3 && initialised == 5);
}
