/* tests/cases/seqlock.ra with THREADS readers, for GenMC. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#define LOAD(x) atomic_load_explicit(&x, memory_order_acquire)
#define STORE(x, v) atomic_store_explicit(&x, v, memory_order_release)

atomic_int seq, left, right;

void *writer(void *unused)
{
	for (int round = 0; round < 2; round++) {
		STORE(seq, 2 * round + 1);
		STORE(left, round + 1);
		STORE(right, round + 1);
		STORE(seq, 2 * round + 2);
	}
	return NULL;
}

void *reader(void *unused)
{
	int before = LOAD(seq);
	int a = LOAD(left);
	int b = LOAD(right);
	if (before % 2 == 0 && LOAD(seq) == before)
		assert(a == b);
	return NULL;
}

int main(void)
{
	pthread_t threads[THREADS + 1];
	pthread_create(&threads[0], NULL, writer, NULL);
	for (int i = 1; i <= THREADS; i++)
		pthread_create(&threads[i], NULL, reader, NULL);
	return 0;
}
