//! The benchmark: `cargo bench`, or `cargo bench -- families peers` for some of its parts.
//! It prints the tables of docs/benchmarks.md. Every time is that of a whole process.

mod engines;
mod families;
mod herd;
mod loom_models;
mod measure;
mod peers;

fn main() {
    let arguments: Vec<_> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, model, threads] = &arguments[..]
        && flag == "--loom"
    {
        return loom_models::explore(model, threads.parse().expect("a number of threads"));
    }
    let parts: [(&str, fn()); 6] = [
        ("families", families::targets),
        ("largest", families::largest),
        ("peers", peers::run),
        ("herd", herd::run),
        ("engines", engines::run),
        // Last, since a child's peak memory counts that of its parent, which this part raises.
        ("parsing", families::parsing),
    ];
    std::env::set_current_dir(env!("CARGO_MANIFEST_DIR")).expect("the project's folder");
    for (name, part) in parts
        .into_iter()
        .filter(|(name, _)| arguments.is_empty() || arguments.iter().any(|it| it == name))
    {
        println!("\n## {name}\n");
        part();
    }
}
