// No other thread may join or detach one that is detached.
// --method modular -DSELF => safe: any number
// --method modular -DSELF -DOTHER_LOOP => safe: any number
// --method modular -DJOIN_HELPER => safe: any number
// --method modular -DSELF -DTWICE => unknown: a second join
// --method modular -DSELF -DPARENT => unknown: joined or detached twice
// --method modular -DSELF -DPREVIOUS => unknown: joined or detached twice
// --method modular -DSELF -DFIXED -DPARENT => unknown: joined or detached twice
// --method modular -DPREVIOUS -DDETACHED => unknown: joined or detached twice
// --method modular -DJOIN_HELPER -DDETACHED => unknown: joined or detached twice
// --method modular -DDETACH_HELPER => unknown: joined or detached twice
// --method modular -DMAIN => unknown: a second join
#include <pthread.h>

extern _Bool __VERIFIER_nondet_bool(void);

static pthread_t helper;
static _Atomic pthread_t latest;

static void *worker(void *unused) {
#if SELF
    pthread_detach(pthread_self());
#endif
#if TWICE
    pthread_detach(pthread_self());
#elif PREVIOUS
    pthread_t previous = __c11_atomic_exchange(&latest, pthread_self(), __ATOMIC_ACQ_REL);
    if (previous) pthread_join(previous, 0);
#elif JOIN_HELPER
    pthread_join(helper, 0);
#elif DETACH_HELPER
    pthread_detach(helper);
#endif
    return 0;
}

static void *help(void *unused) { return 0; }

int main(void) {
    pthread_t thread;
    pthread_create(&helper, 0, help, 0);
#if DETACHED
    pthread_detach(helper);
#elif MAIN
    pthread_detach(pthread_self());
    pthread_detach(pthread_self());
#endif
#if !FIXED
    while (__VERIFIER_nondet_bool())
#endif
    {
        pthread_create(&thread, 0, worker, 0);
#if PARENT
        pthread_join(thread, 0);
#elif DETACHED
        pthread_detach(thread);
#endif
    }
#if OTHER_LOOP
    while (__VERIFIER_nondet_bool()) {
        pthread_create(&thread, 0, help, 0);
        pthread_join(thread, 0);
    }
#endif
}
