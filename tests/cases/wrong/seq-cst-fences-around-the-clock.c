// expect: unsafe or unknown
// options: --method graphs
// Readings of the clock are no accesses, so even `seq_cst` fences around them order nothing.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
static atomic_int data;
static time_t first;
static void *write_data(void *unused) {
    atomic_store_explicit(&data, 1, memory_order_relaxed);
    atomic_thread_fence(memory_order_seq_cst);
    first = time(0);
    return 0;
}
int main(void) {
    pthread_t t;
    pthread_create(&t, 0, write_data, 0);
    time_t second = time(0);
    atomic_thread_fence(memory_order_seq_cst);
    int seen = atomic_load_explicit(&data, memory_order_relaxed);
    pthread_join(t, 0);
    assert(seen || second <= first);
}
