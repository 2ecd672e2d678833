// One of the states that a counting loop leaves may hang, though the others do not.
// --hangs -DTURN=5 => safe
// --hangs -DTURN=3 => hang
// --hangs -DPATIENT=9 => safe
// --hangs -DPATIENT=4 => hang
// --hangs -DPATIENT=9 -DNESTED => safe
// --hangs -DPATIENT=4 -DNESTED => hang
#include <pthread.h>
#include <stdatomic.h>

static atomic_int go, turn;

static void *wait(void *unused) {
    int spins = 0, tries = 0;
    while (!go)
        if (spins < 5) spins++;
#ifdef TURN
    while (turn < spins) {}
#elif defined NESTED
    for (;;) {
        for (int i = 0; i < 10; i++)
            if (turn) return 0;
        if (spins != PATIENT && ++tries == 3) break;
    }
#else
    while (!turn)
        if (spins != PATIENT && ++tries == 3) break;
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, wait, 0);
#ifdef TURN
    turn = TURN;
#endif
    go = 1;
    pthread_join(thread, 0);
}
