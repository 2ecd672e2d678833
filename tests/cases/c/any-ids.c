// A proof holds however threads are numbered.
// --method modular -DOWNER => safe: any number
// --method modular -DBOSS => safe: any number
// --method modular -DSLOT => safe: any number
// --method modular -DFIRST => unknown: a failed assertion
// --method modular -DHANDLE => unknown: a failed assertion
// --method modular -DHANDLE -DFIXED --replicate worker => unknown: a failed assertion
// --method modular -DLATER => unknown: a failed assertion
// --method modular -DNUMBER => unknown: a failed assertion
// --method modular -DJOIN_SELF => safe: any number
// --method modular -DEACH => safe: any number
// --method modular -DARRAY => safe: any number
// --method modular -DEACH -DTWICE => unknown: joined or detached twice
// --method modular -DTWICE => unknown: a second join
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

extern _Bool __VERIFIER_nondet_bool(void);

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_t boss, helper, owner, latest;
static atomic_int slots[4];

static void *worker(void *unused) {
    for (int i = 0; i < 10; i++) {
        pthread_mutex_lock(&mutex);
#if OWNER
        owner = pthread_self();
        assert(pthread_equal(owner, pthread_self()));
#elif BOSS
        assert(!pthread_equal(pthread_self(), boss) && pthread_self() != helper && boss != helper);
#elif SLOT
        slots[pthread_self() % 4] = 1;
#elif FIRST
        if (!owner) owner = pthread_self();
        assert(pthread_equal(owner, pthread_self()));
#elif HANDLE
        assert(!pthread_equal(latest, pthread_self()));
#elif LATER
        assert(boss < pthread_self());
#elif NUMBER
        assert(boss != 1);
#elif JOIN_SELF
        assert(pthread_join(pthread_self(), 0) == EDEADLK);
#endif
        pthread_mutex_unlock(&mutex);
    }
    return 0;
}

static void *help(void *unused) { return 0; }

int main(void) {
    boss = pthread_self();
    pthread_create(&helper, 0, help, 0);
    pthread_mutex_lock(&mutex);
#if !FIXED
    while (__VERIFIER_nondet_bool())
#endif
        pthread_create(&latest, 0, worker, 0);
    pthread_mutex_unlock(&mutex);
    pthread_join(helper, 0);
    pthread_t threads[3];
    int count = 0;
#if EACH
    while (__VERIFIER_nondet_bool()) {
        pthread_create(threads, 0, help, 0);
        pthread_detach(threads[0]);
#if TWICE
        if (count++) pthread_join(threads[0], 0);
#endif
    }
#elif ARRAY
    while (count < 3 && __VERIFIER_nondet_bool()) pthread_create(&threads[count++], 0, help, 0);
    for (int i = 0; i < count; i++) pthread_join(threads[i], 0);
#elif TWICE
    pthread_join(helper, 0);
#endif
}
