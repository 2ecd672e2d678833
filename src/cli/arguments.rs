//! The options that several commands share.

use acquit::{Engine, Limits, Method, Model, Options, Parameters, Target, TestTarget};
use anyhow::Context;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::time::Duration;

#[derive(Args)]
#[command(next_help_heading = "Program")]
pub struct ProgramArgs {
    /// Overrides a `const`; in C defines a macro, and in Rust a `cfg`
    #[arg(short = 'D', value_name = "NAME=VALUE")]
    defines: Vec<String>,
    /// Any number of copies run of this litmus thread, or of each C thread that starts in this function
    #[arg(long, value_name = "P1", value_delimiter = ',')]
    replicate: Vec<String>,
    /// The memory model [default: ra for litmus tests, else c11]
    #[arg(long, value_parser = one_of(&[Model::Ra, Model::C11], Model::name))]
    model: Option<Model>,
    /// `.ra`: leaves out the executions in which a sum reaches the domain
    #[arg(long)]
    assume_no_overflow: bool,
    #[command(flatten)]
    build: BuildArgs,
}

#[derive(Args)]
#[command(next_help_heading = "C and Rust")]
struct BuildArgs {
    /// The binary of a Cargo package
    #[arg(long, value_name = "NAME", conflicts_with_all = ["example", "tests"])]
    bin: Option<Option<String>>,
    /// An example of a Cargo package
    #[arg(long, value_name = "NAME", conflicts_with = "tests")]
    example: Option<Option<String>>,
    /// Each `#[test]` function whose path contains the filter
    #[arg(long, value_name = "FILTER")]
    tests: Option<Option<String>>,
    /// Only the tests of this integration test
    #[arg(long, value_name = "NAME", conflicts_with_all = ["bin", "example"])]
    test: Vec<String>,
    /// Only the tests of the library
    #[arg(long, conflicts_with_all = ["bin", "example"])]
    lib: bool,
    /// The package of a Cargo workspace
    #[arg(long, short, value_name = "NAME")]
    package: Option<String>,
    /// Cargo features to turn on
    #[arg(long, short = 'F')]
    features: Vec<String>,
    /// Turns on all Cargo features
    #[arg(long)]
    all_features: bool,
    /// Turns off the default Cargo features
    #[arg(long)]
    no_default_features: bool,
    /// Arguments for the compiler
    #[arg(last = true, value_name = "ARGUMENT")]
    arguments: Vec<String>,
}

impl BuildArgs {
    fn target(&self) -> Option<Target> {
        let tests = self.tests.clone().map(|filter| Target::Tests(filter.unwrap_or_default()));
        tests.or(self.bin.clone().map(Target::Bin)).or(self.example.clone().map(Target::Example))
    }

    fn test_targets(&self) -> Vec<TestTarget> {
        let tests = self.test.iter().cloned().map(TestTarget::Test);
        self.lib.then_some(TestTarget::Lib).into_iter().chain(tests).collect()
    }

    fn arguments(&self) -> Vec<String> {
        let flags = [
            ("--all-features", self.all_features),
            ("--no-default-features", self.no_default_features),
        ];
        (self.package.iter().map(|name| format!("--package={name}")))
            .chain(self.features.iter().map(|list| format!("--features={list}")))
            .chain(flags.into_iter().filter(|&(_, set)| set).map(|(flag, _)| flag.to_owned()))
            .chain(self.arguments.iter().cloned())
            .collect()
    }
}

impl ProgramArgs {
    pub fn parameters(&self) -> Parameters {
        self.over(Parameters::default())
    }

    /// `saved`, with what the command line gives taking precedence.
    pub fn over(&self, mut saved: Parameters) -> Parameters {
        for text in &self.defines {
            let (name, value) = text.split_once('=').unwrap_or((text, ""));
            match integer(value) {
                Some(number) => saved.defines.insert(name.trim().to_owned(), number),
                None => saved.defines.remove(name.trim()),
            };
            saved.build.symbols.retain(|symbol| symbol.split('=').next() != Some(name));
            saved.build.symbols.push(text.clone());
        }
        saved.build.target = self.build.target().unwrap_or(saved.build.target);
        if !self.build.test_targets().is_empty() {
            saved.build.test_targets = self.build.test_targets();
            if saved.build.target == Target::Main {
                saved.build.target = Target::Tests(String::new());
            }
        }
        if !self.build.arguments().is_empty() {
            saved.build.arguments = self.build.arguments();
        }
        if !self.replicate.is_empty() {
            saved.replicate.clone_from(&self.replicate);
        }
        saved.model = self.model.or(saved.model);
        saved.assume_no_overflow |= self.assume_no_overflow;
        saved
    }
}

fn integer(text: &str) -> Option<i64> {
    match text.trim() {
        "true" => Some(1),
        "false" => Some(0),
        number => number.replace('_', "").parse().ok(),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitArgs {
    /// Gives up on a file or a test after this long, not counting a Cargo build
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Gives up past this much memory [default: 4096, or half of a smaller machine's]
    #[arg(long, value_name = "MEGABYTES", value_parser = clap::value_parser!(u64).range(1..))]
    memory: Option<u64>,
}

impl LimitArgs {
    pub fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        (limits.timeout, limits.cancel) = (self.timeout, super::interrupt::cancel_flag());
        limits.megabytes = self.memory.unwrap_or(limits.megabytes);
        limits
    }
}

fn seconds(text: &str) -> anyhow::Result<Duration> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    Ok(Duration::try_from_secs_f64(seconds.context("write a number of seconds")?)?)
}

#[derive(Args)]
#[command(next_help_heading = "Bounds")]
pub struct BoundArgs {
    /// Covers only the instances with at most N env threads
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=1 << 20))]
    threads: Option<u32>,
    /// Outside the decidable classes: the most env threads to try [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=1 << 20))]
    max_threads: Option<u32>,
    /// The most writes in loops by one thread, where that needs a bound [default: 16; in Datalog, 3 rounds]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=1 << 20))]
    max_writes: Option<u32>,
}

impl BoundArgs {
    pub fn options(&self, limits: Limits) -> Options {
        let mut options = Options::default();
        options.threads = self.threads.map(|n| n as usize);
        options.max_threads = self.max_threads.map(|n| n as usize);
        options.max_writes = self.max_writes;
        options.limits = limits;
        options
    }
}

/// All that `check` and `compare` need to run an engine.
#[derive(Args)]
pub struct RunArgs {
    /// A Horn solver for the Spacer engines; it gets a file's path as its last argument
    #[arg(long, value_name = "CMD")]
    solver: Option<String>,
    /// The cache size of the linear form [default: a size that is complete]
    #[arg(long, value_name = "K", value_parser = cache_size())]
    cache: Option<usize>,
    /// Runs one method of the default engine alone
    #[arg(long, default_value = "auto", value_parser = one_of(Method::ALL, Method::name))]
    method: Method,
    /// Decides which random executions are sampled
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
    /// For fixed threads: it is a violation if a thread waits for ever
    #[arg(long)]
    hangs: bool,
    /// Tells on standard error which method ran when, what each tried, and why a proof failed
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    pub program: ProgramArgs,
    #[command(flatten)]
    bounds: BoundArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

impl RunArgs {
    pub fn options(&self) -> anyhow::Result<Options> {
        let mut options = self.bounds.options(self.limits.limits());
        (options.cache, options.method, options.hangs) = (self.cache, self.method, self.hangs);
        options.seed = self.seed;
        options.limits.log = self.verbose.then_some(super::output::remark);
        options.solver = self.solver.as_deref().map(super::words::split).transpose()?;
        Ok(options)
    }
}

pub fn cache_size() -> impl TypedValueParser<Value = usize> {
    clap::builder::RangedU64ValueParser::<usize>::new().range(1..=4096)
}

pub fn engine() -> impl TypedValueParser<Value = Engine> {
    one_of(Engine::ALL, Engine::name)
}

pub fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let named =
        move |text: String| all.iter().copied().find(|&it| name(it) == text).unwrap_or(all[0]);
    PossibleValuesParser::new(all.iter().copied().map(name)).map(named)
}
