/* tests/cases/seqlock.ra with THREADS readers, for GenMC. */
#include <assert.h>
#include <genmc.h>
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
	/* This reader will check nothing, and stopping it early spares GenMC work. */
	if (before % 2)
		return NULL;
	int a = LOAD(left);
	int b = LOAD(right);
	if (LOAD(seq) == before)
		assert(a == b);
	return NULL;
}

int main(void)
{
	__VERIFIER_spawn(writer, NULL);
	__VERIFIER_thread_t previous = __VERIFIER_spawn(reader, NULL);
	for (int i = 1; i < THREADS; i++)
		previous = __VERIFIER_spawn_symmetric(reader, NULL, previous);
	return 0;
}
