/* What programs that were written for GenMC expect of <genmc.h>. */
#ifndef ACQUIT_GENMC_H
#define ACQUIT_GENMC_H

/* Leaves out the executions in which the condition is false. */
void __VERIFIER_assume(int condition);

/* Every check covers both answers. */
_Bool __VERIFIER_nondet_bool(void);
int __VERIFIER_nondet_int(void);

/* Hints for a search, which acquit does without. */
#define __VERIFIER_loop_begin() ((void)0)
#define __VERIFIER_spin_start() ((void)0)
#define __VERIFIER_spin_end(again) ((void)(again))
#define __VERIFIER_final_write(write) write
#define __VERIFIER_final_CAS(exchange) exchange
#define __VERIFIER_helped_CAS(exchange) exchange
#define __VERIFIER_helping_CAS(exchange) exchange
#define __VERIFIER_optional(statement) \
    do {                               \
        if (__VERIFIER_nondet_bool()) { statement; } \
    } while (0)

#include <pthread.h>

typedef pthread_t __VERIFIER_thread_t;

static inline __VERIFIER_thread_t __VERIFIER_spawn(void *(*start)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, 0, start, argument);
    return thread;
}

#define __VERIFIER_spawn_symmetric(start, argument, twin) __VERIFIER_spawn(start, argument)

static inline void *__VERIFIER_join(__VERIFIER_thread_t thread) {
    void *result;
    pthread_join(thread, &result);
    return result;
}

#endif
