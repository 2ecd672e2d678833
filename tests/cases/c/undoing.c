// Polls whose writes are undone, or that no other thread reads, need no bound and hide nothing.
// -DSPIN_LOCK --method graphs => safe
// -DCOUNT --method graphs => safe
// -DBUSY_FLAG --method graphs => safe
// -DSPIN_LOCK -DSEEN_OFTEN --method graphs => assertion
// -DCOUNT -DSEEN_OFTEN --method graphs => assertion
// -DBUSY_FLAG -DSEEN_OFTEN --method graphs => assertion
// -DSPIN_LOCK -DOVERWRITTEN --method graphs => assertion
// -DCOUNT -DLOGGED --method graphs => assertion
// -DCOUNT -DPEEKING --method graphs => race
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word, done, logged;
static int data, peeked;

static void enter(void) {
#if defined SPIN_LOCK
    while (atomic_exchange(&word, 1)) {}
#elif defined COUNT
    word++;
#else
    word = 1;
#endif
}

static void leave(void) {
#if defined COUNT
    word--;
#else
    word = 0;
#endif
}

static void *poll(void *unused) {
    while (!done) {
        enter();
#if defined LOGGED
        logged = 1;
#elif defined PEEKING
        peeked = data;
#endif
        leave();
    }
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, poll, 0);
#if defined SEEN_OFTEN
    for (int i = 0; i < 6; i++) {
        while (!word) {}
        while (word) {}
    }
    assert(0);
#elif defined OVERWRITTEN
    // Each store must fall inside a round of its own.
    for (int i = 0; i < 6; i++) {
        word = 2;
        while (word) {}
    }
    assert(0);
#elif defined LOGGED
    for (int i = 0; i < 6; i++) {
        while (!logged) {}
        logged = 0;
    }
    assert(0);
#elif defined PEEKING
    data = 1;
#elif defined SPIN_LOCK
    enter();
    leave();
#endif
    done = 1;
    pthread_join(thread, 0);
#if !defined BUSY_FLAG
    assert(!word);
#endif
}
