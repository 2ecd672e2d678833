#include "ra.h"

atomic_int lock, a, b;

void *writer(void *argument)
{
	while (!replace(&lock, 0, 100)) {}
	STORE(a, ID + 1);
	STORE(b, ID + 1);
	FETCH_ADD(lock, -100);
	return 0;
}

void *reader(void *argument)
{
	while (FETCH_ADD(lock, 1) >= 100)
		FETCH_ADD(lock, -1);
	int seen = LOAD(a);
	assert(seen == LOAD(b));
	FETCH_ADD(lock, -1);
	return 0;
}

int main(void)
{
	START(writers, N, writer, 1);
	START(readers, N, reader, 0);
}
