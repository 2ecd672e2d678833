#include "ra.h"

atomic_int table[128];

void *insert(void *argument)
{
	for (int m = 1; m < 5; m++) {
		int word = m * 11 + ID, slot = word * 7 % 128;
		while (!replace(&table[slot], 0, word))
			slot = (slot + 1) % 128;
		assert(LOAD(table[slot]) == word);
	}
	return 0;
}

int main(void) { START(threads, N, insert, 1); }
