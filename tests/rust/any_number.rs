//! Programs for any number of threads. Each is safe, and has a bug under `--cfg bug`.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::*};
use std::sync::{Arc, Condvar, Mutex, Once, OnceLock, RwLock};
use std::thread;

const BUG: bool = cfg!(bug);

struct Plain<T>(UnsafeCell<T>);

unsafe impl<T> Sync for Plain<T> {}

impl<T: Copy> Plain<T> {
    fn get(&self) -> T {
        unsafe { *self.0.get() }
    }

    fn set(&self, value: T) {
        unsafe { *self.0.get() = value }
    }
}

#[test]
fn named_threads() {
    while acquit::any() {
        let named = thread::Builder::new().name("worker".to_owned());
        named.spawn(|| assert!(!BUG)).unwrap();
    }
}

#[test]
fn once() {
    static ONCE: Once = Once::new();
    static VALUE: Plain<u32> = Plain(UnsafeCell::new(0));
    while acquit::any() {
        thread::spawn(|| {
            if !BUG || acquit::any() {
                ONCE.call_once(|| VALUE.set(5));
            }
            assert_eq!(VALUE.get(), 5);
        });
    }
}

#[test]
fn once_lock_that_allocates() {
    static NAME: OnceLock<String> = OnceLock::new();
    while acquit::any() {
        thread::spawn(|| {
            let name = if BUG && acquit::any() { "long" } else { "hi" };
            let kept = NAME.get_or_init(|| if name == "hi" { "hi".into() } else { "long".into() });
            assert_eq!(kept.len(), name.len());
        });
    }
}

#[test]
fn condition_and_a_fixed_thread() {
    static READY: Mutex<bool> = Mutex::new(false);
    static CHANGED: Condvar = Condvar::new();
    static DATA: AtomicU32 = AtomicU32::new(0);
    while acquit::any() {
        thread::spawn(|| {
            let mut ready = READY.lock().unwrap();
            while !*ready {
                ready = CHANGED.wait(ready).unwrap();
                if BUG {
                    break;
                }
            }
            assert_eq!(DATA.load(Relaxed), 1);
        });
    }
    let writer = thread::spawn(|| {
        DATA.store(1, Relaxed);
        *READY.lock().unwrap() = true;
        CHANGED.notify_all();
        5
    });
    assert_eq!(writer.join().unwrap(), 5);
}

#[test]
fn one_takes_the_box() {
    static SLOT: Mutex<Option<Box<u32>>> = Mutex::new(None);
    *SLOT.lock().unwrap() = Some(Box::new(3));
    while acquit::any() {
        thread::spawn(|| {
            let Ok(mut slot) = SLOT.try_lock() else { return };
            let taken = if BUG { unsafe { std::ptr::read(&*slot) } } else { slot.take() };
            assert!(taken.is_none_or(|it| *it == 3));
        });
    }
}

#[test]
fn a_vector_of_handles_joins_them_all() {
    static DATA: Plain<u32> = Plain(UnsafeCell::new(1));
    let mut handles = Vec::new();
    while acquit::any() {
        handles.push(thread::spawn(|| assert_eq!(DATA.get(), 1)));
    }
    for handle in handles {
        handle.join().unwrap();
        if BUG {
            break;
        }
    }
    DATA.set(2);
}

#[test]
fn a_handle_that_is_dropped_is_not_joined() {
    static DATA: Plain<u32> = Plain(UnsafeCell::new(1));
    let mut handles = Vec::new();
    while acquit::any() {
        let handle = thread::spawn(|| assert_eq!(DATA.get(), 1));
        if !BUG || acquit::any() {
            handles.push(handle);
        }
    }
    while let Some(handle) = handles.pop() {
        handle.join().unwrap();
    }
    DATA.set(2);
}

#[test]
fn a_vector_of_handles_moves_as_it_grows() {
    let mut handles = Vec::with_capacity(1);
    let first = handles.as_ptr() as *const std::mem::MaybeUninit<u8>;
    while acquit::any() {
        handles.push(thread::spawn(|| ()));
    }
    if BUG {
        unsafe { first.read_volatile() };
    }
}

#[test]
fn a_lock_that_backs_off_in_a_scope() {
    let (taken, data) = (AtomicBool::new(false), Plain(UnsafeCell::new(0u8)));
    let work = || {
        for _ in 0..50 {
            let mut step = 0;
            while taken.swap(true, if BUG { Relaxed } else { Acquire }) {
                for _ in 0..1 << step {
                    std::hint::spin_loop();
                }
                if step < 6 {
                    step += 1;
                }
            }
            data.set(data.get() ^ 1);
            taken.store(false, Release);
        }
    };
    thread::scope(|scope| {
        while acquit::any() {
            scope.spawn(work);
        }
    });
    assert!(data.get() < 2);
}

#[test]
fn a_shared_vector() {
    let numbers = Arc::new(vec![1, 2, 3]);
    while acquit::any() {
        let numbers = Arc::clone(&numbers);
        thread::spawn(move || {
            let index = usize::from(acquit::any()) + usize::from(BUG) + 1;
            assert!(numbers[index] > 1);
        });
    }
}

#[test]
fn a_mutex_in_an_arc() {
    let pair = Arc::new(Mutex::new((0u32, 0u32)));
    while acquit::any() {
        let pair = Arc::clone(&pair);
        thread::spawn(move || {
            let mut pair = pair.lock().unwrap();
            assert_eq!(pair.0, pair.1);
            pair.0 ^= 1;
            pair.1 ^= u32::from(!BUG);
        });
    }
}

#[test]
fn a_mutex_in_an_arc_that_is_cloned() {
    let flag = Arc::new(Mutex::new(false));
    while acquit::any() {
        let flag = if BUG { unsafe { std::ptr::read(&flag) } } else { Arc::clone(&flag) };
        thread::spawn(move || *flag.lock().unwrap() = true);
    }
}

#[test]
fn readers_of_a_read_write_lock() {
    static LOCK: RwLock<Plain<u32>> = RwLock::new(Plain(UnsafeCell::new(1)));
    while acquit::any() {
        thread::spawn(|| {
            let value = LOCK.read().unwrap();
            assert_eq!(value.get(), 1);
            if BUG {
                value.set(1);
            }
        });
    }
}
