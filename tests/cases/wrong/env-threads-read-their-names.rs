// expect: safe
// Names that were kept in a table of all threads would put this out of reach of a proof.
use std::thread;

fn main() {
    let main = thread::current();
    while acquit::any() {
        let (named, main) = (thread::Builder::new().name("worker".to_owned()), main.clone());
        let work = move || assert!(thread::current().name().is_some() && thread::current().id() != main.id());
        named.spawn(work).unwrap();
    }
}
