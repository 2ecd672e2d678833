#include "ra.h"

atomic_int next, a[N];

void *claim(void *argument)
{
	int slot = FETCH_ADD(next, 1);
	for (int k = 0; k < K; k++)
		STORE(a[slot], LOAD(a[slot]) + 1);
	assert(LOAD(a[slot]) == K);
	return 0;
}

int main(void) { START(threads, N, claim, 0); }
