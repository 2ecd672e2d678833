#include "ra.h"

atomic_int a[N * K];

void *raise_slice(void *argument)
{
	for (int i = ID * K; i < ID * K + K; i++)
		STORE(a[i], LOAD(a[i]) + 1);
	return 0;
}

int main(void)
{
	START(threads, N, raise_slice, 1);
	JOIN(threads, N);
	for (int j = 0; j < N * K; j++)
		assert(LOAD(a[j]) == 1);
}
