//! Recording an unsampled event allocates nothing. It is a program of its own, since it counts every allocation.

#![expect(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use mrctop::{Config, Event, Handle, Monitor, Sample};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: it only hands each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn unsampled_events_allocate_nothing_even_on_a_new_thread() {
    let allocations = |handle: Handle| {
        let record = move || {
            let before = ALLOCATIONS.get();
            for key in 1..10_000 {
                let named = Event::write("a key that is too long to be kept in line").tenant("t");
                [Event::read(key).size(10).cost(1.0), named, Event::delete(key)]
                    .into_iter()
                    .for_each(|event| handle.record(event));
            }
            ALLOCATIONS.get() - before
        };
        std::thread::spawn(record).join().unwrap()
    };
    let at_rate = |rate| {
        let mut config = Config::default();
        (config.sample, config.sample_rate) = (Sample::Off, rate);
        let monitor = Monitor::start(config).unwrap();
        allocations(monitor.handle().unwrap())
    };
    let folder = tempfile::tempdir().unwrap();
    assert_eq!([at_rate(1e-9), allocations(Handle::to_socket(folder.path().join("absent")).unwrap())], [0, 0]);
    assert!(at_rate(1.0) > 0, "the queue's own must be seen");
}
