#include <stdatomic.h>

#ifdef BUG
#define GIVE memory_order_relaxed
#else
#define GIVE memory_order_seq_cst
#endif

#define UNLOCK(lock) \
    atomic_store_explicit(lock, 0, GIVE)
