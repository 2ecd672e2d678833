#include "ra.h"

atomic_int top, next[N * K + 1], value[N * K + 1];

static void push(int node)
{
	STORE(value[node], node);
	for (;;) {
		int old = LOAD(top);
		STORE(next[node], old);
		if (replace(&top, old, node))
			return;
	}
}

static int pop(void)
{
	for (;;) {
		int old = LOAD(top);
		assert(old != 0);
		if (replace(&top, old, LOAD(next[old])))
			return old;
	}
}

void *client(void *argument)
{
	for (int k = 0; k < K; k++)
		push(ID * K + k + 1);
	for (int k = 0; k < K; k++) {
		int node = pop();
		assert(LOAD(value[node]) == node);
	}
	return 0;
}

int main(void)
{
	START(threads, N, client, 1);
	JOIN(threads, N);
	assert(LOAD(top) == 0);
}
