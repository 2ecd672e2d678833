//! Programs with known verdicts.

use crate::common::{annotation, check, files, parse, root};
use acquit::{Limits, Options, Parameters, Program, Source, Trace, Verdict};

/// Checks a file's `// expect:` and `// env-threads:`, and gives its warnings.
fn check_annotated(file: &std::path::Path) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let (report, expected) =
        (check(&text), annotation(&text, "expect").expect("an expected verdict"));
    assert!(
        expected.split(" or ").any(|it| it == report.verdict.name()),
        "{file:?}: {:?}",
        report.verdict
    );
    if let Verdict::Unsafe(found) = &report.verdict {
        assert_eq!(
            Some(&found.env_threads().to_string()[..]),
            annotation(&text, "env-threads"),
            "{file:?}"
        );
        let saved = Trace::read("trace", found.trace().to_json().as_bytes()).unwrap();
        parse(&text).replay(saved, &Limits::default()).unwrap();
    }
    report.warnings
}

#[test]
fn cases_get_their_verdicts_with_the_fewest_threads() {
    for folder in ["tests/cases", "tests/cases/undecidable"] {
        files(&root().join(folder), "ra").iter().for_each(|file| _ = check_annotated(file));
    }
}

#[test]
fn the_search_alone_proves_what_its_relaxations_can() {
    let mut options = Options::default();
    options.method = acquit::Method::Search;
    for name in ["env-counts-hits", "two-endless-writers", "second-writer-leads"] {
        let text =
            std::fs::read_to_string(root().join(format!("tests/cases/undecidable/{name}.ra")));
        assert_eq!(parse(&text.unwrap()).check(&options).unwrap().verdict.name(), "safe", "{name}");
    }
}

#[test]
fn examples_get_their_verdicts_with_no_warning() {
    for file in files(&root().join("examples"), "ra") {
        assert_eq!(check_annotated(&file), [""; 0], "{file:?}");
    }
}

#[test]
fn generated_programs_get_their_verdicts_with_the_fewest_threads() {
    let lines = std::fs::read_to_string(root().join("tests/cases/generated.jsonl")).unwrap();
    for case in lines.lines().map(|line| line.parse::<serde_json::Value>().unwrap()) {
        let text = case["program"].as_str().unwrap();
        let verdict = check(text).verdict;
        assert_eq!(verdict.name(), case["expect"], "{text}");
        if let (Verdict::Unsafe(found), Some(fewest)) =
            (verdict, case["fewest_env_threads"].as_u64())
        {
            assert_eq!(found.env_threads() as u64, fewest, "{text}");
        }
    }
}

#[test]
fn a_trace_may_have_ten_thousand_threads() {
    let mut parameters = Parameters::default();
    parameters.defines.insert("N".into(), 10_000);
    let program = Program::parse(
        Source::open(root().join("tests/cases/racy-counter.ra")).unwrap(),
        &parameters,
    )
    .unwrap();
    let Verdict::Unsafe(found) = program.check(&Options::default()).unwrap().verdict else {
        panic!("not unsafe")
    };
    assert_eq!(found.env_threads(), 10_000);
    let shown = found.render(false);
    assert!(shown.lines().count() < 80 && shown.contains("steps folded"));
}

#[test]
fn a_broken_variant_differs_in_one_line() {
    let code = |path: &str| -> Vec<String> {
        std::fs::read_to_string(path)
            .unwrap()
            .lines()
            .filter(|line| !line.starts_with("//"))
            .map(String::from)
            .collect()
    };
    let names: Vec<_> = files(&root().join("examples"), "ra")
        .iter()
        .map(|file| file.display().to_string())
        .collect();
    for variant in names.iter().filter(|name| name.ends_with("-broken.ra")) {
        let (broken, sound) = (code(variant), code(&variant.replace("-broken.ra", ".ra")));
        assert_eq!(
            (broken.len(), broken.iter().zip(&sound).filter(|(a, b)| a != b).count()),
            (sound.len(), 1),
            "{variant}"
        );
    }
}

/// Both branches end in one state but for the view of the env message of `y`, and only the lower
/// view shows the bug.
#[test]
fn a_closure_with_higher_views_subsumes_nothing() {
    for [first, second] in [[1, 2], [2, 1]] {
        let text = format!(
            "shared x, y, mode, gate;
             dis leader {{ choose {{ mode = {first}; }} or {{ mode = {second}; }} mode = 0; gate = 1; }}
             env noise {{ x = 1; }}
             env high {{ assume mode == 1; x = 1; y = 1; }}
             env low {{ assume mode == 2; y = 1; }}
             dis watch {{ assume gate == 1; assume y == 1; assert x == 1; gate = 2; }}"
        );
        assert_eq!(check(&text).verdict.name(), "unsafe", "{text}");
    }
}

#[test]
fn env_cas_keeps_initial_values_and_jumps_to_the_next_instruction() {
    let text =
        "shared z[2] = [1, 2]; dis t { while z[0] == 0 { continue; } assert z[1] != 2; return; }";
    let generated = acquit::constructions::env_cas(&parse(text)).unwrap();
    assert_eq!(check(&generated).verdict.name(), "unsafe", "{generated}");
}
