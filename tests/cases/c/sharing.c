// What is shared, and in which pieces.
// -DNEIGHBOURS => safe
// -DOVERLAP => race
// -DCOPY => race
// -DREAD_ONLY => safe
// -DWRITTEN_LATE => race
// -DHANDED_OVER => safe
// -DTAKEN_BACK => race
// -DPUBLISHED -DORDER=memory_order_release => safe
// -DPUBLISHED -DORDER=memory_order_relaxed => unsafe
// -DFENCED => safe
// -DWRITTEN_AFTER_THE_FENCE => race
// -DWRITTEN_AGAIN => race
// -DDEAD_ON_ARRIVAL => memory
// -DTAGGED => safe
// -DDISGUISED => unknown: in disguise
// -DMIXED_SIZES => unknown: another size
// -DWIDE => safe
// -DTHREAD_LOCAL => safe
// -DTHREAD_LOCAL_ENDS => memory
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <stdint.h>
#include <string.h>

static union { char bytes[8]; short halves[4]; long whole; atomic_int low; atomic_long all; } word;
static struct pair { long count; int *top; } copy;
static _Atomic struct pair pair;
static _Atomic uintptr_t slot;
static _Thread_local int mine = 1;
static int setting;

static int *take(void) { return (int *)atomic_load_explicit(&slot, memory_order_acquire); }
static void give(int *pointer, memory_order order) { atomic_store_explicit(&slot, (uintptr_t)pointer, order); }
static int *fresh(void) {
    int *pointer = malloc(sizeof *pointer);
    *pointer = 7;
    return pointer;
}
static void look(int *pointer) { assert(!pointer || *pointer == 7); }

#if defined NEIGHBOURS
#define FIRST word.bytes[0] = 1; word.halves[1] = 2
#define SECOND word.bytes[1] = 3
#define AFTER assert(word.whole == 0x20301)
#elif defined OVERLAP
#define FIRST word.halves[0] = 1
#define SECOND word.bytes[1] = 3
#elif defined COPY
#define FIRST memcpy(&copy, &word, 8)
#define SECOND word.bytes[7] = 3
#elif defined READ_ONLY
#define FIRST assert(setting == 5)
#define SECOND FIRST
#define AFTER setting = 6
#elif defined WRITTEN_LATE
#define FIRST assert(setting); give(&setting, memory_order_relaxed)
#define SECOND if (take()) setting = 6
#elif defined HANDED_OVER || defined TAKEN_BACK
#define FIRST *(int *)box = 8
#ifdef TAKEN_BACK
#define SECOND look(box)
#endif
#elif defined PUBLISHED
#define FIRST give(fresh(), ORDER)
#define SECOND look(take())
#elif defined FENCED
#define FIRST int *p = fresh(); atomic_thread_fence(memory_order_release); give(p, memory_order_relaxed)
#define SECOND look(take())
#elif defined WRITTEN_AFTER_THE_FENCE
#define FIRST int *p = fresh(); atomic_thread_fence(memory_order_release); *p = 7; give(p, memory_order_relaxed)
#define SECOND look(take())
#elif defined WRITTEN_AGAIN
#define FIRST setting = 7; give(&setting, memory_order_release); setting = 7
#define SECOND look(take())
#elif defined DEAD_ON_ARRIVAL
#define FIRST for (int i = 0; i < 2; i++) { int *p = fresh(); if (i) free(p); give(p, memory_order_release); }
#define SECOND look(take())
#elif defined TAGGED
#define FIRST slot = (uintptr_t)fresh() | 0xbeefUL << 48 | 1
#define SECOND look((int *)(slot << 16 >> 17 << 1))
#elif defined DISGUISED
#define FIRST slot = ~(uintptr_t)fresh()
#define SECOND if (slot) look((int *)~slot)
#elif defined MIXED_SIZES
#define FIRST word.low = 1
#define SECOND word.all = 2
#elif defined WIDE
#define FIRST struct pair old = pair, new; \
    do new = (struct pair){old.count + 1, fresh()}; while (!atomic_compare_exchange_strong(&pair, &old, new)); \
    look(old.top)
#define SECOND FIRST
#define AFTER copy = pair; assert(copy.count == 2)
#elif defined THREAD_LOCAL
#define FIRST assert(++mine == 2)
#define SECOND FIRST
#elif defined THREAD_LOCAL_ENDS
#define FIRST mine = 7; give(&mine, memory_order_release)
#define SECOND look(take())
#endif

static void *first(void *box) {
    FIRST;
    return 0;
}

int main(void) {
    pthread_t thread;
    int *box = fresh();
    setting = 5;
    pthread_create(&thread, 0, first, box);
#ifdef SECOND
    SECOND;
#endif
    pthread_join(thread, 0);
#ifdef AFTER
    AFTER;
#endif
}
