// A buffer of one slot, with a producer and two consumers. With BUG, all wait on one condition
// variable, so a consumer can take the wake-up that the producer needs.
// --hangs => safe
// -DBUG => safe
// -DBUG --hangs => hang
#include <assert.h>
#include <pthread.h>

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t filled, emptied;
    int item;
} buffer = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER};

#ifdef BUG
#define emptied filled
#endif

static void *consumer(void *total) {
    pthread_mutex_lock(&buffer.mutex);
    while (!buffer.item) pthread_cond_wait(&buffer.filled, &buffer.mutex);
    *(int *)total += buffer.item;
    buffer.item = 0;
    pthread_cond_signal(&buffer.emptied);
    pthread_mutex_unlock(&buffer.mutex);
    return 0;
}

int main(void) {
    pthread_t threads[2];
    int total = 0;
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, consumer, &total);
    for (int item = 1; item <= 2; item++) {
        pthread_mutex_lock(&buffer.mutex);
        while (buffer.item) pthread_cond_wait(&buffer.emptied, &buffer.mutex);
        buffer.item = item;
        pthread_cond_signal(&buffer.filled);
        pthread_mutex_unlock(&buffer.mutex);
    }
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
    assert(total == 3);
}
