#include "ra.h"

atomic_int c[N];

void *count(void *argument)
{
	for (int k = 0; k < K; k++) {
		STORE(c[ID], k + 1);
		FENCE();
		assert(LOAD(c[ID]) == k + 1);
	}
	return 0;
}

int main(void)
{
	START(threads, N, count, 1);
	JOIN(threads, N);
	for (int i = 0; i < N; i++)
		assert(LOAD(c[i]) == K);
}
