// expect: safe
// options: --hangs --threads 2
// Only the bound on env threads keeps the loop from its end.
#include <pthread.h>
_Bool __VERIFIER_nondet_bool(void);
static int done;
static void *work(void *unused) { done++; return 0; }
int main(void) {
    pthread_t t;
    while (done < 3)
        if (__VERIFIER_nondet_bool()) pthread_create(&t, 0, work, 0), pthread_join(t, 0);
}
