// Memory errors, each in a thread that is alone and in one that is not.
// => safe
// -DPAST_THE_END => memory: out of bounds
// -DBEFORE_THE_START => memory: out of bounds
// -DFAR_AWAY => memory: does not live
// -DNULL_FIELD => memory: null pointer
// -DFREED => memory: freed
// -DFREED_TWICE => memory: double free
// -DFREE_A_LOCAL => memory: no allocation returned
// -DMOVED => memory: freed
// -DRETURNED => memory: does not live
// -DUNWRITTEN => memory: never written
// -DUNWRITTEN_BITS => memory: never written
// -DCONSTANT => memory: constant
// -DNO_FUNCTION => memory: null pointer
// -DBY_ZERO => assertion: division by zero
// -DTHREAD => safe
// -DTHREAD -DPAST_THE_END => memory: out of bounds
// -DTHREAD -DFREED => memory: freed
// -DTHREAD -DFREED_TWICE => memory: free
// -DTHREAD -DUNWRITTEN => memory: never written
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

struct flags { unsigned low : 3, high : 5; int unused; };

static int *volatile kept;
static void keep(int first) {
    int local = 1;
    if (first) kept = &local; else assert(*kept == 1);
}

static void *run(void *argument) {
    int *numbers = argument, zero = 0;
    struct flags flags, copy, *nothing = 0;
    numbers[0] = numbers[2] = 1;
    flags.low = 5;
    copy = flags;
    assert(copy.low == 5);
#if defined PAST_THE_END
    numbers[3] = 0;
#elif defined BEFORE_THE_START
    numbers[-1] = 0;
#elif defined FAR_AWAY
    numbers[1 << 20] = 0;
#elif defined NULL_FIELD
    nothing->unused = 0;
#elif defined FREED
    free(numbers);
    assert(numbers[0]);
#elif defined FREED_TWICE
    free(numbers);
    free(numbers);
#elif defined FREE_A_LOCAL
    free(&zero);
#elif defined MOVED
    assert(((int *)realloc(numbers, 64))[2] == numbers[2]);
#elif defined RETURNED
    keep(1);
    keep(0);
#elif defined UNWRITTEN
    if (numbers[1]) abort();
#elif defined UNWRITTEN_BITS
    if (copy.high) abort();
#elif defined CONSTANT
    strcpy((char *)"text", "a");
#elif defined NO_FUNCTION
    ((void (*)(void))nothing)();
#elif defined BY_ZERO
    numbers[0] /= zero;
#endif
    return 0;
}

int main(void) {
    int *numbers = malloc(3 * sizeof(int));
#ifdef THREAD
    pthread_t thread;
    pthread_create(&thread, 0, run, numbers);
    pthread_join(thread, 0);
    numbers[1] = 0;
#else
    run(numbers);
#endif
}
