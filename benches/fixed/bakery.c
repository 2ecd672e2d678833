#include "ra.h"

atomic_int choosing[N], num[N], owner;

void *customer(void *argument)
{
	int most = 0;
	STORE(choosing[ID], 1);
	FENCE();
	for (int j = 0; j < N; j++) {
		int v = LOAD(num[j]);
		most = v > most ? v : most;
	}
	STORE(num[ID], most + 1);
	FENCE();
	STORE(choosing[ID], 0);
	FENCE();
	for (int j = 0; j < N; j++) {
		if (j == ID)
			continue;
		while (LOAD(choosing[j]) == 1) {}
		for (;;) {
			int v = LOAD(num[j]);
			if (v == 0 || v > most + 1 || (v == most + 1 && j > ID))
				break;
		}
	}
	STORE(owner, ID + 1);
	assert(LOAD(owner) == ID + 1);
	STORE(num[ID], 0);
	return 0;
}

int main(void) { START(threads, N, customer, 1); }
