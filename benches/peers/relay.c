/* tests/cases/relay.ra with THREADS relays, for GenMC. */
#include <assert.h>
#include <genmc.h>
#include <pthread.h>
#include <stdatomic.h>

#define LOAD(x) atomic_load_explicit(&x, memory_order_acquire)
#define STORE(x, v) atomic_store_explicit(&x, v, memory_order_release)

atomic_int x, y;

void *source(void *unused)
{
	for (int v = 1; v <= 3; v++)
		STORE(x, v);
	return NULL;
}

void *relay(void *unused)
{
	STORE(y, LOAD(x));
	return NULL;
}

void *observer(void *unused)
{
	int relayed = LOAD(y);
	assert(LOAD(x) >= relayed);
	return NULL;
}

int main(void)
{
	__VERIFIER_spawn(source, NULL);
	__VERIFIER_thread_t previous = __VERIFIER_spawn(relay, NULL);
	for (int i = 1; i < THREADS; i++)
		previous = __VERIFIER_spawn_symmetric(relay, NULL, previous);
	__VERIFIER_spawn(observer, NULL);
	return 0;
}
