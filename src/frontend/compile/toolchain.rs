//! What every Rust program needs of one rustc: its standard library as LLVM IR, and our runtime.
//!
//! The library ships as bitcode, which only link-time optimisation writes out as text. That takes
//! seconds, but unoptimised it drops nothing. So it is done once, for an empty program, and each
//! checked program compiles only its own crates.

use super::build::Target;
use super::cache::{Cache, Entry};
use super::compiled::{Compiled, Language};
use super::harness;
use super::tool::{self, Made, Tool};
use crate::llvm::{Module, Role, Unit};
use crate::support::budget::Budget;
use crate::support::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

pub const RUSTC: Tool = Tool {
    name: "rustc",
    variable: "RUSTC",
    to_install: "install Rust 1.95 or later, with rustup",
};

macro_rules! sources {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../runtime/rust/", $name)))),*] };
}

const SOURCES: [(&str, &str); 14] = sources![
    "acquit.rs",
    "test.rs",
    "wrapper.rs",
    "std/flags.rs",
    "std/host.rs",
    "std/lib.rs",
    "std/locals.rs",
    "std/output.rs",
    "std/panics.rs",
    "std/scoped.rs",
    "std/spawning.rs",
    "std/start.rs",
    "std/system.rs",
    "std/thread.rs"
];

/// The crates of the runtime, with their roots.
const CRATES: [(&str, &str); 3] =
    [("std", "std/lib.rs"), ("acquit", "acquit.rs"), ("test", "test.rs")];

/// An optimiser may remove a racy access, or add a racy load.
const UNOPTIMISED: [&str; 6] = [
    "--emit=dep-info,llvm-ir",
    "-Copt-level=0",
    "-Cdebuginfo=2",
    "-Ccodegen-units=1",
    "-Clto=off",
    "--cfg=acquit",
];

pub struct Toolchain {
    pub cache: Cache,
    /// What `rustc -vV` prints.
    version: String,
    /// Where rustc runs, since rustup chooses a toolchain by that.
    place: PathBuf,
    /// The entry of the cache. Its name tells toolchains and releases apart.
    pub folder: PathBuf,
    /// The runtime's crates, and then the library.
    units: Vec<Unit>,
}

impl Toolchain {
    pub fn open(place: &Path, budget: &Budget) -> Made<Self> {
        let version = RUSTC.attempt(RUSTC.command().current_dir(place).arg("-vV"), budget)?;
        let version =
            tool::text(version.map_err(|said| Error::new("rustc does not run").after(said))?);
        let cache = Cache::open()?;
        let mut entry =
            cache.entry("rust", &(&version, SOURCES, env!("CARGO_PKG_VERSION")), budget)?;
        let mut toolchain = Self {
            cache,
            version,
            place: place.to_owned(),
            folder: entry.folder.clone(),
            units: Vec::new(),
        };
        if !entry.is_sealed() {
            toolchain.build(&entry, budget)?;
        }
        let files = CRATES
            .iter()
            .map(|&(name, _)| (name, Role::Program))
            .chain([("library", Role::Library)]);
        let unit =
            |(name, role)| toolchain.unit(&entry.folder.join(name).with_extension("ll"), role);
        toolchain.units = files.map(unit).collect::<Result<_, _>>()?;
        if !entry.is_sealed() {
            entry.seal()?;
        }
        Ok(toolchain)
    }

    fn build(&self, entry: &Entry, budget: &Budget) -> Made<()> {
        for (name, text) in SOURCES {
            entry.write(name, text)?;
        }
        let shared = ["--emit=llvm-ir,link", "-Ccodegen-units=1", "-Cdebuginfo=1"];
        for (name, root) in CRATES {
            let own =
                ["--crate-name", name, "--crate-type=rlib", "-Copt-level=2", "-Cmetadata=acquit"];
            self.make(
                &entry.folder.join(root),
                &entry.folder,
                &[&shared[..], &own].concat(),
                budget,
            )?;
        }
        // Without `link` there is no link-time optimisation, but `true` will do for a linker.
        let whole = ["-Clto=fat", "-Cpanic=abort", "-Clinker=true"];
        let empty = entry.write("library.rs", "fn main() {}")?;
        self.make(&empty, &entry.folder, &[&shared[..], &whole].concat(), budget)
    }

    /// Compiles a source of our own.
    fn make(&self, source: &Path, into: &Path, arguments: &[&str], budget: &Budget) -> Made<()> {
        let mut command = self.rustc();
        command
            .args(["--edition=2024", "--cap-lints=allow"])
            .args(arguments)
            .arg(source)
            .arg("--out-dir")
            .arg(into);
        command.arg(format!("--remap-path-prefix={}=/acquit/runtime", self.folder.display()));
        let refused =
            |said| self.mismatch(&Error::new("it rejects acquit's runtime")).after(said).into();
        RUSTC.attempt(&mut command, budget)?.map(drop).map_err(refused)
    }

    /// The program that Cargo is to run in place of rustc.
    pub fn wrapper(&self, budget: &Budget) -> Made<PathBuf> {
        let mut entry = self.cache.entry("wrapper", &self.folder, budget)?;
        if !entry.is_sealed() {
            self.make(
                &self.folder.join("wrapper.rs"),
                &entry.folder,
                &["-Cstrip=symbols"],
                budget,
            )?;
            entry.seal()?;
        }
        Ok(entry.folder.join("wrapper"))
    }

    pub fn rustc(&self) -> Command {
        let mut command = RUSTC.command();
        command.current_dir(&self.place);
        command
    }

    pub fn host(&self) -> &str {
        self.version.lines().find_map(|line| line.strip_prefix("host: ")).unwrap_or("host-tuple")
    }

    /// What rustc needs for each crate of a checked program. They come last, and so win.
    pub fn arguments(&self) -> impl Iterator<Item = String> {
        let folder = self.folder.display();
        let crates = CRATES.map(|(name, _)| format!("--extern={name}={folder}/lib{name}.rlib"));
        UNOPTIMISED
            .map(String::from)
            .into_iter()
            .chain(crates)
            .chain([format!("-Ldependency={folder}")])
    }

    /// The IR that rustc has written to `path`.
    pub fn unit(&self, path: &Path, role: Role) -> Result<Unit, Error> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let unit = tool::read(path).and_then(|bytes| Unit::new(&name, tool::text(bytes), role));
        unit.map_err(|cause| self.mismatch(&cause))
    }

    /// The programs in an executable, whose own crate is the first of `crates`.
    pub fn programs(
        &self,
        name: &Path,
        mut crates: Vec<Unit>,
        target: &Target,
        budget: &Budget,
    ) -> Made<Vec<Compiled>> {
        let name = name.display().to_string();
        let link = |units| Module::link(units).map_err(|cause| self.mismatch(&cause));
        let own = link(crates[..1].to_vec())?;
        tool::validate(&own, 1, budget)?.map_err(|cause| self.mismatch(&cause))?;
        let mut tests = Vec::new();
        if target.has_tests() {
            tests = harness::tests(&own).map_err(|cause| self.mismatch(&cause))?;
            crates.push(harness::entries(&tests)?);
            tests.retain(|test| target.selects(&test.path));
            if tests.is_empty() {
                return Ok(Vec::new());
            }
        }
        // Threads tell of their ends only if something asks, since that sets them apart.
        let watches = crates.iter().any(|unit| unit.mentions("__acquit_has_finished"));
        let setting = format!("@__acquit_watches = constant i8 {}", u8::from(watches));
        crates.push(Unit::new("the runtime's setting", setting, Role::Program)?);
        let module = Arc::new(link([crates, self.units.clone()].concat())?);
        let start_at =
            |entry: &str| Compiled::new(&name, Arc::clone(&module), Language::Rust, entry);
        if !target.has_tests() {
            return Ok(vec![start_at("main")?]);
        }
        let program =
            |test: harness::Test| Ok(Compiled { test: Some(test.path), ..start_at(&test.entry)? });
        tests.into_iter().map(program).collect()
    }

    pub fn mismatch(&self, cause: &Error) -> Error {
        tool::mismatch(&self.version, cause)
    }
}
