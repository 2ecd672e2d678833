/* tests/cases/relay.ra with THREADS relays, for GenMC. */
#include <assert.h>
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
	pthread_t threads[THREADS + 2];
	pthread_create(&threads[0], NULL, source, NULL);
	for (int i = 1; i <= THREADS; i++)
		pthread_create(&threads[i], NULL, relay, NULL);
	pthread_create(&threads[THREADS + 1], NULL, observer, NULL);
	return 0;
}
