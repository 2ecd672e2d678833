//! The benchmark: `cargo bench`, or `cargo bench -- fixed herd` for some of its parts.
//! It prints the tables of docs/benchmarks.md. Every time is that of a whole process.

mod engines;
mod families;
mod genmc;
mod herd;
mod large;
mod loom;
mod measure;
mod proofs;
mod sequential;
#[cfg(feature = "shuttle")]
mod shuttle;

fn main() {
    let arguments: Vec<_> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, model, threads] = &arguments[..]
        && flag == "--loom"
    {
        return loom::explore(model, threads.parse().expect("a number of threads"));
    }
    #[cfg(feature = "shuttle")]
    if let [flag, name, scheduler, seed] = &arguments[..]
        && flag == "--shuttle"
    {
        return shuttle::sample(name, scheduler, seed.parse().expect("a seed"));
    }
    let parts: [(&str, fn()); 14] = [
        ("families", families::targets),
        ("largest", families::largest),
        ("proofs", genmc::proofs),
        ("models", proofs::models),
        ("sources", proofs::sources),
        ("public", genmc::public),
        ("fixed", genmc::fixed),
        ("cores", proofs::cores),
        ("loom", loom::run),
        ("sequential", sequential::run),
        ("large", large::run),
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
