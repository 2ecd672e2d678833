// A proof holds wherever objects lie.
// --method modular -DTRANSFER => safe: any number
// --method modular -DMARKS => safe: any number
// --method modular -DBELOW => unknown: a failed assertion
// --method modular -DABOVE => unknown: a failed assertion
// --method modular -DFUNCTIONS => unknown: a failed assertion
// --method modular -DHIGH => unknown: a failed assertion
// --method modular -DFAR => unknown: a failed assertion
// --method modular -DDISTANCE => unknown: a number that is computed from an address
#include <assert.h>
#include <pthread.h>
#include <stdint.h>

extern _Bool __VERIFIER_nondet_bool(void);

static struct account {
    pthread_mutex_t mutex;
    int balance;
} one = {PTHREAD_MUTEX_INITIALIZER, 1}, two = {PTHREAD_MUTEX_INITIALIZER, 0};
static _Thread_local char mine;
static _Atomic intptr_t last;

static void transfer(struct account *from, struct account *to) {
    pthread_mutex_lock(from < to ? &from->mutex : &to->mutex);
    pthread_mutex_lock(to > from ? &to->mutex : &from->mutex);
    if (from->balance) from->balance = 0, to->balance = 1;
    pthread_mutex_unlock(&from->mutex);
    pthread_mutex_unlock(&to->mutex);
}

static void *worker(void *unused) {
    uintptr_t a = (uintptr_t)&one, b = (uintptr_t)&two;
#if TRANSFER
    transfer(&one, &two);
#elif MARKS
    assert(a > 4096 && a != 0xdeadbeef && (intptr_t)a > -1 && a != b && a < a + sizeof one);
    assert(a - b >= sizeof one);
#elif BELOW
    assert(a < b);
#elif ABOVE
    assert(a > b);
#elif FUNCTIONS
    assert((uintptr_t)transfer < (uintptr_t)worker);
#elif HIGH
    assert(a > 1ull << 40);
#elif FAR
    assert(a - b > sizeof one);
#elif DISTANCE
    last = &mine - (char *)&one;
    assert(last == &mine - (char *)&one);
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, worker, 0);
}
