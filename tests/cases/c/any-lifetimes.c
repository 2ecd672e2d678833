// A proof knows where a local ends, and what was never written.
// --method modular => safe: any number
// --method modular -DBLOCK => unknown: races with an allocation or a free
// --method modular -DEXIT => unknown: races with an allocation or a free
// --method modular -DEARLIER_ROUND => unknown: an earlier round
// --method modular -DSOMETIMES => unknown: races with an allocation or a free
// --method modular -DUNWRITTEN => unknown: never written
// --method modular -DNO_RESULT => unknown: never written
// --method search -DBLOCK => memory
#include <pthread.h>

extern _Bool __VERIFIER_nondet_bool(void);

static void *worker(void *argument) {
    int *items = argument, *earlier = 0;
    do {
        int item = items[0];
#if UNWRITTEN
        item = items[1];
#elif EARLIER_ROUND
        if (earlier) item = *earlier;
#endif
        earlier = &item;
    } while (__VERIFIER_nondet_bool());
#if !NO_RESULT
    return 0;
#endif
}

int main(void) {
    pthread_t thread;
    int items[2];
    items[0] = 1;
    while (__VERIFIER_nondet_bool()) pthread_create(&thread, 0, worker, items);
    if (__VERIFIER_nondet_bool()) {
        int inner[2] = {1, 2};
        pthread_create(&thread, 0, worker, inner);
#if SOMETIMES
        if (__VERIFIER_nondet_bool())
#endif
#if !BLOCK
            pthread_join(thread, 0);
#endif
    }
    while (__VERIFIER_nondet_bool()) {
        void *result, *copy;
        pthread_create(&thread, 0, worker, items);
        pthread_join(thread, &result);
        copy = result;
    }
#if EXIT
    pthread_exit(0);
#endif
}
