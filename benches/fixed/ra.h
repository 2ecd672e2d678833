/* What the .ra programs beside this file mean, in C. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#define LOAD(x) atomic_load_explicit(&(x), memory_order_acquire)
#define STORE(x, v) atomic_store_explicit(&(x), v, memory_order_release)
#define FETCH_ADD(x, v) atomic_fetch_add_explicit(&(x), v, memory_order_acq_rel)
#define FENCE() atomic_thread_fence(memory_order_seq_cst)
#define ID ((int)(intptr_t)argument)

static inline int replace(atomic_int *x, int old, int new)
{
	return atomic_compare_exchange_strong_explicit(x, &old, new, memory_order_acq_rel, memory_order_acquire);
}

/* Threads that do not use their number all get 0, so that a checker can see that they are alike. */
#define START(threads, count, body, numbered) \
	pthread_t threads[count]; \
	for (intptr_t i = 0; i < count; i++) \
		pthread_create(&threads[i], 0, body, (void *)(numbered ? i : 0))

#define JOIN(threads, count) \
	for (int i = 0; i < count; i++) \
		pthread_join(threads[i], 0)
