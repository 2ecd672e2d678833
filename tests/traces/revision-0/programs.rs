//! One test for each trace. With `--cfg fixed` none has its bug.

use std::cell::{Cell, UnsafeCell};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};
use std::sync::{mpsc, Arc, Barrier, Condvar, Mutex, Once, RwLock};
use std::thread;
use std::time::{Duration, Instant};

const FIXED: bool = cfg!(fixed);

#[derive(Default)]
struct Plain(UnsafeCell<u32>);

unsafe impl Sync for Plain {}

impl Plain {
    fn bump(&self) -> u32 {
        unsafe { *self.0.get() += 1 };
        unsafe { *self.0.get() }
    }
}

#[test]
fn stale() {
    let (data, flag) = (AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            data.store(1, Relaxed);
            flag.store(true, if FIXED { Release } else { Relaxed });
        });
        scope.spawn(|| assert!(!flag.load(Acquire) || data.load(Relaxed) == 1));
    });
}

#[test]
fn mutex() {
    let count = Arc::new(Mutex::new(0));
    let add = |count: Arc<Mutex<u32>>| {
        thread::spawn(move || {
            let seen = *count.lock().unwrap();
            let mut count = count.lock().unwrap();
            *count = if FIXED { *count } else { seen } + 1;
        })
    };
    let threads = [add(Arc::clone(&count)), add(Arc::clone(&count))];
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert_eq!(*count.lock().unwrap(), 2);
}

#[test]
fn read_lock() {
    let lock = RwLock::new(Plain::default());
    let work = || if FIXED { lock.write().unwrap().bump() } else { lock.read().unwrap().bump() };
    thread::scope(|scope| {
        scope.spawn(work);
        scope.spawn(work);
    });
}

#[test]
fn freed() {
    let number = Box::new(1_u32);
    let address = &raw const *number as usize;
    let reader = thread::spawn(move || println!("{}", unsafe { *(address as *const u32) }));
    if FIXED {
        reader.join().unwrap();
    }
    drop(number);
}

#[test]
fn deadlock() {
    let (first, second) = (Mutex::new(()), Mutex::new(()));
    let both = |a: &Mutex<()>, b: &Mutex<()>| drop((a.lock(), b.lock()));
    thread::scope(|scope| {
        scope.spawn(|| both(&first, &second));
        if FIXED { both(&first, &second) } else { both(&second, &first) }
    });
}

#[test]
fn env_threads() {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    static ONCE: Once = Once::new();
    while acquit::any() {
        thread::spawn(|| {
            ONCE.call_once(|| ());
            assert!(NEXT.fetch_add(1, Relaxed) < 1 || FIXED);
        });
    }
}

#[test]
fn condvar() {
    let (ready, changed) = (Mutex::new(false), Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| {
            *ready.lock().unwrap() = true;
            changed.notify_one();
        });
        let mut guard = ready.lock().unwrap();
        while !*guard {
            guard = changed.wait(guard).unwrap();
            assert!(*guard || FIXED);
        }
    });
}

#[test]
fn timed_wait() {
    let (ready, changed) = (Mutex::new(false), Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| *ready.lock().unwrap() = true);
        let limit = Duration::from_millis(20);
        let (_guard, result) = changed.wait_timeout_while(ready.lock().unwrap(), limit, |it| !*it).unwrap();
        assert!(!result.timed_out() || FIXED);
    });
}

#[test]
fn barrier() {
    let (barrier, data) = (Barrier::new(2), Plain::default());
    thread::scope(|scope| {
        scope.spawn(|| if FIXED { (data.bump(), barrier.wait()).0 } else { (barrier.wait(), data.bump()).1 });
        barrier.wait();
        data.bump();
    });
}

#[test]
fn spurious_park() {
    static DONE: AtomicBool = AtomicBool::new(false);
    let waiter = thread::spawn(|| {
        thread::park();
        assert!(DONE.load(Acquire) || FIXED);
    });
    DONE.store(true, Release);
    waiter.thread().unpark();
}

#[test]
fn unparked() {
    let (step, main) = (AtomicUsize::new(0), thread::current());
    thread::scope(|scope| {
        scope.spawn(|| {
            step.store(1, Relaxed);
            main.unpark();
            step.store(2, Relaxed);
        });
        while step.load(Relaxed) == 0 {
            thread::park_timeout(Duration::from_millis(1));
        }
        assert!(step.load(Relaxed) == 2 || FIXED);
    });
}

#[test]
fn channel() {
    let (sender, receiver) = mpsc::channel();
    let other = sender.clone();
    thread::spawn(move || other.send(1));
    thread::spawn(move || sender.send(2));
    assert!(receiver.recv().unwrap() == 1 || FIXED);
}

#[test]
fn rendezvous() {
    let (sender, receiver) = mpsc::sync_channel(0);
    let worker = thread::spawn(move || receiver.recv_timeout(Duration::from_secs(1)).is_ok());
    _ = sender.send(1);
    assert!(worker.join().unwrap() || FIXED);
}

#[test]
fn silent_sender() {
    let (sender, receiver) = mpsc::channel::<u8>();
    let worker = thread::spawn(move || receiver.recv());
    if FIXED {
        drop(sender);
    }
    _ = worker.join();
}

#[test]
fn printing() {
    let data = &Plain::default();
    thread::scope(|scope| {
        scope.spawn(|| FIXED || data.bump() > 0);
        println!("{:?} {}", thread::current().name(), unsafe { &*data.0.get() });
    });
}

#[test]
fn thread_locals() {
    static ENDED: AtomicUsize = AtomicUsize::new(0);
    struct Counted(Cell<usize>);
    impl Drop for Counted {
        fn drop(&mut self) {
            ENDED.fetch_add(self.0.get(), Relaxed);
        }
    }
    thread_local!(static OWN: Counted = Counted(Cell::new(1)));
    let worker = thread::spawn(|| (OWN.with(|own| own.0.set(2)), String::from("done")).1);
    while !worker.is_finished() {}
    assert!(ENDED.load(Relaxed) != 2 || FIXED);
}

#[test]
fn slow() {
    let start = Instant::now();
    thread::spawn(|| thread::sleep(Duration::from_millis(1))).join().unwrap();
    assert!(start.elapsed() < Duration::from_secs(1) || FIXED);
}
