// expect: unsafe
// options: --method graphs
// The holder's plain read and its update are one move, and an earlier execution hangs.
#include <pthread.h>
#include <stdatomic.h>
static int lock = 1;
static atomic_int step, never;
static int sees(int value) { return atomic_load_explicit(&step, memory_order_relaxed) == value; }
static void *take(void *unused) {
    for (int i = 1; i < 12; i++) atomic_store_explicit(&step, i, memory_order_relaxed);
    while (__atomic_exchange_n(&lock, 1, __ATOMIC_ACQUIRE)) {}
    return 0;
}
int main(void) {
    pthread_t t;
    pthread_create(&t, 0, take, 0);
    // Few samples see just these.
    int rare = sees(2) && sees(5) && sees(9);
    __atomic_fetch_sub(&lock, rare ? lock : 1, __ATOMIC_RELEASE);
    if (sees(11) && !rare)
        while (!atomic_load_explicit(&never, memory_order_relaxed)) {}
    pthread_join(t, 0);
}
