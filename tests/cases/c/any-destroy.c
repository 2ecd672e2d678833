// A destroyed semaphore holds nothing, and no count of its tokens is taken for that.
// --replicate worker --method modular => safe: any number
// --replicate worker --method modular -DLATE => unknown: never written
#include <pthread.h>
#include <semaphore.h>

static sem_t done;

static void *worker(void *unused) {
    sem_post(&done);
    return 0;
}

int main(void) {
    pthread_t thread;
    sem_init(&done, 0, 0);
    pthread_create(&thread, 0, worker, 0);
    pthread_join(thread, 0);
    sem_destroy(&done);
#if LATE
    sem_post(&done);
#endif
}
