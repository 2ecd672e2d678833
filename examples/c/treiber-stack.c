// Treiber's stack, with three threads. With BUG, a node is freed while another thread may read it.
// => safe
// -DBUG => memory
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#define THREADS 3

struct node { struct node *next; long value; };

static struct node *_Atomic top;

static void push(long value) {
    struct node *node = malloc(sizeof *node);
    node->value = value;
    node->next = atomic_load_explicit(&top, memory_order_relaxed);
    while (!atomic_compare_exchange_weak_explicit(&top, &node->next, node, memory_order_release, memory_order_relaxed)) {}
}

static long pop(void) {
    struct node *node = atomic_load_explicit(&top, memory_order_acquire);
    while (!atomic_compare_exchange_weak_explicit(&top, &node, node->next, memory_order_acquire, memory_order_acquire)) {}
    long value = node->value;
#ifdef BUG
    free(node);
#endif
    return value;
}

static void *worker(void *value) {
    push((long)value);
    return (void *)pop();
}

int main(void) {
    pthread_t threads[THREADS];
    long seen = 0;
    for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, worker, (void *)(1L << i));
    for (int i = 0; i < THREADS; i++) {
        void *value;
        pthread_join(threads[i], &value);
        seen |= (long)value;
    }
    assert(seen == (1 << THREADS) - 1);
}
