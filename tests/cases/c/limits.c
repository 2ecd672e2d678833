// What is not modelled, or has no end, is never safe, and does not hide another thread's failure.
// -DFILES => unknown: `fopen` is not modelled (tests/cases/c/limits.c:
// -DFILES -DFAILING => assertion
// -DSYSTEM_CALL => unknown: the system call
// -DASSEMBLY => unknown: the assembly
// -DEXTERNAL => unknown: `elsewhere`
// -DRECURSION => unknown: nested
// -DHUGE_BLOCK => unknown: allocation
// -DENDLESS --timeout 0.5 --method graphs => unknown
// -DWRITING --method graphs => unknown: a loop that writes
// -DWRITING -DFAILING => assertion
// -DANY_NUMBER --method graphs => unknown: too many values
// -DANY_BYTE => assertion
// -DUNREACHED => safe
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

extern int elsewhere, __VERIFIER_nondet_int(void);
extern unsigned char __VERIFIER_nondet_uchar(void);
static atomic_int flag;

static int descend(int depth) { return descend(depth + 1) + 1; }

static void *work(void *unused) {
#if defined FILES
    fopen("made-by-the-checked-program", "w");
#elif defined SYSTEM_CALL
    syscall(SYS_getpid);
#elif defined ASSEMBLY
    __asm__ volatile(".byte 0");
#elif defined EXTERNAL
    assert(elsewhere);
#elif defined RECURSION
    descend(0);
#elif defined HUGE_BLOCK
    malloc(1UL << 40);
#elif defined ENDLESS
    for (unsigned long i = 1; i; i++) {}
#elif defined WRITING
    for (;;) atomic_fetch_xor(&flag, 2);
#elif defined ANY_NUMBER
    assert(__VERIFIER_nondet_int() != 123456);
#elif defined ANY_BYTE
    assert(__VERIFIER_nondet_uchar() != 123);
#elif defined UNREACHED
    if (flag == 5) system("true");
#endif
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
#ifdef FAILING
    assert(flag);
#endif
}
