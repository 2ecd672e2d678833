#include "ra.h"

atomic_int x[N], seen[N];

void *link_of_ring(void *argument)
{
	STORE(x[ID], 1);
	FENCE();
	if (LOAD(x[(ID + 1) % N]) == 1)
		STORE(seen[ID], 1);
	return 0;
}

int main(void)
{
	int sum = 0;
	START(threads, N, link_of_ring, 1);
	JOIN(threads, N);
	for (int i = 0; i < N; i++)
		sum += LOAD(seen[i]);
	assert(sum > 0);
}
