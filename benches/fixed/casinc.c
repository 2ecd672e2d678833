#include "ra.h"

atomic_int x;

void *add(void *argument)
{
	for (int k = 0; k < K; k++)
		for (;;) {
			int old = LOAD(x);
			if (replace(&x, old, old + 1))
				break;
		}
	return 0;
}

int main(void)
{
	START(threads, N, add, 0);
	JOIN(threads, N);
	assert(LOAD(x) == N * K);
}
