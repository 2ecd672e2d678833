//! Small programs over the standard library. The module that a test is in names its verdict.

use std::arch::asm;
use std::cell::{Cell, RefCell, UnsafeCell};
use std::sync::atomic::{fence, AtomicBool, AtomicUsize, Ordering::*};
use std::sync::{mpsc, Arc, Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock};
use std::thread;
use std::time::Duration;

/// A number that only the program's own synchronization protects.
#[derive(Default)]
struct Plain(UnsafeCell<u32>);

unsafe impl Sync for Plain {}

impl Plain {
    fn get(&self) -> u32 {
        unsafe { *self.0.get() }
    }

    fn bump(&self) {
        unsafe { *self.0.get() += 1 }
    }
}

fn both(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    thread::scope(|scope| {
        scope.spawn(first);
        scope.spawn(second);
    });
}

fn twice(work: impl Fn() + Sync) {
    both(&work, &work);
}

/// How often a thread parks for `each` until a second and a half have passed. A check takes it that
/// a loop which writes is not woken twice in a row without a cause.
fn parks(each: Duration) -> usize {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let start = std::time::Instant::now();
    while start.elapsed() < Duration::from_millis(1500) {
        COUNT.fetch_add(1, Relaxed);
        thread::park_timeout(each);
    }
    COUNT.load(Relaxed)
}

/// Whether both threads of store buffering miss the other's store.
fn both_miss(fence: fn()) -> bool {
    let (flags, misses) = ([AtomicBool::new(false), AtomicBool::new(false)], AtomicUsize::new(0));
    let run = |own: usize| {
        flags[own].store(true, Relaxed);
        fence();
        misses.fetch_add(!flags[1 - own].load(Relaxed) as usize, Relaxed);
    };
    both(|| run(0), || run(1));
    misses.into_inner() == 2
}

extern "C" {
    fn dlsym(library: *const u8, name: *const std::ffi::c_char) -> Option<unsafe extern "C" fn(*mut u8, usize, u32) -> isize>;
    fn pthread_atfork(before: Option<extern "C" fn()>, parent: Option<extern "C" fn()>, child: Option<extern "C" fn()>) -> i32;
    fn sysconf(name: i32) -> i64;
}

mod safe {
    use super::*;

    #[test]
    fn fences_in_assembly() {
        #[cfg(target_arch = "x86_64")]
        let fences: [fn(); 3] = [
            || unsafe { asm!("mfence") },
            || unsafe { asm!("lock or dword ptr [rsp], 0") },
            || {
                let mut word = 5u64;
                unsafe { asm!("lock not qword ptr [{0}]", in(reg) &raw mut word, options(nostack)) };
                assert_eq!(word, !5);
            },
        ];
        #[cfg(target_arch = "aarch64")]
        let fences: [fn(); 1] = [|| unsafe { asm!("dmb ish") }];
        assert!(!fences.into_iter().any(both_miss));
    }

    #[test]
    fn what_random_numbers_and_pools_ask_first() {
        unsafe {
            assert_eq!(pthread_atfork(None, None, None), 0);
            let getrandom = dlsym(std::ptr::null(), c"getrandom".as_ptr()).unwrap();
            assert_eq!(getrandom(std::ptr::dangling_mut(), 0, 0), 0);
            assert_eq!(getrandom([1; 4].as_mut_ptr(), 4, 0), 4);
            assert_eq!(sysconf(30), 4096);
            assert_eq!(sysconf(84), thread::available_parallelism().unwrap().get() as i64);
        }
    }

    #[test]
    fn the_sizes_of_the_real_library() {
        fn layout<T>() -> [usize; 3] {
            [size_of::<T>(), size_of::<Option<T>>(), align_of::<T>()]
        }
        assert_eq!(layout::<thread::Thread>(), [8, 8, 8]);
        assert_eq!(layout::<thread::ThreadId>(), [8, 8, 8]);
        assert_eq!(layout::<thread::Scope>(), [8, 8, 8]);
        assert_eq!(layout::<thread::JoinHandle<String>>(), [24, 24, 8]);
        assert_eq!(layout::<thread::ScopedJoinHandle<()>>(), [24, 24, 8]);
        assert_eq!(layout::<thread::Builder>(), [48, 48, 8]);
    }

    #[test]
    fn a_name_goes_with_a_handle() {
        let main = thread::current();
        let named = thread::Builder::new().name("worker".to_owned());
        let handle = named.spawn(move || (main.name() == Some("main"), thread::current())).unwrap();
        assert_eq!(handle.thread().name(), Some("worker"));
        let (knows_main, worker) = handle.join().unwrap();
        assert!(knows_main && format!("{worker:?}").contains("worker"));
        assert_eq!(thread::spawn(|| ()).thread().name(), None);
    }

    #[test]
    fn park_timeout_times_out_after_its_length() {
        assert!(parks(Duration::from_millis(1500)) <= 2);
    }

    #[test]
    fn mutex() {
        let count = Arc::new(Mutex::new(0));
        let add = |count: Arc<Mutex<u32>>| thread::spawn(move || *count.lock().unwrap() += 1);
        let threads: Vec<_> = (0..2).map(|_| add(Arc::clone(&count))).collect();
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(*count.lock().unwrap(), 2);
    }

    #[test]
    fn read_write_lock() {
        let pair = RwLock::new((0, 0));
        both(
            || *pair.write().unwrap() = (1, 1),
            || {
                let seen = pair.read().unwrap();
                assert_eq!(seen.0, seen.1);
            },
        );
    }

    #[test]
    fn condition_variable() {
        let (ready, changed, data) = (Mutex::new(false), Condvar::new(), Plain::default());
        both(
            || {
                data.bump();
                *ready.lock().unwrap() = true;
                changed.notify_one();
            },
            || {
                drop(changed.wait_while(ready.lock().unwrap(), |ready| !*ready));
                assert_eq!(data.get(), 1);
            },
        );
    }

    #[test]
    fn once() {
        let (once, data) = (Once::new(), Plain::default());
        twice(|| {
            once.call_once(|| data.bump());
            assert_eq!(data.get(), 1);
        });
    }

    #[test]
    fn once_lock() {
        static NAME: OnceLock<String> = OnceLock::new();
        twice(|| assert_eq!(NAME.get_or_init(|| "one".to_owned()), "one"));
    }

    #[test]
    fn lazy_lock() {
        static TABLE: LazyLock<Vec<u8>> = LazyLock::new(|| vec![1, 2]);
        twice(|| assert_eq!(TABLE[1], 2));
    }

    #[test]
    fn barrier() {
        let (barrier, data) = (Barrier::new(2), Plain::default());
        both(
            || {
                data.bump();
                barrier.wait();
            },
            || {
                barrier.wait();
                assert_eq!(data.get(), 1);
            },
        );
    }

    #[test]
    fn channel() {
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(|| sender.send(Box::new(7)).unwrap());
            assert_eq!(*receiver.recv().unwrap(), 7);
        });
        drop(sender);
        assert!(receiver.recv().is_err());
    }

    #[test]
    fn bounded_channel() {
        let (sender, receiver) = mpsc::sync_channel(1);
        thread::scope(|scope| {
            scope.spawn(|| sender.send(String::from("text")).unwrap());
            assert_eq!(receiver.recv().unwrap(), "text");
        });
    }

    #[test]
    fn weak_references() {
        let strong = Arc::new(vec![3]);
        let weak = Arc::downgrade(&strong);
        both(move || drop(strong), move || assert!(weak.upgrade().is_none_or(|list| list[0] == 3)));
    }

    #[test]
    fn parking() {
        let (done, data, waiter) = (AtomicBool::new(false), Plain::default(), thread::current());
        thread::scope(|scope| {
            scope.spawn(|| {
                data.bump();
                done.store(true, Release);
                waiter.unpark();
            });
            while !done.load(Acquire) {
                thread::park();
            }
            assert_eq!(data.get(), 1);
        });
    }

    #[test]
    fn waiting_and_printing() {
        let flag = AtomicUsize::new(0);
        both(
            || flag.store(1, Relaxed),
            || {
                while let seen @ 0 = flag.load(Relaxed) {
                    println!("still {seen} {:?}", (1.5, "text"));
                    thread::sleep(Duration::from_millis(1));
                }
            },
        );
    }

    #[test]
    fn thread_locals() {
        static DROPPED: AtomicUsize = AtomicUsize::new(0);
        struct Counted(Cell<usize>);
        impl Drop for Counted {
            fn drop(&mut self) {
                DROPPED.fetch_add(self.0.get(), Relaxed);
            }
        }
        thread_local! {
            static OWN: Counted = Counted(Cell::new(1));
            static LIST: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
        }
        LIST.with_borrow_mut(|list| list.push(1));
        let work = || OWN.with(|own| own.0.set(own.0.get() + 4 + LIST.with_borrow(Vec::len)));
        thread::spawn(work).join().unwrap();
        assert_eq!(DROPPED.load(Relaxed), 5);
    }

    #[test]
    fn results_and_names() {
        let named = thread::Builder::new().name("worker".to_owned()).stack_size(1 << 16);
        let handle = named
            .spawn(|| (thread::current().name().map(str::to_owned), thread::current().id()))
            .unwrap();
        let id = handle.thread().id();
        assert_eq!(handle.join().unwrap(), (Some("worker".to_owned()), id));
        assert_ne!(id, thread::current().id());
        assert_eq!(thread::spawn(|| [7_u128; 2]).join().unwrap(), [7, 7]);
        let shared = Arc::new(());
        thread::scope(|scope| drop(scope.spawn(|| Arc::clone(&shared))));
        assert_eq!(Arc::strong_count(&shared), 1);
    }

    #[test]
    fn waiting_for_the_end() {
        let handle = thread::spawn(|| 3);
        while !handle.is_finished() {}
        assert_eq!(handle.join().unwrap(), 3);
    }

    #[test]
    fn timeouts() {
        let start = std::time::Instant::now();
        let (sender, receiver) = mpsc::channel::<u8>();
        assert!(receiver.recv_timeout(Duration::from_millis(5)).is_err());
        thread::sleep(Duration::from_millis(5));
        assert!(start.elapsed() >= Duration::from_millis(10));
        drop(sender);
    }

    #[test]
    fn nested_scopes() {
        let data = Plain::default();
        thread::scope(|outer| {
            thread::scope(|inner| drop(inner.spawn(|| data.bump())));
            outer.spawn(|| drop(outer.spawn(|| data.bump())));
        });
        assert_eq!(data.get(), 2);
    }

    #[test]
    fn collections() {
        let mut counts = std::collections::HashMap::new();
        for word in "a b c a d e f g h i a".split(' ') {
            *counts.entry(word.to_uppercase()).or_insert(0) += 1;
        }
        counts.remove("B");
        let mut sorted: Vec<_> = counts.into_iter().collect();
        sorted.sort_by_key(|(word, count)| (-count, word.clone()));
        let tree: std::collections::BTreeMap<_, _> = sorted.iter().cloned().collect();
        assert_eq!(
            format!("{:?} {:>4} {:.2}", sorted[0], tree.len(), 2f64.sqrt()),
            "(\"A\", 3)    8 1.41"
        );
        assert_eq!("-17".parse(), Ok(-17_i128));
    }

    #[test]
    fn shared_map() {
        let map = Mutex::new(std::collections::HashMap::new());
        both(
            || _ = map.lock().unwrap().insert(1, "one"),
            || _ = map.lock().unwrap().insert(2, "two"),
        );
        assert_eq!(map.into_inner().unwrap()[&2], "two");
    }

    #[test]
    fn what_is_printed_can_use_digits() {
        struct Digits;
        impl std::fmt::Display for Digits {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                assert_eq!(format!("{}", std::hint::black_box(12)), "12");
                write!(f, "{}", 12)
            }
        }
        eprintln!("{Digits}");
        std::io::Write::write_all(&mut std::io::stdout(), b"line\n").unwrap();
    }

    #[test]
    fn sequential_fences() {
        let (flags, data) = ([AtomicBool::new(false), AtomicBool::new(false)], Plain::default());
        let enter = |me: usize| {
            flags[me].store(true, Relaxed);
            fence(SeqCst);
            if !flags[1 - me].load(Relaxed) {
                data.bump();
            }
        };
        both(|| enter(0), || enter(1));
    }

    #[test]
    fn a_spurious_return_from_park_starts_no_env_threads() {
        let (main, started) = (thread::current(), AtomicUsize::new(0));
        thread::scope(|scope| {
            for round in 0..2 {
                scope.spawn(|| (started.fetch_add(1, Release), main.unpark()));
                while started.load(Acquire) <= round {
                    thread::park();
                }
            }
        });
    }

    #[test]
    fn ids_are_not_zero() {
        let id = thread::current().id();
        assert_ne!(unsafe { std::mem::transmute::<_, u64>(id) }, 0);
        assert_eq!(size_of_val(&Some(id)), 8);
        assert!(format!("{:?}", thread::current()).ends_with(", .. }"));
    }

    #[test]
    fn exit_leaves_the_locals_to_other_threads() {
        let data = Plain::default();
        thread::scope(|scope| {
            scope.spawn(|| data.bump());
            std::process::exit(0);
        });
    }

    #[test]
    fn printing_a_time() {
        let start = std::time::Instant::now();
        thread::sleep(Duration::from_millis(3));
        println!("{:?} since {start:?}", start.elapsed());
    }

    #[test]
    fn a_local_of_each_round() {
        for round in 0..2 {
            let data = Plain::default();
            both(|| data.bump(), || assert!(round < 2));
            assert_eq!(data.get(), 1);
        }
    }

    #[test]
    fn assumptions() {
        let choice = acquit::any();
        acquit::assume(choice);
        assert!(choice && cfg!(acquit));
    }
}

mod assertion {
    use super::*;

    #[test]
    fn a_waiting_writer_keeps_a_reader_out() {
        let lock = std::sync::RwLock::new(());
        thread::scope(|scope| {
            let _reading = lock.read();
            scope.spawn(|| drop(lock.write()));
            assert!(lock.try_read().is_ok());
        });
    }

    #[test]
    fn each_poll_under_a_lock_can_refuse_an_attempt() {
        let ready = std::sync::Mutex::new(false);
        thread::scope(|scope| {
            scope.spawn(|| while !*ready.lock().unwrap() {});
            assert!(!(0..7).all(|attempt| ready.try_lock().is_ok() == (attempt % 2 == 1)));
            *ready.lock().unwrap() = true;
        });
    }

    #[test]
    fn empty_assembly_is_no_fence() {
        assert!(!both_miss(|| unsafe { asm!("") }));
    }

    #[test]
    fn lost_update() {
        let count = Mutex::new(0);
        twice(|| {
            let seen = *count.lock().unwrap();
            *count.lock().unwrap() = seen + 1;
        });
        assert_eq!(count.into_inner().unwrap(), 2, "an update was lost");
    }

    #[test]
    fn stale_load() {
        let (data, flag) = (AtomicUsize::new(0), AtomicBool::new(false));
        both(
            || {
                data.store(1, Relaxed);
                flag.store(true, Relaxed);
            },
            || assert!(!flag.load(Acquire) || data.load(Relaxed) == 1),
        );
    }

    #[test]
    fn spurious_return_from_park() {
        thread::park();
        unreachable!();
    }

    #[test]
    fn index_out_of_bounds() {
        _ = vec![1][usize::from(acquit::any())];
    }

    #[test]
    fn payload() {
        std::panic::panic_any(5);
    }

    #[test]
    fn overflow() {
        _ = u8::MAX + u8::from(acquit::any());
    }

    #[test]
    fn debug_assertion() {
        debug_assert!(acquit::any());
    }

    #[test]
    fn exit_with_an_error() {
        std::process::exit(1);
    }

    #[test]
    fn park_timeout_may_take_no_more_than_its_length() {
        assert!(parks(Duration::from_millis(1499)) <= 2);
    }

    #[test]
    fn park_timeout_returns_early() {
        let start = std::time::Instant::now();
        thread::park_timeout(Duration::from_secs(1));
        assert!(start.elapsed() >= Duration::from_secs(1));
    }

    #[test]
    fn null_in_a_name() {
        _ = thread::Builder::new().name("a\0b".to_owned()).spawn(|| ());
    }

    #[test]
    fn printing_fails() {
        struct Failing;
        impl std::fmt::Display for Failing {
            fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                Err(std::fmt::Error)
            }
        }
        println!("{Failing}");
    }

    #[test]
    fn returned_error() -> Result<(), String> {
        Err("no".to_owned())
    }
}

mod race {
    use super::*;

    #[test]
    fn a_read_whose_value_is_not_used() {
        let glance = |data: &Plain| unsafe { *data.0.get(); };
        let data = Plain::default();
        both(|| data.bump(), || glance(&data));
    }

    #[test]
    fn write_under_a_read_lock() {
        let lock = RwLock::new(Plain::default());
        twice(|| lock.read().unwrap().bump());
    }

    #[test]
    fn printed_value() {
        let data = Plain::default();
        let data = &data;
        both(|| data.bump(), || println!("{}", unsafe { &*data.0.get() }));
    }

    #[test]
    fn a_scope_does_not_wait_for_thread_locals() {
        static DATA: Plain = Plain(UnsafeCell::new(0));
        struct Bumping;
        impl Drop for Bumping {
            fn drop(&mut self) {
                DATA.bump();
            }
        }
        thread_local!(static OWN: Bumping = const { Bumping });
        thread::scope(|scope| drop(scope.spawn(|| OWN.with(|_| ()))));
        DATA.bump();
    }

    /// An optimiser would drop the read.
    #[test]
    fn a_read_that_makes_no_difference() {
        let data = &Plain::default();
        both(|| data.bump(), || assert_eq!(unsafe { *data.0.get() } & 0, 0));
    }

    #[test]
    fn a_scope_waits_only_for_its_own() {
        let data = Plain::default();
        thread::scope(|outer| {
            thread::scope(|_| drop(outer.spawn(|| data.bump())));
            data.bump();
        });
    }
}

mod memory {
    #[test]
    fn printed_after_its_free() {
        let text: *const str = String::from("gone").as_str();
        println!("{}", unsafe { &*text });
    }

    #[test]
    fn a_local_after_its_block() {
        let pointer = {
            let local = std::hint::black_box(5);
            &raw const local
        };
        assert_eq!(unsafe { *pointer }, 5);
    }

    #[test]
    fn double_free() {
        let first = Box::new(1);
        drop(unsafe { std::ptr::read(&first) });
    }

    #[test]
    fn never_written() {
        let cell = Box::<u32>::new_uninit();
        assert_ne!(unsafe { cell.as_ptr().read() }, 0);
    }
}

mod unknown {
    #[test]
    fn another_symbol() {
        unsafe { super::dlsym(std::ptr::null(), c"malloc".as_ptr()) };
    }

    #[test]
    fn another_limit_of_the_system() {
        unsafe { super::sysconf(4) };
    }

    #[test]
    fn file() {
        _ = std::fs::read("/etc/hostname");
    }

    #[test]
    #[should_panic]
    fn expected_panic() {
        panic!();
    }
}
