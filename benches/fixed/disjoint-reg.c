#include "ra.h"

atomic_int c[N];

void *add(void *argument)
{
	for (int k = 0; k < K; k++)
		FETCH_ADD(c[ID], 1);
	assert(LOAD(c[ID]) == K);
	return 0;
}

int main(void) { START(threads, N, add, 1); }
