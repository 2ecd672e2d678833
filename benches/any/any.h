/* `FOR_EACH_THREAD` repeats any number of times, or with -DTHREADS=n exactly n. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#ifdef THREADS
#define FOR_EACH_THREAD for (int i = 0; i < THREADS; i++)
#else
extern _Bool __VERIFIER_nondet_bool(void);
#define FOR_EACH_THREAD while (__VERIFIER_nondet_bool())
#endif
