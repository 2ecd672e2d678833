#include "ra.h"

atomic_int current = 1, hazard[N], freed[3];

void *writer(void *argument)
{
	STORE(current, 2);
	FENCE();
	for (int j = 0; j < N; j++)
		if (LOAD(hazard[j]) == 1)
			return 0;
	STORE(freed[1], 1);
	return 0;
}

void *reader(void *argument)
{
	int node = LOAD(current);
	STORE(hazard[ID], node);
	FENCE();
	if (LOAD(current) == node)
		assert(LOAD(freed[node]) == 0);
	STORE(hazard[ID], 0);
	return 0;
}

int main(void)
{
	START(writers, 1, writer, 0);
	START(readers, N, reader, 1);
}
