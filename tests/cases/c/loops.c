// Loops that wait or retry need no bound, and hide nothing.
// -DPRINTING => safe
// -DYIELDING => safe
// -DBACKING_OFF => safe
// -DBOUNDED => safe
// -DBOUNDED -DLIMIT=999 => assertion
// -DCOUNTING --method graphs => unknown: counts its rounds
// -DCOUNTING_ON --method graphs => safe: overflows
// -DCOUNTING_ON --hangs => safe
// -DCOUNTING_ON -DLIMIT=500 => assertion
// -DSTALE => safe
// -DPEEKING => race
// -DPEEKING_WITH_A_COUNT => race
// -DRETRYING => safe
// -DWEAK_ONCE => assertion
// -DPOLLING => safe
// -DPOLLING --hangs => unknown: polls under a lock
// -DPUSHING => safe
// -DLOGGING --method graphs => safe: fails spuriously twice in a row
// -DFOR_EVER => safe
// -DFOR_EVER --hangs => hang
// -DBACKING_OFF --hangs => safe
// -DBACKING_OFF -DNEVER --hangs => hang
// -DBOUNDED -DNEVER --hangs => safe
// -DMANY_ROUNDS => safe
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sched.h>
#include <stdio.h>

#define get(x) atomic_load_explicit(&x, memory_order_relaxed)
#define set(x, value) atomic_store_explicit(&x, value, memory_order_relaxed)

static atomic_int flag, other, done;
static int data;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct node { struct node *next; } *_Atomic top;

static void relax(void) { __asm__ volatile("" ::: "memory"); }
static int is_up(void) { return get(flag); }
static void back_off(unsigned *step) {
    for (unsigned i = 0; i < 1u << *step; i++) relax();
    if (*step < 6) ++*step;
}

static void both(void) {
#if defined RETRYING
    int old = get(other);
    while (!atomic_compare_exchange_weak(&other, &old, old + 1)) {}
#elif defined PUSHING
    struct node *node = calloc(1, sizeof *node);
    do node->next = get(top);
    while (!atomic_compare_exchange_weak(&top, &(struct node *){node->next}, node));
#elif defined LOGGING
    int old;
    do set(done, old = get(other));
    while (!atomic_compare_exchange_weak(&other, &old, old + 1));
#endif
}

static void *waiter(void *unused) {
    unsigned rounds = 0;
    both();
#if defined PRINTING
    while (!is_up()) printf("round %u\n", rounds++);
#elif defined YIELDING
    while (!is_up()) if (++rounds > 100) sched_yield(); else relax();
#elif defined BACKING_OFF
    while (!is_up() && !get(other)) back_off(&rounds);
#elif defined BOUNDED
    while (rounds < 1000 && !is_up()) rounds++;
#ifdef LIMIT
    assert(rounds != LIMIT);
#endif
#elif defined COUNTING
    while (!is_up()) rounds++;
    set(other, rounds);
#elif defined COUNTING_ON
    for (unsigned *count = &rounds; !is_up(); ++*count)
        if (rounds < 4) for (unsigned i = 0; i < rounds; i++) relax();
#ifdef LIMIT
    assert(rounds != LIMIT);
#endif
#elif defined STALE
    // Whoever has seen the flag cannot see the old value again, so only one round can count.
    for (int i = 0; i < 4; i++) rounds += !get(other) && atomic_load(&flag);
    assert(rounds < 2);
#elif defined PEEKING
    while (!is_up()) assert(data < 2);
    set(done, 1);
#elif defined PEEKING_WITH_A_COUNT
    while (!is_up()) if (rounds < 3 && ++rounds == 2) assert(data < 2);
    set(done, 1);
#elif defined WEAK_ONCE
    assert(atomic_compare_exchange_weak(&done, &(int){0}, 1));
#elif defined POLLING
    while (!rounds) {
        pthread_mutex_lock(&mutex);
        rounds = data;
        pthread_mutex_unlock(&mutex);
    }
#elif defined FOR_EVER
    for (;;) rounds = (rounds + 1) % 3, assert(rounds < 3);
#elif defined MANY_ROUNDS
    while (atomic_fetch_add(&done, 1) < 100) {}
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, waiter, 0);
    both();
#if defined POLLING
    pthread_mutex_lock(&mutex);
    data = 1;
    pthread_mutex_unlock(&mutex);
#elif defined STALE
    set(other, 1);
#endif
#ifndef NEVER
    atomic_store(&flag, 1);
#endif
#if defined PEEKING || defined PEEKING_WITH_A_COUNT
    if (get(done)) data = 1;
#endif
    pthread_join(thread, 0);
#if defined RETRYING || defined LOGGING
    assert(other == 2);
#elif defined PUSHING
    assert(top->next && !top->next->next);
#endif
}
