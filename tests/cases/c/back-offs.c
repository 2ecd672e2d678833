// A spurious failure that only leads to a back-off adds no execution, unless the back-off is used.
// -DFORGOTTEN --method graphs => safe
// -DUSED --method graphs => assertion
#include <assert.h>
#include <stdatomic.h>

static int bump(atomic_int *count) {
    int step = 0, seen = *count;
    while (!atomic_compare_exchange_weak(count, &seen, seen + 1)) step += step < 6;
    return step;
}

int main(void) {
    atomic_int count = 0;
    for (int i = 0; i < 40; i++) {
#if defined USED
        assert(bump(&count) != 3 || i != 39);
#else
        bump(&count);
#endif
    }
    assert(count == 40);
}
