//! What every Rust program needs of one rustc: its standard library as LLVM IR, and our runtime.
//!
//! The library ships as bitcode, which only link-time optimisation writes out as text. That takes
//! seconds, but unoptimised it drops nothing. So it is done once, for an empty program, and each
//! checked program compiles only its own crates.

use super::build::Target;
use super::cache::{Cache, Entry, INDEX};
use super::compiled::{Compiled, Language};
use super::harness;
use super::tool::{self, Made, Tool};
use super::version;
use crate::llvm::{INDEX_FORMAT, Module, Role, Unit, std_names};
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

const SOURCES: &[(&str, &str)] = &sources![
    "acquit.rs",
    "probe.rs",
    "test.rs",
    "wrapper.rs",
    "loom/arc.rs",
    "loom/atomic.rs",
    "loom/cell.rs",
    "loom/future.rs",
    "loom/lazy_static.rs",
    "loom/lib.rs",
    "loom/locals.rs",
    "loom/model.rs",
    "loom/sync.rs",
    "loom/thread.rs",
    "std/host.rs",
    "std/lib.rs",
    "std/locals.rs",
    "std/output.rs",
    "std/panics.rs",
    "std/parking.rs",
    "std/scoped.rs",
    "std/spawning.rs",
    "std/start.rs",
    "std/system.rs",
    "std/table.rs",
    "std/thread.rs"
];

/// The crates of the runtime, with their roots.
const CRATES: [(&str, &str); 3] =
    [("std", "std/lib.rs"), ("acquit", "acquit.rs"), ("test", "test.rs")];

/// The file of an entry that holds the standard library.
const LIBRARY: &str = "library.ll";

/// The file of an entry that lists the names of the library which this toolchain lacks.
const UNMATCHED: &str = "unmatched";

/// An optimiser may remove a racy access, or add a racy load. But only above level 0 does rustc mark
/// where a local's block ends. So it gets level 1, with the passes of level 0 on MIR and on LLVM IR.
const UNOPTIMISED: [&str; 10] = [
    "--emit=dep-info,llvm-ir",
    "-Copt-level=1",
    "-Zmir-opt-level=1",
    // Even those drop a read whose value is not used.
    "-Zmir-enable-passes=-CopyProp,-SimplifyLocals-before-const-prop,-SimplifyLocals-after-value-numbering,-SimplifyLocals-final",
    "-Cno-prepopulate-passes",
    "-Cpasses=always-inline",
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
    warnings: Vec<String>,
}

impl Toolchain {
    pub fn open(place: &Path, budget: &Budget) -> Made<Self> {
        let cache = Cache::open()?;
        let version = version::of(&RUSTC, place, &cache, budget)?;
        let key = (&version, SOURCES, env!("CARGO_PKG_VERSION"), INDEX_FORMAT);
        let mut entry = cache.entry("rust", &key, budget)?;
        let mut toolchain = Self {
            cache,
            version,
            place: place.to_owned(),
            folder: entry.folder.clone(),
            units: Vec::new(),
            warnings: Vec::new(),
        };
        if !entry.is_sealed() {
            toolchain.build(&entry, budget)?;
        }
        let runtime = |(name, _)| {
            toolchain.unit(&entry.folder.join(name).with_extension("ll"), Role::Program)
        };
        let library = entry.folder.join(LIBRARY);
        let library = Unit::indexed(&library, &tool::read(&library.with_extension(INDEX))?);
        toolchain.units =
            CRATES.map(runtime).into_iter().chain([library]).collect::<Result<_, _>>()?;
        if !entry.is_sealed() {
            entry.write(UNMATCHED, toolchain.unmatched(budget)?.join("\n"))?;
            entry.seal()?;
        }
        let rustc = toolchain.version.lines().next().unwrap_or_default();
        let warning = |name| {
            format!(
                "the standard library of {rustc} has no `{name}`, which acquit knows by name: \
                 a proof or a violation may be missed"
            )
        };
        let unmatched = tool::text(tool::read(&entry.folder.join(UNMATCHED))?);
        toolchain.warnings = unmatched.lines().map(warning).collect();
        Ok(toolchain)
    }

    /// The names of the library that we know, and that match nothing here.
    fn unmatched(&self, budget: &Budget) -> Made<Vec<String>> {
        let mut command = self.users_rustc();
        self.make(
            command.args(self.arguments()),
            &self.folder.join("probe.rs"),
            &self.folder,
            budget,
        )?;
        let path = self.folder.join("probe.ll");
        let probe = self.users_crate(&path)?;
        // Each check would read it, to see that the seal holds.
        _ = std::fs::remove_file(path);
        let linked: Vec<_> = self.units.iter().flat_map(Unit::symbols).collect();
        Ok(std_names::unmatched(&probe.symbols().collect::<Vec<_>>(), &linked))
    }

    fn build(&self, entry: &Entry, budget: &Budget) -> Made<()> {
        for (name, text) in SOURCES {
            entry.write(name, text)?;
        }
        let shared = ["--emit=llvm-ir,link", "-Ccodegen-units=1", "-Cdebuginfo=1"];
        for (name, root) in CRATES {
            let own =
                ["--crate-name", name, "--crate-type=rlib", "-Copt-level=2", "-Cmetadata=acquit"];
            let source = entry.folder.join(root);
            self.make(self.rustc().args(shared).args(own), &source, &entry.folder, budget)?;
        }
        // Without `link` there is no link-time optimisation, but `true` will do for a linker.
        let whole = ["-Clto=fat", "-Cpanic=abort", "-Clinker=true"];
        let empty = entry.write("library.rs", "fn main() {}")?;
        self.make(self.rustc().args(shared).args(whole), &empty, &entry.folder, budget)?;
        let library = entry.folder.join(LIBRARY);
        let index = self.unit(&library, Role::Library)?.index();
        Ok(std::fs::write(library.with_extension(INDEX), index).map_err(tool::files)?)
    }

    /// Compiles a source of our own.
    fn make(&self, command: &mut Command, source: &Path, into: &Path, budget: &Budget) -> Made<()> {
        command
            .args(["--edition=2024", "--cap-lints=allow"])
            .arg(source)
            .arg("--out-dir")
            .arg(into);
        command.arg(format!("--remap-path-prefix={}=/acquit/runtime", self.folder.display()));
        let refused =
            |said| self.mismatch(&Error::new("it rejects acquit's runtime")).after(said).into();
        RUSTC.attempt(command, budget)?.map(drop).map_err(refused)
    }

    /// The program that Cargo is to run in place of rustc.
    pub fn wrapper(&self, budget: &Budget) -> Made<PathBuf> {
        let mut entry = self.cache.entry("wrapper", &self.folder, budget)?;
        if !entry.is_sealed() {
            let source = self.folder.join("wrapper.rs");
            self.make(self.rustc().arg("-Cstrip=symbols"), &source, &entry.folder, budget)?;
            entry.seal()?;
        }
        Ok(entry.folder.join("wrapper"))
    }

    fn rustc(&self) -> Command {
        let mut command = RUSTC.command();
        command.current_dir(&self.place);
        command
    }

    /// For a single file. It takes the unstable option among [`Self::arguments`], and keeps the
    /// checks of an unoptimised build unless a later option says otherwise.
    pub fn users_rustc(&self) -> Command {
        let mut command = self.rustc();
        command.env("RUSTC_BOOTSTRAP", "1").arg("-Cdebug-assertions=on");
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

    /// What rustc has written to `path` with [`Self::arguments`].
    pub fn users_crate(&self, path: &Path) -> Result<Unit, Error> {
        self.unit(path, Role::Program).map(Unit::unoptimised)
    }

    fn unit(&self, path: &Path, role: Role) -> Result<Unit, Error> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let unit = tool::read(path).and_then(|bytes| Unit::new(&name, tool::text(bytes), role));
        unit.map_err(|cause| self.mismatch(&cause))
    }

    /// The programs in an executable, whose own crate is the first of `crates`, and is called `root`.
    pub fn programs(
        &self,
        name: &Path,
        root: &str,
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
            tests = harness::tests(&own, root).map_err(|cause| self.mismatch(&cause))?;
            crates.push(harness::entries(&tests)?);
            tests.retain(|test| target.selects(&test.path));
            if tests.is_empty() {
                return Ok(Vec::new());
            }
        }
        crates.push(settings(&crates, target)?);
        let module = Arc::new(link([crates, self.units.clone()].concat())?);
        let start_at = |entry: &str| {
            let compiled = Compiled::new(&name, Arc::clone(&module), Language::Rust, entry);
            compiled.map(|it| Compiled { warnings: self.warnings.clone(), ..it })
        };
        if !target.has_tests() {
            return Ok(vec![start_at("main")?]);
        }
        let program = |test: harness::Test| {
            Ok(Compiled {
                test: Some(test.path),
                is_ignored: test.is_ignored,
                ..start_at(&test.entry)?
            })
        };
        tests.into_iter().map(program).collect()
    }

    pub fn mismatch(&self, cause: &Error) -> Error {
        tool::mismatch(&self.version, cause)
    }
}

/// The constants that `runtime/rust/std/host.rs` declares and explains.
fn settings(crates: &[Unit], target: &Target) -> Result<Unit, Error> {
    let has = |is_meant: fn(&str) -> bool| crates.iter().flat_map(Unit::symbols).any(is_meant);
    let outlives_scope = has(|it| it == "__acquit_close_scope")
        && has(std_names::registers_destructor)
        && has(std_names::is_users_thread_local);
    let settings = [
        ("watches", outlives_scope || has(|it| it == "__acquit_has_finished")),
        ("unparks", has(|it| it == "__acquit_unpark")),
        ("reads_names", has(|it| it == "__acquit_thread_name")),
        ("locks_output", has(std_names::locks_output)),
        ("outlives_scope", outlives_scope),
        ("is_test", target.has_tests()),
    ];
    let lines = settings
        .map(|(name, holds)| format!("@__acquit_{name} = constant i8 {}\n", u8::from(holds)));
    Unit::new("the runtime's settings", lines.concat(), Role::Program)
}
