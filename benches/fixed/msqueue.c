#include "ra.h"

atomic_int head = 1, tail = 1, next[N * K + 2], value[N * K + 2];

static void enqueue(int node)
{
	STORE(value[node], node);
	for (;;) {
		int last = LOAD(tail), after = LOAD(next[last]);
		if (last != LOAD(tail))
			continue;
		if (after != 0) {
			replace(&tail, last, after);
		} else if (replace(&next[last], 0, node)) {
			replace(&tail, last, node);
			return;
		}
	}
}

static void dequeue(void)
{
	for (;;) {
		int first = LOAD(head), last = LOAD(tail), after = LOAD(next[first]);
		if (first != LOAD(head))
			continue;
		if (first == last) {
			if (after == 0)
				return;
			replace(&tail, last, after);
			continue;
		}
		assert(after != 0);
		int v = LOAD(value[after]);
		if (replace(&head, first, after)) {
			assert(v == after);
			return;
		}
	}
}

void *client(void *argument)
{
	for (int k = 0; k < K; k++)
		enqueue(ID * K + k + 2);
	for (int k = 0; k < K; k++)
		dequeue();
	return 0;
}

int main(void) { START(threads, N, client, 1); }
